#include "linux/dataplane/link_round.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "linux/dataplane/state.h"
#include "linux/os/process.h"

#define PAUSE_MS 500
/* With many links, this keeps the dumps to about a thousandth of the time. */
#define PAUSE_PER_ROW_MS 2
/* A question takes microseconds unless it has to wait, and news of links needs the thread too. */
#define SLICE_US 10000

struct sheet_head {
	uint32_t ifindex; /* first, for ifindex_compare */
	uint32_t epoch;
	uint64_t sheet[];
};

struct link_sheets {
	size_t stride;
	size_t count;    /* by ascending ifindex from where the round stood */
	size_t answered; /* the first that many */
	size_t passed;   /* links, with those that needed no sheet */
	size_t rows;     /* of the dump */
	uint64_t bytes[];
};

static struct sheet_head *head_at(const struct link_sheets *sheets, size_t index)
{
	return (void *)((char *)sheets->bytes + index * sheets->stride);
}

void *link_sheets_find(struct link_sheets *sheets, uint32_t ifindex)
{
	struct sheet_head *head =
		bsearch(&ifindex, sheets->bytes, sheets->count, sheets->stride, ifindex_compare);

	sheets->rows++;
	return head ? head->sheet : NULL;
}

const void *link_sheets_first(const struct link_sheets *sheets)
{
	return head_at(sheets, 0)->sheet;
}

/* NULL without memory. */
static struct link_sheets *prepare(struct link_round *round)
{
	const struct link_check *check = round->check;
	const struct dataplane *dataplane = round->dataplane;
	size_t links =
		check->list ? dataplane->links.count : MIN(dataplane->links.count, check->slice);
	size_t stride = sizeof(struct sheet_head) + (check->sheet_size + sizeof(uint64_t) - 1) /
							    sizeof(uint64_t) * sizeof(uint64_t);
	struct link_sheets *sheets = memory_alloc(sizeof(*sheets) + links * stride);
	struct routed_link *routed =
		routed_links_from(dataplane, check->list ? 0 : round->next_ifindex);

	if (!sheets)
		return NULL;
	for (sheets->stride = stride; sheets->passed < links; sheets->passed++) {
		struct sheet_head *head = head_at(sheets, sheets->count);

		if (!routed)
			routed = routed_links_next(dataplane, NULL);
		*head = (struct sheet_head){routed->ifindex, routed->epoch};
		memset(head->sheet, 0, check->sheet_size);
		sheets->count += check->prepare(routed, head->sheet);
		round->next_ifindex = routed->ifindex + 1;
		routed = routed_links_next(dataplane, routed);
	}
	return sheets;
}

static void ask(const struct link_check *check, struct netlink *netlink, struct link_sheets *sheets)
{
	int64_t end_us = process_monotonic_us() + SLICE_US;

	if (check->list) {
		sheets->answered = check->list(netlink, sheets) ? sheets->count : 0;
		return;
	}
	do {
		struct sheet_head *head = head_at(sheets, sheets->answered++);

		check->ask(netlink, head->ifindex, head->sheet);
	} while (sheets->answered < sheets->count && process_monotonic_us() < end_us);
}

static void take(const struct link_round *round, const struct link_sheets *sheets)
{
	for (size_t i = 0; i < sheets->answered; i++) {
		const struct sheet_head *head = head_at(sheets, i);
		struct routed_link *routed = routed_links_find(round->dataplane, head->ifindex);

		if (routed && routed->epoch == head->epoch)
			round->check->take(routed, head->sheet);
	}
}

static time_ms pause_after(const struct link_round *round, const struct link_sheets *sheets)
{
	time_ms round_ms = round->check->round_ms, links = (time_ms)round->dataplane->links.count;
	size_t done = sheets->answered < sheets->count ? sheets->answered : sheets->passed;

	if (round->check->list)
		return MAX(round_ms, (time_ms)sheets->rows * PAUSE_PER_ROW_MS);
	return round_ms && links ? MIN(1 + round_ms * (time_ms)done / links, PAUSE_MS) : PAUSE_MS;
}

static void on_thread(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	const struct link_round *round = CONTAINER_OF(inquiry, struct link_round, inquiry);

	ask(round->check, netlink, round->sheets);
}

static void on_answered(struct rtnl_inquiry *inquiry)
{
	struct link_round *round = CONTAINER_OF(inquiry, struct link_round, inquiry);
	struct link_sheets *sheets = round->sheets;

	round->sheets = NULL;
	if (sheets->answered < sheets->count)
		round->next_ifindex = head_at(sheets, sheets->answered)->ifindex;
	timer_lower(round->dataplane->clock, &round->timer,
		    round->hurried ? 0 : pause_after(round, sheets));
	if (!round->overtaken)
		take(round, sheets);
	memory_free(sheets);
}

static void on_due(struct timer *timer)
{
	struct link_round *round = CONTAINER_OF(timer, struct link_round, timer);
	struct dataplane *dataplane = round->dataplane;

	round->hurried = round->inquiry.pending;
	if (round->hurried)
		return;
	if (round->check->is_needed && !round->check->is_needed(dataplane)) {
		timer_start(dataplane->clock, timer, round->check->round_ms);
		return;
	}
	round->overtaken = false;
	round->sheets = prepare(round);
	if (!round->sheets)
		timer_start(dataplane->clock, timer, PAUSE_MS);
	else if (round->sheets->count)
		rtnl_inquire(dataplane->gate, &dataplane->netlink, &round->inquiry);
	else
		on_answered(&round->inquiry);
}

void link_round_start(struct link_round *round, struct dataplane *dataplane,
		      const struct link_check *check)
{
	*round = (struct link_round){.dataplane = dataplane,
				     .check = check,
				     .inquiry = {.ask = on_thread, .take = on_answered}};
	timer_init(&round->timer, on_due);
	timer_start(dataplane->clock, &round->timer, check->is_needed ? 1 : PAUSE_MS);
}

void link_round_stop(struct link_round *round)
{
	if (!round->dataplane)
		return;
	timer_stop(&round->timer);
	rtnl_withdraw(round->dataplane->gate, &round->inquiry);
	memory_free(round->sheets);
	round->sheets = NULL;
	round->dataplane = NULL;
}

void link_round_hurry(struct link_round *round)
{
	timer_lower(round->dataplane->clock, &round->timer, 0);
}

void link_round_list_now(struct link_round *round)
{
	struct link_sheets *sheets = prepare(round);

	if (sheets && sheets->count) {
		round->overtaken = true;
		ask(round->check, &round->dataplane->netlink, sheets);
		take(round, sheets);
	}
	memory_free(sheets);
}
