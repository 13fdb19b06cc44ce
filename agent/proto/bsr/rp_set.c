#include "proto/bsr/rp_set.h"

#include "lib/base/log.h"

/* All the RPs of one range. */
struct listing {
	struct pim_group group;
	struct pim_bootstrap_rp rps[PIM_BSR_MAX_COUNT];
	size_t count;
};

static void forget(struct bsr_mapping *mapping, const char *reason)
{
	log_info("%s is no longer an RP for %s: %s", ADDR_TEXT(&mapping->rp.address),
		 PREFIX_TEXT(&mapping->range), reason);
	bsr_set_remove(mapping);
}

static void mapping_expired(struct timer *timer)
{
	struct bsr_mapping *mapping = CONTAINER_OF(timer, struct bsr_mapping, expiry_timer);
	struct pim *pim = mapping->set->zone->bsr->pim;

	forget(mapping, "its holdtime ran out");
	pim_rps_changed(pim);
}

static void partial_expired(struct timer *timer)
{
	bsr_set_remove(CONTAINER_OF(timer, struct bsr_mapping, expiry_timer));
}

void bsr_rp_set_init(struct bsr_zone *zone)
{
	zone->rps = (struct bsr_set){
		.zone = zone, .total = &zone->bsr->rp_count, .expired = mapping_expired};
	zone->partial = (struct bsr_set){
		.zone = zone, .total = &zone->bsr->partial_count, .expired = partial_expired};
}

static void hold(struct bsr_mapping *mapping)
{
	timer_start(mapping->set->zone->bsr->core->clock, &mapping->expiry_timer,
		    SECONDS(mapping->rp.holdtime_s));
}

static bool lists(const struct listing *listing, const struct addr *rp)
{
	for (size_t i = 0; i < listing->count; i++) {
		if (listing->rps[i].holdtime_s && addr_equal(&listing->rps[i].address, rp))
			return true;
	}
	return false;
}

/* This and the next two return whether any group's RP may have changed. */
static bool store_rp(struct bsr_zone *zone, const struct pim_group *group,
		     const struct pim_bootstrap_rp *rp)
{
	struct bsr_mapping *mapping = bsr_set_find(&zone->rps, &group->range, &rp->address);
	bool changed = !mapping || mapping->rp.priority != rp->priority ||
		       mapping->bidirectional != group->bidirectional;

	if (!mapping)
		mapping = bsr_set_add(&zone->rps, &group->range, &rp->address);
	if (!mapping)
		return false;
	if (changed)
		log_info("%s is an RP for %s, with priority %u", ADDR_TEXT(&rp->address),
			 PREFIX_TEXT(&group->range), rp->priority);
	mapping->rp = *rp;
	mapping->bidirectional = group->bidirectional;
	mapping->tag = zone->tag;
	hold(mapping);
	return changed;
}

static bool replace_range(struct bsr_zone *zone, const struct listing *listing)
{
	struct bsr_mapping *next;
	bool changed = false;

	for (struct bsr_mapping *old = bsr_range_first(&zone->rps, &listing->group.range); old;
	     old = next) {
		next = bsr_range_next(old);
		if (!lists(listing, &old->rp.address)) {
			forget(old, "the BSR withdrew it");
			changed = true;
		}
	}
	for (size_t i = 0; i < listing->count; i++) {
		if (!addr_is_routable_source(&listing->rps[i].address))
			zone->bsr->core->counters[COUNTER_RP_MAPPING_IGNORED]++;
		else if (listing->rps[i].holdtime_s)
			changed |= store_rp(zone, &listing->group, &listing->rps[i]);
	}
	return changed;
}

