#include "proto/pim/onset_switch.h"

#include <string.h>

#include "lib/base/memory.h"
#include "lib/wire/data.h"
#include "proto/pim/entry.h"
#include "proto/pim/flow.h"
#include "proto/pim/onset.h"
#include "proto/pim/settle.h"

/* An old path that is silent for this long has nothing more. An announced source may have none. */
#define SILENCE_MS 100
#define ANNOUNCED_SILENCE_MS 25
#define WAIT_MAX_MS 200
#define LOOK_MS 5
/* Fingerprints of what the old path has brought. A sender may repeat a datagram after a pause. */
#define WITNESSES_MAX 512
#define WITNESS_LIFE_MS 250
#define PAUSE_MS 3

enum phase {
	ON_OLD_PATH,
	RESIGNED, /* no source tree has come, and an established stream must not pay for copies */
	CUTTING,  /* the SPTbit is set, and the entry is about to leave the old path */
	CATCHING_UP, /* the entry has no outputs, and the agent forwards */
};

struct switch_onset {
	struct pim_onset onset;
	enum phase phase;
	uint32_t old_in; /* 0 for Registers */
	time_ms silence_ms;

	/* Datagrams of the old path that the new one has not brought, oldest first. */
	uint64_t *witnesses;
	size_t witness_count;
	time_ms witnessed_ms;
	uint64_t witnessed;       /* ever */
	uint64_t earlier_packets; /* the entry's count before the first of them */

	bool met;         /* one datagram has come both ways */
	time_ms begun_ms; /* when the new path brought its first; then when the old one was cut */
	uint64_t old_count_then, old_count;
	time_ms old_heard_ms;

	/*
	 * What matches a witness may instead be a repeat, which the old path has yet to bring. That
	 * is given as long again as the witness is old, and the nearer of the two is the twin.
	 */
	bool in_doubt;
	time_ms doubt_ends_ms;
};

static struct switch_onset *switch_of(struct pim_onset *onset)
{
	return CONTAINER_OF(onset, struct switch_onset, onset);
}

static time_ms now_ms(const struct switch_onset *self)
{
	return self->onset.route->pim->core->clock->now_ms;
}

/* What the old path has delivered, whether or not the agent has seen it. */
static uint64_t count_old_path(const struct switch_onset *self)
{
	if (!self->old_in)
		return self->witnessed;
	return pim_route_packets(self->onset.route) - self->earlier_packets;
}

static bool has_begun(const struct switch_onset *self)
{
	return self->onset.store.count || self->onset.store.has_gap;
}

static bool has_surely_met(const struct switch_onset *self)
{
	return self->met && !self->in_doubt;
}

/* Does what the first datagram on the source tree would have done. */
static void set_spt_bit(struct switch_onset *self)
{
	struct pim_route *route = self->onset.route;
	struct iface *in = core_iface(route->pim->core, self->onset.in);

	if (self->phase == ON_OLD_PATH && in && !route->upstream.spt)
		pim_flow_take_datagram(route, in);
}

static void forget_witnesses(struct switch_onset *self, size_t count)
{
	self->witness_count -= count;
	if (self->witness_count)
		memmove(self->witnesses, self->witnesses + count,
			self->witness_count * sizeof(*self->witnesses));
}

static void add_witness(struct switch_onset *self, uint64_t fingerprint)
{
	if (self->witness_count == WITNESSES_MAX)
		forget_witnesses(self, WITNESSES_MAX / 2);

	uint64_t *witnesses =
		memory_resize(self->witnesses, self->witness_count + 1, sizeof(fingerprint));
	if (!witnesses)
		return;
	self->witnesses = witnesses;
	witnesses[self->witness_count++] = fingerprint;
}

/* Their count if there is none. */
static size_t find_witness(const struct switch_onset *self, uint64_t fingerprint)
{
	size_t at = 0;

	while (at < self->witness_count && self->witnesses[at] != fingerprint)
		at++;
	return at;
}

static void forget_old_witnesses(struct switch_onset *self)
{
	if (now_ms(self) - self->witnessed_ms > WITNESS_LIFE_MS)
		self->witness_count = 0;
}

static void begin_doubt(struct switch_onset *self)
{
	self->in_doubt = true;
	self->doubt_ends_ms = now_ms(self) + MIN(now_ms(self) - self->witnessed_ms, SILENCE_MS) + 1;
	pim_onset_wake(&self->onset);
}

