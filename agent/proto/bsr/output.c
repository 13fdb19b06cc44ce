#include "proto/bsr/output.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/bsr/compose.h"
#include "proto/bsr/rp_set.h"

/* A Hello is small and an RP-Set may be large, so Hellos must not draw any number of them. */
#define GREETING_PACKETS_PER_SECOND 1000

/* To all PIM routers, or to that neighbour alone. Returns the number of packets. */
static size_t send_message(struct pim_iface *out, const struct pim_bootstrap *message,
			   const struct addr *neighbor)
{
	struct pim_bootstrap_splitter splitter = {.rest = *message};
	uint8_t bytes[IP_PACKET_MAX];
	size_t count = 0;

	for (struct writer writer = pim_iface_writer(out, bytes);
	     pim_bootstrap_next_fragment(&splitter, &writer);
	     writer = pim_iface_writer(out, bytes), count++) {
		if (!neighbor)
			pim_iface_send(out, &writer, COUNTER_BOOTSTRAP_SENT);
		else if (pim_iface_send_due_hello(out))
			pim_unicast_send(
				out->pim,
				&(struct unicast_packet){.ifindex = out->iface->link.ifindex,
							 .source = out->address,
							 .destination = *neighbor},
				&writer, COUNTER_BOOTSTRAP_SENT);
	}
	return count;
}

void bsr_flood(struct bsr_zone *zone, const struct pim_bootstrap *message, bool split_horizon)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &zone->bsr->core->ifaces) {
		struct pim_iface *out = pim_iface_on(iface, message->bsr.family);

		if (out && out->neighbor_count &&
		    !(split_horizon && iface->link.traits.split_horizon) &&
		    !bsr_scope_ends_at(&zone->scope, iface))
			send_message(out, message, NULL);
	}
}

void bsr_originate(struct bsr_zone *zone, uint8_t priority)
{
	struct writer ranges = bsr_compose(&zone->candidates);
	uint32_t step = 1 + random_u32(&zone->bsr->core->random) % UINT16_MAX;

	if (!ranges.bytes)
		return;

	const struct pim_bootstrap message = {
		.tag = (uint16_t)(zone->tag + step), /* random, and never the last one */
		.hash_mask_length = (uint8_t)bsr_zone_candidacy(zone)->hash_mask_length,
		.priority = priority,
		.bsr = zone->current.address,
		.ranges = writer_since(&ranges, 0),
	};
	bsr_rp_set_store(zone, &message);
	bsr_flood(zone, &message, false);
	memory_free(ranges.bytes);
}

static bool may_greet(struct bsr *bsr, struct iface *iface)
{
	time_ms now_ms = bsr->core->clock->now_ms;

	if (now_ms - bsr->greeting_window_ms >= SECONDS(1)) {
		bsr->greeting_window_ms = now_ms;
		bsr->greeting_count = 0;
	}
	if (bsr->greeting_count < GREETING_PACKETS_PER_SECOND)
		return true;
	iface_count(iface, COUNTER_BOOTSTRAP_GREETING_LIMIT);
	log_warning("%s: too many new neighbors; one has to wait for the next Bootstrap message",
		    iface->link.name);
	return false;
}

static void greet(struct bsr_zone *zone, struct pim_neighbor *neighbor)
{
	struct writer ranges = bsr_compose(&zone->rps);
	struct bsr *bsr = zone->bsr;

	if (!ranges.bytes)
		return;

	struct pim_bootstrap message = {
		.no_forward = true,
		.tag = zone->tag,
		.hash_mask_length = zone->hash_mask_length,
		.priority = zone->current.priority,
		.bsr = zone->current.address,
		.ranges = writer_since(&ranges, 0),
	};
	bsr->greeting_count += send_message(neighbor->pim_iface, &message, NULL);
	message.no_forward = false; /* routers that need unicast do not know the bit */
	if (bsr_config(bsr)->unicast == BSR_UNICAST_SEND)
		bsr->greeting_count +=
			send_message(neighbor->pim_iface, &message, &neighbor->address);
	memory_free(ranges.bytes);
}

/* At once, so that the neighbour knows the RPs before the (*,G) Joins that its Hello triggers. */
void bsr_greet(struct bsr *bsr, struct pim_neighbor *neighbor)
{
	struct pim_iface *out = neighbor->pim_iface;
	struct addr dr = pim_iface_elect_dr(out, neighbor);
	struct bsr_zone *zone;

	if (!addr_equal(&dr, &out->address))
		return;
	TAILQ_FOREACH(zone, &bsr->zones, link) {
		if (bsr_zone_has_bsr(zone) && zone->current.address.family == out->family &&
		    !bsr_scope_ends_at(&zone->scope, out->iface) && may_greet(bsr, out->iface))
			greet(zone, neighbor);
	}
}

void bsr_send_advertisement(struct bsr_zone *zone, const struct pim_candidate_rp *advertisement)
{
	const struct unicast_packet envelope = {.source = advertisement->address,
						.destination = zone->current.address};
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_candidate_rp_encode(&writer, advertisement);
	pim_unicast_send(zone->bsr->pim, &envelope, &writer, COUNTER_CANDIDATE_RP_SENT);
}
