#include "proto/pim/assert_queue.h"

#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/pim/route.h"

struct waiting {
	RB_ENTRY(waiting) node;
	TAILQ_ENTRY(waiting) link;
	struct pim_assert_message message;
};

/* It exists from the first Assert until a whole burst is allowed again. */
struct pim_assert_queue {
	struct pim_iface *pim_iface;
	RB_HEAD(waiting_tree, waiting) by_route;
	TAILQ_HEAD(, waiting) in_order;
	size_t count;
	unsigned allowance;
	struct timer timer;
};

static int waiting_compare(const struct waiting *a, const struct waiting *b)
{
	int order = addr_compare(&a->message.group.range.addr, &b->message.group.range.addr);

	return order ? order : addr_compare(&a->message.source, &b->message.source);
}

RB_GENERATE_LOCAL(waiting_tree, waiting, node, waiting_compare)

static void transmit(struct pim_iface *pim_iface, const struct pim_assert_message *message)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = pim_iface_writer(pim_iface, bytes);

	pim_assert_encode(&writer, message);
	pim_iface_send(pim_iface, &writer, COUNTER_ASSERT_SENT);
}

void pim_assert_queue_free(struct pim_iface *pim_iface)
{
	struct pim_assert_queue *queue = pim_iface->assert_queue;
	struct waiting *waiting, *next;

	if (!queue)
		return;
	TAILQ_FOREACH_SAFE(waiting, &queue->in_order, link, next)
		memory_free(waiting);
	timer_stop(&queue->timer);
	memory_free(queue);
	pim_iface->assert_queue = NULL;
}

/* A loser seldom cancels, so its late claim could leave the link with no forwarder. */
static bool still_holds(struct pim_iface *pim_iface, const struct pim_assert_message *message)
{
	struct sg sg = {message->source, message->group.range.addr};
	struct pim_route *route = pim_route_find(pim_iface->pim, &sg);
	const struct pim_branch *branch =
		route ? pim_branch_find(route, pim_iface->iface->link.ifindex) : NULL;
	bool cancels = message->preference == PIM_PREFERENCE_INFINITE;

	return cancels || (branch && branch->assert.state == PIM_ASSERT_WINNER);
}

static void tick(struct timer *timer)
{
	struct pim_assert_queue *queue = CONTAINER_OF(timer, struct pim_assert_queue, timer);

	for (queue->allowance += PIM_ASSERTS_PER_MS; queue->allowance && queue->count;
	     queue->allowance--, queue->count--) {
		struct waiting *waiting = TAILQ_FIRST(&queue->in_order);

		if (still_holds(queue->pim_iface, &waiting->message))
			transmit(queue->pim_iface, &waiting->message);
		TAILQ_REMOVE(&queue->in_order, waiting, link);
		memory_free(RB_REMOVE(waiting_tree, &queue->by_route, waiting));
	}
	if (queue->allowance < PIM_ASSERT_BURST)
		timer_start(queue->pim_iface->pim->core->clock, timer, 1);
	else
		pim_assert_queue_free(queue->pim_iface);
}

static struct pim_assert_queue *get_queue(struct pim_iface *pim_iface)
{
	struct core *core = pim_iface->pim->core;
	struct pim_assert_queue *queue = pim_iface->assert_queue;

	if (queue)
		return queue;
	queue = core_alloc(core, sizeof(*queue));
	if (!queue)
		return NULL;
	*queue = (struct pim_assert_queue){.pim_iface = pim_iface, .allowance = PIM_ASSERT_BURST};
	TAILQ_INIT(&queue->in_order);
	timer_init(&queue->timer, tick);
	timer_start(core->clock, &queue->timer, 1);
	pim_iface->assert_queue = queue;
	return queue;
}

/* False without room. Routes may come and go faster than their Asserts leave. */
static bool enqueue(struct pim_assert_queue *queue, const struct pim_assert_message *message)
{
	struct core *core = queue->pim_iface->pim->core;
	struct waiting key = {.message = *message};
	struct waiting *waiting = RB_FIND(waiting_tree, &queue->by_route, &key);

	if (waiting) {
		waiting->message = *message;
		return true;
	}
	waiting = queue->count < core->config->limits.routes ? core_alloc(core, sizeof(key)) : NULL;
	if (!waiting)
		return false;
	*waiting = key;
	RB_INSERT(waiting_tree, &queue->by_route, waiting);
	TAILQ_INSERT_TAIL(&queue->in_order, waiting, link);
	queue->count++;
	return true;
}

bool pim_assert_queue_has_room(const struct pim_iface *pim_iface)
{
	return !pim_iface->assert_queue || pim_iface->assert_queue->allowance;
}

/* One that cannot wait takes its chance. */
void pim_assert_send(struct pim_iface *pim_iface, const struct pim_assert_message *message)
{
	struct pim_assert_queue *queue = get_queue(pim_iface);

	if (queue && queue->allowance)
		queue->allowance--;
	else if (queue && enqueue(queue, message))
		return;
	transmit(pim_iface, message);
}