/* Each path keeps the order, so what the old one skipped before this datagram will never come. */
static void take_from_old_path(struct switch_onset *self, struct reader datagram)
{
	struct pim_onset_store *store = &self->onset.store;
	uint64_t fingerprint = data_fingerprint(datagram);
	size_t twin = 0;

	forget_old_witnesses(self);
	/* The sender has begun again, and the new path will bring only this round. */
	if (!self->met && now_ms(self) - self->witnessed_ms >= PAUSE_MS &&
	    find_witness(self, fingerprint) < self->witness_count)
		self->witness_count = 0;
	self->witnessed++;
	self->witnessed_ms = now_ms(self);
	while (twin < store->count && ((store->items[twin]->served && !self->in_doubt) ||
				       store->items[twin]->fingerprint != fingerprint))
		twin++;
	if (twin == store->count) {
		add_witness(self, fingerprint);
		return;
	}
	for (size_t i = 0; i < (self->in_doubt ? store->count : twin + 1); i++)
		store->items[i]->served = i <= twin;
	self->witness_count = 0;
	self->met = true;
	self->in_doubt = false;
}

static void take_from_new_path(struct switch_onset *self, struct iface *in, struct reader datagram)
{
	if (!has_begun(self)) {
		self->begun_ms = self->old_heard_ms = now_ms(self);
		self->old_count = self->old_count_then = count_old_path(self);
		pim_onset_wake(&self->onset);
	}

	struct pim_onset_datagram *kept = pim_onset_keep(&self->onset, in, datagram);
	if (!kept || self->onset.store.count == PIM_ONSET_PLENTY)
		pim_onset_wake(&self->onset);
	self->onset.hurried |= !kept;
	if (!kept)
		return;
	kept->fingerprint = data_fingerprint(datagram);
	forget_old_witnesses(self);

	size_t twin = find_witness(self, kept->fingerprint);
	kept->served = twin < self->witness_count;
	if (kept->served)
		forget_witnesses(self, twin + 1);
	else if (self->met) /* it has drawn ahead, and will not bring the rest */
		self->witness_count = 0;
	if (kept->served && !self->met && self->phase == ON_OLD_PATH)
		begin_doubt(self);
	self->met |= kept->served;
}

static void take(struct pim_onset *onset, struct iface *in, struct reader datagram)
{
	struct switch_onset *self = switch_of(onset);

	if (self->phase == RESIGNED)
		return;
	if (in->link.ifindex == onset->in)
		take_from_new_path(self, in, datagram);
	else if (in->link.ifindex == self->old_in)
		take_from_old_path(self, datagram);
	if (has_surely_met(self)) {
		set_spt_bit(self);
	} else if (!has_begun(self) && self->witnessed >= WITNESSES_MAX) {
		self->phase = RESIGNED;
		pim_settle_later(onset->route);
	}
}

/* A gated entry reports only what it could not copy. The report itself sets the SPTbit. */
static void reported(struct pim_onset *onset, const struct iface *in)
{
	if (in->link.ifindex == onset->in)
		onset->hurried = true;
}

static time_ms wait_for_old_path(struct switch_onset *self)
{
	uint64_t old_count = count_old_path(self);

	if (old_count != self->old_count)
		self->old_heard_ms = now_ms(self);
	self->old_count = old_count;
	if (self->onset.store.count < PIM_ONSET_PLENTY && !self->onset.store.has_gap &&
	    now_ms(self) - self->begun_ms < WAIT_MAX_MS) {
		if (self->in_doubt && now_ms(self) < self->doubt_ends_ms)
			return self->doubt_ends_ms - now_ms(self);
		if (!self->met && now_ms(self) - self->old_heard_ms < self->silence_ms)
			return LOOK_MS;
	}
	set_spt_bit(self);
	return TIME_NEVER;
}

static time_ms tick(struct pim_onset *onset)
{
	struct switch_onset *self = switch_of(onset);

	if (self->phase == ON_OLD_PATH && has_begun(self))
		return wait_for_old_path(self);
	/* A slower source tree is still bringing what the old path has delivered. */
	onset->may_enter = self->phase == CATCHING_UP &&
			   (!self->witness_count || onset->hurried || onset->store.has_gap ||
			    now_ms(self) - self->begun_ms >= SILENCE_MS);
	return TIME_NEVER;
}

/*
 * If the paths have not met, the old one may have delivered the same datagrams unseen, or in other
 * fragments. A replay is only safe if it has been silent, or has ended with all it brought known.
 */
