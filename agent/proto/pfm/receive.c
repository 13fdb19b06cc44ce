#include "proto/pfm/receive.h"

#include "proto/pfm/kind.h"
#include "proto/pfm/links.h"

static bool refuse(const struct pfm_accepted *accepted, enum counter counter)
{
	iface_count(accepted->in->iface, counter);
	return false;
}

static enum wire_error check_message(const struct pfm_accepted *accepted)
{
	const struct addr *originator = &accepted->message.originator;
	struct reader tlvs = accepted->message.tlvs;
	enum wire_error error = WIRE_OK;
	struct pfm_tlv tlv;

	if (originator->family != accepted->in->family || !addr_is_unicast(originator))
		return WIRE_BAD_ADDRESS;
	while (!error && pfm_next_tlv(&tlvs, &tlv)) {
		size_t kind = pfm_kind_of(accepted->pfm, &tlv);

		if (kind < PFM_KIND_COUNT && !pfm_stops_type(accepted->in, BOUNDARY_IN, tlv.type))
			error = pfm_kinds[kind]->check(&tlv);
	}
	return error;
}

/*
 * Relaxed RPF (draft §3.4) accepts a message from the RPF neighbour on any link of its set. The
 * draft would take it from any set, which floods for ever in a triangle.
 */
static bool passes_rpf(const struct pfm_accepted *accepted, const struct pim_neighbor *sender)
{
	const struct addr *originator = &accepted->message.originator;
	struct pim_hop hop = pim_rpf_resolve_by_routes(accepted->pfm->pim, originator);

	if (hop.incarnation == sender->incarnation)
		return true;
	if (!hop.incarnation) {
		pfm_drops_note(accepted, PFM_DROP_NO_ROUTE);
		return refuse(accepted, COUNTER_PFM_NO_ROUTE);
	}
	if (pfm_in_one_set(accepted->in,
			   pim_iface_find(accepted->pfm->pim, hop.ifindex, originator->family)))
		return true;
	return refuse(accepted, COUNTER_PFM_NOT_RPF);
}

/* §3.4.1. PIM has checked the sender and the destination. */
static bool passes_initial_checks(const struct pfm_accepted *accepted,
				  const struct pim_neighbor *sender)
{
	struct core *core = accepted->pfm->core;
	struct pfm_mesh *mesh = accepted->pfm->mesh;

	if (accepted->in->iface->link.traits.full_mesh)
		return mesh->accepts(mesh, accepted->in, &accepted->message.originator) ||
		       refuse(accepted, COUNTER_PFM_NOT_RPF);
	if (pfm_is_our_originator(accepted->pfm, &accepted->message.originator)) {
		if (!accepted->message.no_forward)
			pfm_drops_note(accepted, PFM_DROP_OUR_ADDRESS);
		return refuse(accepted, COUNTER_PFM_NOT_RPF);
	}
	if (mesh->has_owner(mesh, &accepted->message.originator))
		return refuse(accepted, COUNTER_PFM_NOT_RPF);
	if (!accepted->message.no_forward)
		return passes_rpf(accepted, sender);
	return core->clock->now_ms - accepted->in->started_ms <= PFM_NO_FORWARD_WINDOW_MS ||
	       refuse(accepted, COUNTER_PFM_LATE);
}

/* Returns whether the TLVs allow the message to be forwarded. */
static bool process(const struct pfm_accepted *accepted)
{
	struct reader tlvs = accepted->message.tlvs;
	bool forwardable = true;
	struct pfm_tlv tlv;

	while (pfm_next_tlv(&tlvs, &tlv)) {
		size_t kind = pfm_kind_of(accepted->pfm, &tlv);

		if (pfm_stops_type(accepted->in, BOUNDARY_IN, tlv.type))
			refuse(accepted, COUNTER_PFM_BOUNDARY);
		else if (kind < PFM_KIND_COUNT)
			forwardable &= pfm_kinds[kind]->process(accepted, &tlv);
		else if (!tlv.transitive)
			refuse(accepted, COUNTER_PFM_NOT_TRANSITIVE);
	}
	return forwardable;
}

static void forward_to(const struct pfm_accepted *accepted, struct pim_iface *out)
{
	struct reader tlvs = accepted->message.tlvs;
	bool rewritten[PFM_KIND_COUNT];
	struct pfm_output output;
	struct pfm_tlv tlv;

	pfm_output_begin(&output, out, &accepted->message.originator, false);
	for (size_t i = 0; i < PFM_KIND_COUNT; i++)
		rewritten[i] = pfm_kinds[i]->rewrite && pfm_kinds[i]->rewrite(&output, accepted);
	while (pfm_next_passing(accepted, out, &tlvs, &tlv)) {
		size_t kind = pfm_kind_of(accepted->pfm, &tlv);

		if (kind < PFM_KIND_COUNT ? !rewritten[kind] : tlv.transitive)
			pfm_output_copy(&output, &tlv);
	}
	pfm_output_flush(&output);
}

static void forward(const struct pfm_accepted *accepted, const struct pim_neighbor *sender)
{
	size_t count = pfm_flood_targets(accepted->pfm, &accepted->message.originator, sender);

	for (size_t i = 0; i < count; i++)
		forward_to(accepted, accepted->pfm->targets[i]);
}

enum wire_error pfm_receive(struct pfm *pfm, const struct pim_arrival *arrival)
{
	struct pfm_accepted accepted = {.pfm = pfm, .in = arrival->pim_iface};
	bool enabled = pfm_config(pfm)->enabled;

	if (!enabled || pfm_stops_messages(accepted.in, BOUNDARY_IN)) {
		refuse(&accepted, enabled ? COUNTER_PFM_BOUNDARY : COUNTER_PFM_DISABLED);
		return WIRE_OK;
	}

	enum wire_error error = pfm_decode(&arrival->message, &accepted.message);
	if (!error)
		error = check_message(&accepted);
	if (!error && passes_initial_checks(&accepted, arrival->neighbor) && process(&accepted) &&
	    !accepted.message.no_forward)
		forward(&accepted, arrival->neighbor);
	return error;
}
