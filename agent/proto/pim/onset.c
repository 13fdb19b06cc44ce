#include "proto/pim/onset.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/wire/data.h"
#include "proto/pim/flow.h"
#include "proto/pim/settle.h"

/* The data plane has a gate for each. */
#define ONSETS_MAX 8192
/* A swap fails only while copies keep coming, and the data plane soon stops making them. */
#define OUTRUN_MAX_MS 100

static struct clock *clock_of(const struct pim_onset *onset)
{
	return onset->route->pim->core->clock;
}

/* A fast source that has lost a datagram gets what was promised, and then its entry. */
static bool is_cut_short(const struct pim_onset *onset)
{
	return onset->hurried && onset->store.has_gap;
}

static bool has_caught_up(const struct pim_onset *onset, const struct pim_onset_output *output)
{
	size_t count = onset->store.count;

	return output->sent >= (is_cut_short(onset) ? MIN(count, PIM_ONSET_PROMISED) : count);
}

static void send_next(struct pim_onset *onset, struct pim_onset_output *output)
{
	const struct pim_onset_datagram *datagram = onset->store.items[output->sent++];
	struct iface *out = core_iface(onset->route->pim->core, output->ifindex);

	if (!out || (datagram->served && output->on_old_path))
		return;
	if (iface_forward(out, &onset->route->sg.group,
			  reader_make(datagram->bytes, datagram->size)))
		iface_count(out, COUNTER_ONSET_SENT);
	else
		iface_count(out, COUNTER_ONSET_TOO_BIG);
}

/* Sends a slice. Returns whether any output is catching up. */
static bool replay(struct pim_onset *onset)
{
	size_t budget = CORE_SLICE;
	bool any = false;

	for (size_t i = 0; i < onset->output_count; i++) {
		struct pim_onset_output *output = &onset->outputs[i];

		if (output->stage != PIM_ONSET_CATCHING_UP)
			continue;
		any = true;
		for (; budget && !has_caught_up(onset, output); budget--)
			send_next(onset, output);
	}
	return any;
}

static void timer_expired(struct timer *timer)
{
	struct pim_onset *onset = CONTAINER_OF(timer, struct pim_onset, timer);
	struct pim_route *route = onset->route;

	/* No datagram goes to an output that has just been pruned or refused. */
	if (route->dirty) {
		timer_start(clock_of(onset), timer, 0);
		pim_settle_now(route);
		return;
	}

	time_ms delay_ms = onset->kind->tick(onset);
	bool busy = replay(onset) || onset->closing || onset->must_swap;
	if (busy)
		delay_ms = MIN(delay_ms, CORE_SLICE_PAUSE_MS);
	if (delay_ms != TIME_NEVER)
		timer_lower(clock_of(onset), timer, delay_ms);
	if (busy)
		pim_settle_now(route);
}

void pim_onset_wake(struct pim_onset *onset)
{
	timer_lower(clock_of(onset), &onset->timer, 0);
}

struct pim_onset *pim_onset_start(struct pim_route *route, struct iface *in,
				  const struct pim_onset_kind *kind, size_t size)
{
	struct pim *pim = route->pim;
	struct pim_onset *onset = pim->onsets.count < ONSETS_MAX ? memory_alloc(size) : NULL;

	if (!onset) {
		iface_count(in, COUNTER_ONSET_REFUSED);
		return NULL;
	}
	*onset = (struct pim_onset){.kind = kind,
				    .route = route,
				    .in = in->link.ifindex,
				    .outrun_since_ms = TIME_NEVER};
	timer_init(&onset->timer, timer_expired);
	pim->onsets.count++;
	route->onset = onset;
	return onset;
}

void pim_onset_end(struct pim_route *route)
{
	struct pim_onset *onset = route->onset;

	if (!onset)
		return;
	if (onset->kind->release)
		onset->kind->release(onset);
	timer_stop(&onset->timer);
	pim_onset_store_clear(&onset->store, &route->pim->onsets.bytes);
	memory_free(onset->outputs);
	memory_free(onset);
	route->pim->onsets.count--;
	route->onset = NULL;
}

void pim_onsets_end(struct pim *pim)
{
	struct pim_route *route, *next;

	RB_FOREACH_SAFE(route, pim_route_tree, &pim->routes.tree, next) {
		if (route->onset) {
			pim_onset_end(route);
			pim_settle_now(route);
		}
	}
}

/* The ifindex is an output's first member. */
static struct pim_onset_output *find_output(const struct pim_onset *onset, uint32_t ifindex)
{
	if (!onset->output_count)
		return NULL;
	return bsearch(&ifindex, onset->outputs, onset->output_count, sizeof(*onset->outputs),
		       ifindex_compare);
}

bool pim_onset_add_output(struct pim_onset *onset, struct pim_onset_output output)
{
	size_t at = onset->output_count;
	struct pim_onset_output *outputs = memory_resize(onset->outputs, at + 1, sizeof(output));

	if (!outputs)
		return false;
	for (; at && outputs[at - 1].ifindex > output.ifindex; at--)
		outputs[at] = outputs[at - 1];
	outputs[at] = output;
	onset->outputs = outputs;
	onset->output_count++;
	return true;
}

void pim_onset_let_in(struct pim_onset *onset)
{
	for (size_t i = 0; i < onset->output_count; i++) {
		if (onset->outputs[i].stage == PIM_ONSET_WAITING)
			onset->outputs[i].stage = PIM_ONSET_CATCHING_UP;
	}
}

static bool is_output(const struct forwarding *forwarding, uint32_t ifindex)
{
	return bsearch(&ifindex, forwarding->out, forwarding->out_count, sizeof(ifindex),
		       ifindex_compare);
}