static bool may_replay(const struct switch_onset *self)
{
	uint64_t old_count = count_old_path(self);

	return self->met || old_count == self->old_count_then ||
	       (old_count == self->witnessed &&
		now_ms(self) - self->witnessed_ms >= self->silence_ms);
}

static bool awaits_source_tree(const struct pim_summary *summary, uint32_t old_in)
{
	if (summary->spt || summary->path.kind != PIM_PATH_RPF || !summary->rpt_wanted ||
	    summary->shared_path.ifindex != old_in || !pim_data_sets_spt_bit(summary))
		return false;
	return !old_in || (summary->shared_path.incarnation && pim_uses_shared_tree(summary));
}

static bool stay_on_old_path(struct switch_onset *self, const struct pim_summary *summary,
			     struct forwarding *forwarding)
{
	self->silence_ms =
		summary->discovered && !self->witnessed ? ANNOUNCED_SILENCE_MS : SILENCE_MS;
	forwarding->gated = self->phase == ON_OLD_PATH;
	forwarding->second_in = self->onset.in;
	if (!self->old_in)
		forwarding->out_count = 0;
	return awaits_source_tree(summary, self->old_in);
}

static bool review(struct pim_onset *onset, const struct pim_summary *summary,
		   struct forwarding *forwarding)
{
	struct switch_onset *self = switch_of(onset);

	if (summary->path.ifindex != onset->in)
		return false;
	if (self->phase == RESIGNED || (self->phase == ON_OLD_PATH && !summary->spt))
		return stay_on_old_path(self, summary, forwarding);
	if (self->phase == ON_OLD_PATH) {
		if (!has_begun(self) || !may_replay(self))
			return false;
		self->phase = CUTTING;
		onset->standing_by = false;
		onset->must_swap = true;
	}
	forwarding->second_in = onset->in;
	return summary->spt && forwarding->in == onset->in;
}

static void greet(struct pim_onset *onset, const struct pim_summary *summary,
		  struct pim_onset_output *output)
{
	struct iface *out = core_iface(onset->route->pim->core, output->ifindex);

	if (out && summary->shared) {
		struct pim_view view = pim_view_of(summary->route, out);

		output->on_old_path = pim_in_rpt_olist(summary, &view);
	}
	output->stage = onset->closing ? PIM_ONSET_CATCHING_UP : PIM_ONSET_WAITING;
}

static void installed(struct pim_onset *onset)
{
	struct switch_onset *self = switch_of(onset);

	if (self->phase != CUTTING)
		return;
	self->phase = CATCHING_UP;
	self->begun_ms = now_ms(self);
	self->in_doubt = false;
	if (!self->met)
		self->witness_count = 0;
	onset->closing = true;
	pim_onset_let_in(onset);
	pim_onset_wake(onset);
}

static void release(struct pim_onset *onset)
{
	memory_free(switch_of(onset)->witnesses);
}

static const struct pim_onset_kind switch_kind = {
	.review = review,
	.greet = greet,
	.installed = installed,
	.take = take,
	.reported = reported,
	.tick = tick,
	.release = release,
};

static bool start(const struct pim_summary *summary, uint32_t old_in)
{
	struct pim_route *route = summary->route;
	struct core *core = route->pim->core;

	if (route->onset || route->held || core->ending != CORE_RUNNING ||
	    !awaits_source_tree(summary, old_in))
		return false;

	struct iface *in = core_iface(core, summary->path.ifindex);
	struct pim_onset *onset =
		in ? pim_onset_start(route, in, &switch_kind, sizeof(struct switch_onset)) : NULL;
	if (!onset)
		return false;
	onset->standing_by = true;
	switch_of(onset)->old_in = old_in;
	switch_of(onset)->silence_ms = SILENCE_MS;
	switch_of(onset)->earlier_packets = pim_route_packets(route);
	return true;
}

bool pim_onset_switch_consider(const struct pim_summary *summary)
{
	return summary->shared_path.ifindex && start(summary, summary->shared_path.ifindex);
}

bool pim_onset_switch_takes_registers(const struct pim_route *route)
{
	return route->onset && route->onset->kind == &switch_kind &&
	       !switch_of(route->onset)->old_in;
}

void pim_onset_switch_registered(const struct pim_summary *summary, struct reader datagram)
{
	struct pim_route *route = summary->route;

	start(summary, 0);
	if (!pim_onset_switch_takes_registers(route))
		return;
	if (!route->onset->gated)
		pim_settle_later(route);

	struct switch_onset *self = switch_of(route->onset);
	take_from_old_path(self, datagram);
	if (has_surely_met(self))
		set_spt_bit(self);
}