/* §4.1.1: sets the listing's RPs aside, and returns true once it can be given all of them. */
static bool reassemble(struct bsr_zone *zone, struct listing *listing, size_t rp_count)
{
	const struct prefix *range = &listing->group.range;
	struct bsr_mapping *part;

	for (size_t i = 0; i < listing->count; i++) {
		if (bsr_set_find(&zone->partial, range, &listing->rps[i].address))
			continue;
		part = bsr_set_add(&zone->partial, range, &listing->rps[i].address);
		if (!part)
			return false;
		part->rp = listing->rps[i];
		timer_start(zone->bsr->core->clock, &part->expiry_timer,
			    bsr_config(zone->bsr)->timeout_ms);
	}
	listing->count = 0;
	for (part = bsr_range_first(&zone->partial, range); part; part = bsr_range_next(part))
		listing->rps[listing->count++] = part->rp;
	if (listing->count < rp_count)
		return false;
	while ((part = bsr_range_first(&zone->partial, range)))
		bsr_set_remove(part);
	return true;
}

static bool store_range(struct bsr_zone *zone, struct pim_bootstrap_range *range)
{
	struct listing listing;

	if (!bsr_scope_holds(&zone->scope, &range->group.range)) {
		zone->bsr->core->counters[COUNTER_RP_MAPPING_IGNORED]++;
		return false;
	}
	listing.group = range->group;
	for (listing.count = 0; listing.count < range->fragment_count; listing.count++)
		pim_bootstrap_next_rp(&range->rps, &listing.rps[listing.count]);
	return (listing.count == range->rp_count || reassemble(zone, &listing, range->rp_count)) &&
	       replace_range(zone, &listing);
}

static bool is_empty(struct reader ranges)
{
	struct pim_bootstrap_range first;

	return !pim_bootstrap_next_range(&ranges, &first) ||
	       (first.group.admin_scope && !first.rp_count && !ranges.left);
}

void bsr_rp_set_store(struct bsr_zone *zone, const struct pim_bootstrap *message)
{
	bool changed =
		zone->hash_mask_length != message->hash_mask_length && bsr_set_first(&zone->rps);
	struct reader ranges = message->ranges;
	struct pim_bootstrap_range range;

	if (is_empty(ranges))
		return;
	if (zone->tag != message->tag)
		bsr_set_clear(&zone->partial);
	zone->tag = message->tag;
	zone->hash_mask_length = message->hash_mask_length;
	while (pim_bootstrap_next_range(&ranges, &range))
		changed |= store_range(zone, &range);
	if (changed)
		pim_rps_changed(zone->bsr->pim);
}

/* The tags stand in for a copy of the last message, which could have any number of fragments. */
void bsr_rp_set_refresh(struct bsr_zone *zone)
{
	for (struct bsr_mapping *each = bsr_set_first(&zone->rps); each;
	     each = bsr_set_next(each)) {
		if (each->tag == zone->tag)
			hold(each);
	}
}

struct pim_rp_mapping bsr_rp_mapping(const struct bsr_mapping *mapping)
{
	return (struct pim_rp_mapping){
		.origin = PIM_RP_BSR,
		.range = mapping->range,
		.rp = mapping->rp.address,
		.priority = mapping->rp.priority,
		.hash_mask_length = mapping->set->zone->hash_mask_length,
		.bidirectional = mapping->bidirectional,
	};
}

static void offer_all(struct bsr *bsr, struct pim_rp_choice *choice)
{
	struct bsr_zone *zone;

	TAILQ_FOREACH(zone, &bsr->zones, link) {
		for (struct bsr_mapping *each = bsr_set_first(&zone->rps); each;
		     each = bsr_set_next(each)) {
			struct pim_rp_mapping mapping = bsr_rp_mapping(each);

			if (!mapping.bidirectional)
				pim_rp_consider(choice, &mapping);
		}
	}
}

void bsr_rp_set_offer(struct bsr *bsr, struct pim_rp_choice *choice)
{
	if (choice->visit) {
		offer_all(bsr, choice);
		return;
	}

	struct prefix group = {choice->group, family_bits(choice->group.family)};
	struct bsr_zone *zone = bsr->rp_count ? bsr_zone_around(bsr, &group, false) : NULL;

	for (struct bsr_mapping *each = zone ? bsr_set_match(&zone->rps, &group.addr) : NULL; each;
	     each = bsr_range_next(each)) {
		struct pim_rp_mapping mapping = bsr_rp_mapping(each);

		pim_rp_consider(choice, &mapping);
	}
}