/* One that has been in the entry is remembered, so that it gets nothing twice should it return. */
static bool follow_outputs(struct pim_onset *onset, const struct pim_summary *summary,
			   const struct forwarding *derived)
{
	size_t kept = 0;

	for (size_t i = 0; i < onset->output_count; i++) {
		if (onset->outputs[i].stage == PIM_ONSET_IN_ENTRY ||
		    is_output(derived, onset->outputs[i].ifindex))
			onset->outputs[kept++] = onset->outputs[i];
	}
	onset->output_count = kept;
	for (size_t i = 0; i < derived->out_count; i++) {
		struct pim_onset_output output = {.ifindex = derived->out[i]};

		if (find_output(onset, output.ifindex))
			continue;
		onset->kind->greet(onset, summary, &output);
		if (!pim_onset_add_output(onset, output))
			return false;
		pim_onset_wake(onset);
	}
	return true;
}

/* Without a gate, nothing tells whether copies are still on their way. */
static bool is_entering(const struct pim_onset *onset, const struct pim_onset_output *output)
{
	return output->stage == PIM_ONSET_CATCHING_UP && onset->gated && onset->may_enter &&
	       has_caught_up(onset, output);
}

/* Returns whether an output is about to enter. */
static bool withhold_outputs(const struct pim_onset *onset, struct forwarding *forwarding)
{
	uint32_t *out = onset->route->pim->outputs;
	size_t count = 0;
	bool entering = false;

	for (size_t i = 0; i < forwarding->out_count; i++) {
		const struct pim_onset_output *output = find_output(onset, forwarding->out[i]);

		entering |= is_entering(onset, output);
		if (output->stage == PIM_ONSET_IN_ENTRY || is_entering(onset, output))
			out[count++] = output->ifindex;
	}
	forwarding->gated = !onset->closing || count < forwarding->out_count;
	forwarding->out = out;
	forwarding->out_count = count;
	return entering;
}

bool pim_onset_restrict(const struct pim_summary *summary, struct forwarding *forwarding)
{
	struct pim_onset *onset = summary->route->onset;
	struct forwarding restricted = *forwarding;

	if (!onset)
		return false;
	if (!onset->kind->review(onset, summary, &restricted) ||
	    (!onset->standing_by && !follow_outputs(onset, summary, &restricted))) {
		pim_onset_end(summary->route);
		return false;
	}

	bool entering = !onset->standing_by && withhold_outputs(onset, &restricted);
	*forwarding = restricted;
	return (entering || onset->must_swap) && onset->gated && !is_cut_short(onset) &&
	       clock_of(onset)->now_ms - OUTRUN_MAX_MS < onset->outrun_since_ms;
}

void pim_onset_installed(struct pim_route *route, const struct forwarding *forwarding)
{
	struct pim_onset *onset = route->onset;

	if (!onset)
		return;
	if (!forwarding->gated && !onset->standing_by) {
		pim_onset_end(route);
		return;
	}
	for (size_t i = 0; i < onset->output_count; i++) {
		if (is_entering(onset, &onset->outputs[i]))
			onset->outputs[i].stage = PIM_ONSET_IN_ENTRY;
	}
	onset->gated = forwarding->gated;
	onset->must_swap = false;
	onset->outrun_since_ms = TIME_NEVER;
	onset->kind->installed(onset);
}

void pim_onset_outrun(struct pim_route *route)
{
	struct pim_onset *onset = route->onset;

	onset->outrun_since_ms = MIN(onset->outrun_since_ms, clock_of(onset)->now_ms);
	timer_lower(clock_of(onset), &onset->timer, CORE_SLICE_PAUSE_MS);
}

struct pim_onset_datagram *pim_onset_keep(struct pim_onset *onset, struct iface *in,
					  struct reader datagram)
{
	struct pim_onset_datagram *kept =
		pim_onset_store_add(&onset->store, &onset->route->pim->onsets.bytes, datagram);

	if (!kept)
		iface_count(in, COUNTER_ONSET_NOT_KEPT);
	return kept;
}

/* The copy of a source's first datagram is read before its report, which counts any refusal. */
static struct pim_onset *onset_of(struct pim *pim, struct iface *in, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim, sg);

	if ((!route || (!route->onset && !route->flow.accepted)) && pim_flow_has_room(pim, in)) {
		pim_flow_data_arrived(pim, in, sg);
		route = pim_route_find(pim, sg);
	}
	return route ? route->onset : NULL;
}

void pim_onset_copied(void *pim, struct iface *in, struct reader bytes, size_t segment_size)
{
	struct data_packet data;

	if (data_decode(bytes, &data) || data.ttl <= 1 ||
	    !addr_is_routable_source(&data.sg.source) || !addr_is_routable_group(&data.sg.group))
		return; /* the data plane copies none of these */

	struct pim_onset *onset = onset_of(pim, in, &data.sg);
	size_t count = data_count(&data, segment_size);
	if (!onset)
		return;
	if (!count)
		iface_count(in, COUNTER_ONSET_NOT_KEPT);
	for (size_t i = 0; i < count; i++) {
		uint8_t room[DATA_PACKET_MAX];
		struct writer datagram = writer_make(room, sizeof(room));

		data_forward(&datagram, &data, segment_size, i);
		onset->kind->take(onset, in, writer_since(&datagram, 0));
	}
	/* An output that is catching up has to have this one too before it enters. */
	if (onset->outrun_since_ms != TIME_NEVER || onset->closing)
		pim_onset_wake(onset);
}

void pim_onset_reported(struct pim_route *route, const struct iface *in)
{
	if (route->onset && route->onset->kind->reported)
		route->onset->kind->reported(route->onset, in);
}
