#include "linux/dataplane/queues.h"

#include <string.h>

#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"

#define SURVEY_PERIOD_MS 500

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

/* What a survey has shown of one link. */
struct listed {
	char chosen[QDISC_KIND_SIZE];
	struct qdisc root;
};

static bool prepare(struct routed_link *routed, void *sheet)
{
	(void)sheet;
	link_drops_before_survey(routed);
	return ifindex_is_device(routed->ifindex);
}

static void on_listed(void *sheets, const struct qdisc *qdisc)
{
	struct listed *listed = link_sheets_find(sheets, qdisc->ifindex);

	if (!listed)
		return;
	if (qdisc->root)
		listed->root = *qdisc;
	if (!is_default(qdisc) && !listed->chosen[0])
		memcpy(listed->chosen, qdisc->kind, QDISC_KIND_SIZE);
}

static bool list(struct netlink *netlink, struct link_sheets *sheets)
{
	return qdiscs_list(netlink, on_listed, sheets);
}

static void take_listed(struct routed_link *routed, const struct listed *listed)
{
	struct link_queue *queue = &routed->queue;
	const struct qdisc *root = &listed->root;
	bool same_root = root->handle == queue->root.handle && root->drops >= queue->root.drops &&
			 strcmp(root->kind, queue->root.kind) == 0;
	bool changed = !queue->known || strcmp(queue->chosen, listed->chosen) != 0;

	if (queue->known)
		queue->dropped += root->drops - (same_root ? queue->root.drops : 0);
	queue->known = true;
	queue->root = *root;
	memcpy(queue->chosen, listed->chosen, QDISC_KIND_SIZE);
	if (changed)
		xdp_choice_review_output(routed);
}

static void take(struct routed_link *routed, const void *sheet)
{
	const struct listed *listed = sheet;

	/* A list skips links when others are deleted meanwhile. */
	if (listed->root.kind[0])
		take_listed(routed, listed);
	link_drops_after_survey(routed);
}

static const struct link_check survey = {
	.sheet_size = sizeof(struct listed),
	.prepare = prepare,
	.list = list,
	.take = take,
	.round_ms = SURVEY_PERIOD_MS,
};

void queues_survey(struct dataplane *dataplane)
{
	link_round_list_now(&dataplane->queues.surveys);
}

static void on_notice(void *context, const struct qdisc *qdisc)
{
	struct routed_link *routed = routed_links_find(context, qdisc->ifindex);

	if (!routed || is_default(qdisc))
		return;
	routed_link_outdate(routed);
	if (routed->queue.chosen[0])
		return;
	memcpy(routed->queue.chosen, qdisc->kind, QDISC_KIND_SIZE);
	xdp_choice_review_output(routed);
}

bool queues_open(struct dataplane *dataplane, struct error *error)
{
	link_round_start(&dataplane->queues.surveys, dataplane, &survey);
	return qdiscs_subscribe(&dataplane->queues.notices, error);
}

void queues_close(struct queues *queues)
{
	link_round_stop(&queues->surveys);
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
