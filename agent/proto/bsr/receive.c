#include "proto/bsr/receive.h"

#include "lib/base/log.h"
#include "proto/bsr/candidates.h"
#include "proto/bsr/election.h"
#include "proto/bsr/output.h"
#include "proto/bsr/rp_set.h"

struct received {
	struct bsr *bsr;
	const struct pim_neighbor *sender;
	struct pim_bootstrap message;
	struct bsr_scope scope;
	bool greeting; /* No-Forward or unicast */
};

static bool refuse(const struct received *received, enum counter counter)
{
	iface_count(received->sender->pim_iface->iface, counter);
	return false;
}

static bool passes_rpf(const struct received *received)
{
	const struct addr *origin = &received->message.bsr;
	struct pim_hop path = pim_rpf_resolve(received->bsr->pim, origin);

	if (path.incarnation == received->sender->incarnation)
		return true;
	if (path.incarnation || core_has_address(received->bsr->core, origin))
		return refuse(received, COUNTER_BOOTSTRAP_NOT_RPF);
	log_warning("%s: dropped a Bootstrap message: %s its BSR %s",
		    received->sender->pim_iface->iface->link.name,
		    path.ifindex ? "no PIM neighbor is the next hop to" : "there is no route to",
		    ADDR_TEXT(origin));
	return refuse(received, COUNTER_BOOTSTRAP_NO_ROUTE);
}

/* The other fragments of the first message are part of it. */
static bool is_quick_refresh(const struct received *received)
{
	struct bsr *bsr = received->bsr;
	struct bsr_zone *zone = bsr_zone_find(bsr, &received->scope);
	time_ms up_ms = bsr->core->clock->now_ms - received->sender->pim_iface->started_ms;
	bool first =
		!zone || zone->heard == BSR_HEARD_NOTHING ||
		(zone->heard == BSR_HEARD_GREETING && zone->greeting_tag == received->message.tag &&
		 addr_equal(&zone->greeting_bsr, &received->message.bsr));
	bool leading = zone && zone->state == BSR_ELECTED && bsr_set_first(&zone->candidates);

	return (first && !leading && up_ms <= bsr_config(bsr)->period_ms) ||
	       refuse(received, COUNTER_BOOTSTRAP_LATE);
}

static bool passes_checks(const struct received *received)
{
	if (!bsr_config(received->bsr)->enabled)
		return refuse(received, COUNTER_BSR_DISABLED);
	if (bsr_scope_ends_at(&received->scope, received->sender->pim_iface->iface))
		return refuse(received, COUNTER_BSR_BOUNDARY);
	return received->greeting ? is_quick_refresh(received) : passes_rpf(received);
}

static void process(const struct received *received, struct bsr_zone *zone)
{
	const struct pim_bootstrap *message = &received->message;

	zone->heard = received->greeting ? BSR_HEARD_GREETING : BSR_HEARD_FLOOD;
	zone->greeting_tag = message->tag;
	zone->greeting_bsr = message->bsr;
	/* We were the BSR before a restart. Following ourselves would only delay the election. */
	if (core_has_address(received->bsr->core, &message->bsr))
		bsr_rp_set_store(zone, message);
	else if (bsr_election_receive(zone, message) && !received->greeting)
		bsr_flood(zone, message,
			  received->sender->pim_iface->iface->link.traits.split_horizon);
}

static enum wire_error receive_bootstrap(struct bsr *bsr, const struct pim_neighbor *sender,
					 const struct pim_message *message, bool unicast)
{
	struct received received = {.bsr = bsr, .sender = sender};
	enum wire_error error =
		pim_bootstrap_decode(message, sender->pim_iface->family, &received.message);

	if (error)
		return error;
	if (!bsr_scope_of_message(&received.message, &received.scope))
		return WIRE_BAD_VALUE;
	received.greeting = unicast || received.message.no_forward;

	struct bsr_zone *zone =
		passes_checks(&received) ? bsr_zone_get(bsr, &received.scope, true) : NULL;
	if (zone)
		process(&received, zone);
	return WIRE_OK;
}

enum wire_error bsr_receive(struct bsr *bsr, const struct pim_arrival *arrival)
{
	return receive_bootstrap(bsr, arrival->neighbor, &arrival->message, false);
}

static enum wire_error receive_unicast_bootstrap(struct bsr *bsr,
						 const struct pim_unicast_arrival *arrival)
{
	const struct addr *source = &arrival->packet->source;
	struct pim_iface *in = pim_iface_on(arrival->iface, source->family);
	const struct pim_neighbor *sender = in ? pim_neighbor_find(in, source) : NULL;

	if (!sender || bsr_config(bsr)->unicast == BSR_UNICAST_OFF) {
		iface_count(arrival->iface,
			    sender ? COUNTER_BSR_DISABLED : COUNTER_PIM_NOT_NEIGHBOR);
		return WIRE_OK;
	}

	enum wire_error error = receive_bootstrap(bsr, sender, &arrival->message, true);
	if (!error)
		iface_count(arrival->iface, COUNTER_BOOTSTRAP_RECEIVED);
	return error;
}

static enum wire_error receive_advertisement(struct bsr *bsr,
					     const struct pim_unicast_arrival *arrival)
{
	struct iface *iface = arrival->iface;
	struct pim_candidate_rp advertisement;
	enum wire_error error = pim_candidate_rp_decode(
		arrival->message.body, arrival->packet->source.family, &advertisement);

	if (error)
		return error;
	iface_count(iface, COUNTER_CANDIDATE_RP_RECEIVED);
	if (iface->config && bsr_iface_settings(iface->config)->boundary)
		iface_count(iface, COUNTER_BSR_BOUNDARY);
	else
		bsr_candidates_receive(bsr, &advertisement);
	return WIRE_OK;
}

enum wire_error bsr_receive_unicast(struct bsr *bsr, const struct pim_unicast_arrival *arrival)
{
	return arrival->message.type == PIM_TYPE_BOOTSTRAP ? receive_unicast_bootstrap(bsr, arrival)
							   : receive_advertisement(bsr, arrival);
}
