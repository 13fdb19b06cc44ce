#include "sim/model/absence.h"

#include <stdlib.h>

#include "lib/wire/pim_assert.h"

#define ABSENT_AFTER_MS 500
#define CLAIMANT_SKEW_MS 250

struct sim_claim {
	LIST_ENTRY(sim_claim) link;
	struct sim_sender sender;
	struct sg flow;
};

struct sim_yield {
	LIST_ENTRY(sim_yield) link;
	uint32_t ifindex;
	struct sg sg;
	time_ms heard_ms;  /* the claimant's latest datagram */
	time_ms missed_ms; /* the first of ours that it has not matched */
};

static void *allocate(size_t size)
{
	void *block = malloc(size);

	if (!block)
		abort();
	return block;
}

void sim_absence_begin(struct sim_absence *absence, time_ms now_ms)
{
	absence->begins_ms = now_ms + ABSENT_AFTER_MS;
}

void sim_absence_end(struct sim_absence *absence)
{
	struct sim_claim *claim, *next_claim;
	struct sim_yield *yield, *next_yield;

	LIST_FOREACH_SAFE(claim, &absence->claims, link, next_claim)
		free(claim);
	LIST_FOREACH_SAFE(yield, &absence->yields, link, next_yield)
		free(yield);
	*absence = (struct sim_absence){0};
}

static struct sim_claim *find_claim(struct sim_absence *absence, struct sim_sender sender,
				    const struct sg *flow)
{
	struct sim_claim *claim;

	LIST_FOREACH(claim, &absence->claims, link) {
		if (claim->sender.ifindex == sender.ifindex &&
		    claim->sender.number == sender.number && sg_compare(&claim->flow, flow) == 0)
			break;
	}
	return claim;
}

static struct sim_yield *find_yield(struct sim_absence *absence, uint32_t ifindex,
				    const struct sg *sg)
{
	struct sim_yield *yield;

	LIST_FOREACH(yield, &absence->yields, link) {
		if (yield->ifindex == ifindex && sg_compare(&yield->sg, sg) == 0)
			break;
	}
	return yield;
}

static void withdraw(struct sim_absence *absence, struct sim_claim *claim)
{
	struct sim_yield *yield = find_yield(absence, claim->sender.ifindex, &claim->flow);

	if (yield)
		LIST_REMOVE(yield, link);
	LIST_REMOVE(claim, link);
	free(yield);
	free(claim);
}

void sim_absence_hear(struct sim_absence *absence, struct sim_sender sender, struct reader packet)
{
	struct pim_assert_message heard;
	struct pim_message message;
	struct ip_header header;
	struct reader payload;

	if (ip_decode(packet, &header, &payload) || header.protocol != IP_PROTOCOL_PIM ||
	    pim_decode(&header, payload, &message) || message.type != PIM_TYPE_ASSERT ||
	    pim_assert_decode(message.body, &heard))
		return;

	bool cancels =
		heard.preference == PIM_PREFERENCE_INFINITE && heard.metric == PIM_METRIC_INFINITE;
	struct sg flow = {heard.source, heard.group.range.addr};
	if (heard.rpt && !cancels)
		flow = sg_wildcard(&flow.group);

	struct sim_claim *claim = find_claim(absence, sender, &flow);
	if (claim && cancels)
		withdraw(absence, claim);
	if (claim || cancels)
		return;
	claim = allocate(sizeof(*claim));
	*claim = (struct sim_claim){.sender = sender, .flow = flow};
	LIST_INSERT_HEAD(&absence->claims, claim, link);
}

void sim_absence_see(struct sim_absence *absence, struct sim_sender sender, const struct sg *sg,
		     time_ms now_ms)
{
	struct sg wildcard = sg_wildcard(&sg->group);

	if (now_ms < absence->begins_ms ||
	    (!find_claim(absence, sender, sg) && !find_claim(absence, sender, &wildcard)))
		return;

	struct sim_yield *yield = find_yield(absence, sender.ifindex, sg);
	if (!yield) {
		yield = allocate(sizeof(*yield));
		*yield = (struct sim_yield){.ifindex = sender.ifindex, .sg = *sg};
		LIST_INSERT_HEAD(&absence->yields, yield, link);
	}
	yield->heard_ms = now_ms;
}

bool sim_absence_withholds(struct sim_absence *absence, uint32_t ifindex, const struct sg *sg,
			   time_ms now_ms)
{
	struct sim_yield *yield = find_yield(absence, ifindex, sg);

	if (!yield)
		return false;
	if (now_ms - yield->heard_ms <= CLAIMANT_SKEW_MS)
		return true;
	if (yield->missed_ms <= yield->heard_ms)
		yield->missed_ms = now_ms;
	return now_ms - yield->missed_ms <= CLAIMANT_SKEW_MS;
}
