#include "proto/bsr/advertise.h"

#include "lib/base/log.h"
#include "proto/bsr/candidates.h"
#include "proto/bsr/output.h"

#define QUICK_ADVERTISEMENTS 3
/* Keeps a message within the least MTU of IPv6. */
#define RANGES_SIZE_MAX 1200
#define IPV6_FLAG_VALUES 16

/* The ranges that one RP is about to advertise to one BSR. */
struct batch {
	struct bsr_zone *zone;
	struct pim_candidate_rp message;
	bool border;
	struct writer ranges;
};

static void flush(struct batch *batch)
{
	if (!batch->message.group_count)
		return;
	batch->message.groups = writer_since(&batch->ranges, 0);
	if (batch->zone->state == BSR_ELECTED)
		bsr_candidates_receive(batch->zone->bsr, &batch->message);
	else
		bsr_send_advertisement(batch->zone, &batch->message);
	batch->message.group_count = 0;
	batch->ranges.size = 0;
}

static void add(struct batch *batch, const struct prefix *range)
{
	if (writer_room(&batch->ranges) < pim_group_size(range->addr.family))
		flush(batch);
	pim_encode_group_range(&batch->ranges,
			       &(struct pim_group){.range = *range, .admin_scope = batch->border});
	batch->message.group_count++;
}

/* A range goes to the narrowest zone around it, and its parts to the zones within it. */
static void add_share(struct batch *batch, const struct prefix *range)
{
	const struct bsr_scope *scope = &batch->zone->scope;
	struct prefix part = scope->range;

	if (bsr_zone_around(batch->zone->bsr, range, false) == batch->zone) {
		add(batch, range);
		return;
	}
	if (!scope->scoped || range->length >= part.length)
		return;
	for (int i = 0; i < (part.addr.family == FAMILY_IPV6 ? IPV6_FLAG_VALUES : 1); i++) {
		if (prefix_contains(range, &part.addr))
			add(batch, &part);
		part.addr.bytes[1] += 0x10;
	}
}

static bool is_border_router(const struct bsr_zone *zone)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &zone->bsr->core->ifaces) {
		if (iface->config && bsr_scope_has_border_at(&zone->scope, iface))
			return true;
	}
	return false;
}

static void advertise_rp(struct bsr_zone *zone, const struct candidate_rp_config *rp,
			 time_ms holdtime_ms)
{
	uint8_t bytes[RANGES_SIZE_MAX];
	struct batch batch = {
		.zone = zone,
		.message = {.address = rp->address,
			    .priority = (uint8_t)rp->priority,
			    .holdtime_s = pim_holdtime_from_ms(holdtime_ms)},
		.border = is_border_router(zone),
		.ranges = writer_make(bytes, sizeof(bytes)),
	};

	for (size_t i = 0; i < rp->groups.count; i++)
		add_share(&batch, &rp->groups.items[i]);
	flush(&batch);
}

static void advertise(struct bsr_zone *zone, time_ms holdtime_ms)
{
	const struct bsr_config *config = bsr_config(zone->bsr);

	for (size_t i = 0; i < config->rp_count; i++) {
		const struct candidate_rp_config *rp = &config->rps[i];

		if (rp->address.family != zone->scope.range.addr.family)
			continue;
		if (core_has_address(zone->bsr->core, &rp->address))
			advertise_rp(zone, rp, holdtime_ms);
		else
			log_warning("the candidate RP %s is not advertised: no interface has that "
				    "address",
				    ADDR_TEXT(&rp->address));
	}
}

static void schedule(struct bsr_zone *zone)
{
	const struct bsr_config *config = bsr_config(zone->bsr);
	struct core *core = zone->bsr->core;
	time_ms delay_ms = config->advertise_period_ms;

	if (zone->quick_advertisements) {
		zone->quick_advertisements--;
		delay_ms = random_between_ms(&core->random, 0,
					     MIN(config->advertise_backoff_ms, delay_ms));
	}
	timer_start(core->clock, &zone->advertise_timer, delay_ms);
}

static void advertise_timer_expired(struct timer *timer)
{
	struct bsr_zone *zone = CONTAINER_OF(timer, struct bsr_zone, advertise_timer);

	advertise(zone, bsr_config(zone->bsr)->advertise_holdtime_ms);
	schedule(zone);
}

void bsr_advertise_init(struct bsr_zone *zone)
{
	timer_init(&zone->advertise_timer, advertise_timer_expired);
}

void bsr_advertise_restart(struct bsr_zone *zone)
{
	timer_stop(&zone->advertise_timer);
	if (bsr_zone_has_bsr(zone) && bsr_config(zone->bsr)->rp_count) {
		zone->quick_advertisements = QUICK_ADVERTISEMENTS;
		schedule(zone);
	}
}

void bsr_advertise_goodbye(struct bsr_zone *zone)
{
	if (bsr_zone_has_bsr(zone))
		advertise(zone, 0);
}

static bool offers(const struct bsr_config *config, const struct addr *address,
		   const struct prefix *range)
{
	for (size_t i = 0; i < config->rp_count; i++) {
		const struct candidate_rp_config *rp = &config->rps[i];

		for (size_t j = 0; addr_equal(&rp->address, address) && j < rp->groups.count; j++) {
			if (rp->groups.items[j].length == range->length &&
			    addr_equal(&rp->groups.items[j].addr, &range->addr))
				return true;
		}
	}
	return false;
}

void bsr_advertise_withdraw(struct bsr_zone *zone, const struct bsr_config *next)
{
	const struct bsr_config *config = bsr_config(zone->bsr);

	for (size_t i = 0; bsr_zone_has_bsr(zone) && i < config->rp_count; i++) {
		const struct candidate_rp_config *rp = &config->rps[i];

		if (rp->address.family != zone->scope.range.addr.family ||
		    !core_has_address(zone->bsr->core, &rp->address))
			continue;
		for (size_t j = 0; j < rp->groups.count; j++) {
			struct candidate_rp_config part = *rp;

			part.groups = (struct prefix_list){&rp->groups.items[j], 1};
			if (!offers(next, &rp->address, part.groups.items))
				advertise_rp(zone, &part, 0);
		}
	}
}
