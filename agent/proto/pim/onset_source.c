#include "proto/pim/onset_source.h"

#include "proto/pim/entry.h"
#include "proto/pim/extension.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/onset.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/static_ranges.h"

/* From the first Join, for the others to merge with its branch. */
#define JOIN_WAIT_MS 100
#define FAST_JOIN_WAIT_MS 10

struct source_onset {
	struct pim_onset onset;
	time_ms ends_ms;
	time_ms joined_ms; /* when the first router began to wait, or TIME_NEVER */
	bool settled;      /* the outputs that the route has by itself are known */
	size_t copies;

	/* The last look at the entry's count. */
	time_ms looked_ms;
	uint64_t packets;
	time_ms sending_until_ms;
	bool behind;
	uint64_t earlier_packets; /* counted before the source began */
};

static struct source_onset *source_of(struct pim_onset *onset)
{
	return CONTAINER_OF(onset, struct source_onset, onset);
}

static time_ms now_ms(const struct pim_onset *onset)
{
	return onset->route->pim->core->clock->now_ms;
}

static bool expects_joins(const struct pim_route *route)
{
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &route->pim->extensions, link) {
		if (extension->announces && extension->announces(extension, route))
			return true;
	}
	return false;
}

static bool review(struct pim_onset *onset, const struct pim_summary *summary,
		   struct forwarding *forwarding)
{
	return (summary->path.connected || pim_range_flow_input(summary->route)) &&
	       forwarding->in == onset->in;
}

static bool is_joined(struct pim_route *route, uint32_t ifindex)
{
	const struct pim_branch *branch = pim_branch_find(route, ifindex);
	const struct iface *iface = core_iface(route->pim->core, ifindex);

	return (branch && !SLIST_EMPTY(&branch->joins)) ||
	       (iface && pim_masquerade_is_joined(route->pim, iface, &route->sg.group));
}

/* Hosts that join from now on are not owed what was sent before. */
static void greet(struct pim_onset *onset, const struct pim_summary *summary,
		  struct pim_onset_output *output)
{
	struct source_onset *source = source_of(onset);

	if (!is_joined(summary->route, output->ifindex) || !expects_joins(summary->route)) {
		output->stage = source->settled ? PIM_ONSET_IN_ENTRY : PIM_ONSET_CATCHING_UP;
		return;
	}
	output->stage = onset->closing ? PIM_ONSET_CATCHING_UP : PIM_ONSET_WAITING;
	source->joined_ms = MIN(source->joined_ms, now_ms(onset));
	source->ends_ms = MIN(source->ends_ms, source->joined_ms + JOIN_WAIT_MS);
}

static void installed(struct pim_onset *onset)
{
	source_of(onset)->settled = true;
}

static void take(struct pim_onset *onset, struct iface *in, struct reader datagram)
{
	struct source_onset *source = source_of(onset);

	if (in->link.ifindex != onset->in)
		return;
	source->copies++;
	if (pim_onset_keep(onset, in, datagram))
		return;
	source->sending_until_ms = now_ms(onset) + PIM_ONSET_TICK_MS;
	if (source->looked_ms == TIME_NEVER)
		pim_onset_wake(onset);
}

/* Sees whether the source still sends, and whether copies of what it had sent are missing. */
static void look(struct source_onset *source)
{
	struct pim_onset *onset = &source->onset;
	uint64_t packets = pim_route_packets(onset->route) - source->earlier_packets;

	if (source->looked_ms != TIME_NEVER) {
		if (packets != source->packets)
			source->sending_until_ms = now_ms(onset) + PIM_ONSET_TICK_MS;
		source->behind = source->packets > source->copies;
	}
	source->looked_ms = now_ms(onset);
	source->packets = packets;
}

/* Whether waiting would cost datagrams, or end in a burst that no receiver has room for. */
static bool is_too_fast_to_wait(const struct source_onset *source)
{
	const struct pim_onset *onset = &source->onset;
	time_ms waited_ms = now_ms(onset) - source->joined_ms;

	if (now_ms(onset) >= source->sending_until_ms)
		return false;
	return onset->store.has_gap ||
	       (waited_ms >= PIM_ONSET_TICK_MS && source->copies >= PIM_ONSET_PLENTY) ||
	       (waited_ms >= FAST_JOIN_WAIT_MS &&
		(source->copies > PIM_ONSET_PROMISED || source->behind));
}

static time_ms tick(struct pim_onset *onset)
{
	struct source_onset *source = source_of(onset);
	bool joined = source->joined_ms != TIME_NEVER;
	/* A source that has filled its store is watched ahead, so that a Join need not wait. */
	bool watching = joined || onset->store.has_gap;

	if (watching && !onset->hurried)
		look(source);
	onset->hurried |= joined && is_too_fast_to_wait(source);
	if (onset->hurried || now_ms(onset) >= source->ends_ms) {
		onset->closing = true;
		pim_onset_let_in(onset);
	}
	if (onset->closing)
		return TIME_NEVER;
	return MIN(source->ends_ms - now_ms(onset), watching ? PIM_ONSET_TICK_MS : TIME_NEVER);
}

static const struct pim_onset_kind source_kind = {
	.review = review,
	.greet = greet,
	.installed = installed,
	.take = take,
	.tick = tick,
};

/* What has served the datagram: the route's own entry, or else a range, or else its group's. */
static struct forwarding served_by(const struct pim_onset *onset)
{
	struct pim_route *route = onset->route;
	struct pim *pim = route->pim;
	struct sg wildcard = sg_wildcard(&route->sg.group);
	struct pim_route *serving = route->installed ? route : pim_route_find(pim, &wildcard);
	const struct static_route_config *range = pim_range_on(pim->core, &route->sg, onset->in);

	if (range && !route->installed)
		return (struct forwarding){.out = pim->outputs,
					   .out_count = pim_static_range_outputs(pim, range)};
	if (!serving || !serving->installed)
		return (struct forwarding){0};

	struct pim_summary summary = pim_summarize(serving);
	return pim_route_forwarding(&summary);
}

static bool add_served_outputs(struct pim_onset *onset)
{
	struct forwarding forwarding = served_by(onset);

	for (size_t i = 0; i < forwarding.out_count; i++) {
		struct pim_onset_output output = {forwarding.out[i], .stage = PIM_ONSET_IN_ENTRY};

		if (!pim_onset_add_output(onset, output))
			return false;
	}
	return true;
}

void pim_onset_source_start(struct pim_route *route, struct iface *in)
{
	if (route->onset || route->held)
		return;

	struct pim_onset *onset =
		pim_onset_start(route, in, &source_kind, sizeof(struct source_onset));
	if (!onset)
		return;

	struct source_onset *source = source_of(onset);
	source->ends_ms = now_ms(onset) + PIM_ONSET_SOURCE_LIFE_MS;
	source->joined_ms = source->looked_ms = TIME_NEVER;
	source->earlier_packets = pim_route_packets(route);
	onset->may_enter = true;
	onset->closing = !expects_joins(route);
	if (add_served_outputs(onset))
		pim_onset_wake(onset);
	else
		pim_onset_end(route);
}

bool pim_onset_source_awaits_joins(const struct pim_route *route)
{
	return route->onset && route->onset->kind == &source_kind && !route->onset->closing;
}
