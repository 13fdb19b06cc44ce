#include "linux/dataplane/queues.h"

#include <string.h>

#include "linux/dataplane/state.h"

#define SURVEY_PERIOD_MS 500
/* With many links, this keeps the surveys to about a thousandth of the time. */
#define SURVEY_PERIOD_PER_QDISC_MS 2

/* The kinds that kernels and distributions give a link by themselves. */
static bool is_default(const struct qdisc *qdisc)
{
	static const char *const kinds[] = {"noqueue", "mq", "pfifo_fast", "fq_codel", "fq"};

	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (strcmp(qdisc->kind, kinds[i]) == 0)
			return true;
	}
	return false;
}

struct survey {
	struct dataplane *dataplane;
	time_ms period_ms;
};

static void on_listed(void *context, const struct qdisc *qdisc)
{
	struct survey *survey = context;
	struct routed_link *routed = routed_links_find(survey->dataplane, qdisc->ifindex);

	survey->period_ms += SURVEY_PERIOD_PER_QDISC_MS;
	if (!routed)
		return;
	if (qdisc->root)
		routed->queue.listed_root = *qdisc;
	if (!is_default(qdisc) && !routed->queue.listed_chosen[0])
		memcpy(routed->queue.listed_chosen, qdisc->kind, QDISC_KIND_SIZE);
}

static void take_listed(struct routed_link *routed)
{
	struct link_queue *queue = &routed->queue;
	const struct qdisc *root = &queue->listed_root;
	bool same_root = root->handle == queue->root.handle && root->drops >= queue->root.drops &&
			 strcmp(root->kind, queue->root.kind) == 0;
	bool changed = !queue->known || strcmp(queue->chosen, queue->listed_chosen) != 0;

	if (queue->known)
		queue->dropped += root->drops - (same_root ? queue->root.drops : 0);
	queue->known = true;
	queue->root = *root;
	memcpy(queue->chosen, queue->listed_chosen, QDISC_KIND_SIZE);
	if (changed)
		xdp_choice_review_output(routed);
}

void queues_survey(struct dataplane *dataplane)
{
	struct survey survey = {dataplane, 0};

	FOREACH_ROUTED_LINK(routed, dataplane) {
		routed->queue.listed_chosen[0] = '\0';
		routed->queue.listed_root = (struct qdisc){0};
		link_drops_before_survey(routed);
	}
	if (qdiscs_list(&dataplane->netlink, on_listed, &survey)) {
		FOREACH_ROUTED_LINK(routed, dataplane) {
			/* A list skips links when others are deleted meanwhile. */
			if (routed->queue.listed_root.kind[0])
				take_listed(routed);
			link_drops_after_survey(routed);
		}
	}
	timer_start(dataplane->clock, &dataplane->queues.timer,
		    MAX(survey.period_ms, SURVEY_PERIOD_MS));
}

static void on_turn(struct rtnl_waiter *waiter)
{
	queues_survey(CONTAINER_OF(waiter, struct dataplane, queues.rtnl));
}

static void on_survey_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, queues.timer);

	rtnl_await(dataplane->gate, &dataplane->queues.rtnl, on_turn);
}

static void on_notice(void *context, const struct qdisc *qdisc)
{
	struct routed_link *routed = routed_links_find(context, qdisc->ifindex);

	if (!routed || is_default(qdisc) || routed->queue.chosen[0])
		return;
	memcpy(routed->queue.chosen, qdisc->kind, QDISC_KIND_SIZE);
	xdp_choice_review_output(routed);
}

bool queues_open(struct dataplane *dataplane, struct error *error)
{
	timer_init(&dataplane->queues.timer, on_survey_due);
	timer_start(dataplane->clock, &dataplane->queues.timer, SURVEY_PERIOD_MS);
	return qdiscs_subscribe(&dataplane->queues.notices, error);
}

void queues_close(struct queues *queues)
{
	timer_stop(&queues->timer);
	rtnl_cancel(&queues->rtnl);
	netlink_close(&queues->notices);
}

int queues_fd(const struct queues *queues)
{
	return mnl_socket_get_fd(queues->notices.socket);
}

void queues_poll(struct dataplane *dataplane)
{
	qdiscs_poll(&dataplane->queues.notices, on_notice, dataplane);
}
