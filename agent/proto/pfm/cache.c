#include "proto/pfm/cache.h"

#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pfm/pfm.h"

/* How many mappings one announcement may look at in search of one that nobody uses. */
#define EVICTION_TRIES 32

static uint32_t source_limit(const struct config *config, const struct iface_config *link)
{
	return quota_limit(pfm_iface_settings(link)->max_sources, pfm_limits(config)->sources);
}

static struct quota source_quota = {
	.owner = PROTOCOL_PFM,
	.slot = PFM_QUOTA_SOURCES,
	.limit = source_limit,
	.setting = "max-sources",
	.what = "announced sources",
	.counter = COUNTER_SOURCE_LIMIT,
};

static int own_mapping_compare(const struct pfm_mapping *a, const struct pfm_mapping *b)
{
	return sg_compare(&a->entry.sg, &b->entry.sg);
}

static int originator_compare(const struct pfm_originator *a, const struct pfm_originator *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pfm_own_mapping_tree, pfm_mapping, originator_node, own_mapping_compare)
RB_GENERATE_LOCAL(pfm_originator_tree, pfm_originator, node, originator_compare)

struct pfm_mapping_key pfm_mapping_key(const struct pfm_mapping *mapping)
{
	return (struct pfm_mapping_key){mapping->entry.sg, mapping->originator->address};
}

static struct pfm_mapping *mapping_of(struct source_entry *entry)
{
	return entry ? CONTAINER_OF(entry, struct pfm_mapping, entry) : NULL;
}

struct pfm_mapping *pfm_mapping_from(struct pfm *pfm, const struct pfm_mapping_key *key)
{
	return mapping_of(source_from(&pfm->cache.origin, &key->sg, &key->originator));
}

struct pfm_mapping *pfm_mapping_next(struct pfm_mapping *mapping)
{
	return mapping_of(source_next(&mapping->entry));
}

struct pfm_mapping *pfm_mapping_by_originator_from(struct pfm *pfm,
						   const struct pfm_mapping_key *key)
{
	struct pfm_originator probe = {.address = key->originator};
	struct pfm_originator *originator =
		RB_NFIND(pfm_originator_tree, &pfm->cache.originators, &probe);

	if (originator && originator_compare(originator, &probe) == 0) {
		struct pfm_mapping first = {.entry.sg = key->sg};
		struct pfm_mapping *mapping =
			RB_NFIND(pfm_own_mapping_tree, &originator->mappings, &first);

		if (mapping)
			return mapping;
		originator = RB_NEXT(pfm_originator_tree, NULL, originator);
	}
	return originator ? RB_MIN(pfm_own_mapping_tree, &originator->mappings) : NULL;
}

struct pfm_mapping *pfm_mapping_skip_peers(struct pfm_mapping *mapping)
{
	struct pfm_originator *originator = mapping->originator;
	const struct pfm_cache *cache = &originator->pfm->cache;

	if (originator->by_peer_count < originator->count)
		return mapping;
	if (cache->by_peer_count == cache->count)
		return NULL;
	while (originator && originator->by_peer_count == originator->count)
		originator = RB_NEXT(pfm_originator_tree, NULL, originator);
	return originator ? RB_MIN(pfm_own_mapping_tree, &originator->mappings) : NULL;
}

struct pfm_mapping *pfm_mapping_next_of_originator(struct pfm_mapping *mapping)
{
	return RB_NEXT(pfm_own_mapping_tree, NULL, mapping);
}

static struct pfm_mapping *first_from(struct pfm *pfm, const struct sg *sg)
{
	return pfm_mapping_from(pfm, &(struct pfm_mapping_key){.sg = *sg});
}

static bool maps(const struct pfm_mapping *mapping, const struct sg *sg)
{
	return mapping && sg_compare(&mapping->entry.sg, sg) == 0;
}

static void leave_way(struct pfm *pfm, struct pfm_mapping *mapping)
{
	if (!mapping->by_peer)
		return;
	pfm->mesh->remove_way(pfm->mesh, &mapping->entry.sg.source, mapping->ifindex);
	mapping->originator->by_peer_count--;
	pfm->cache.by_peer_count--;
}

static void free_mapping(struct pfm_mapping *mapping)
{
	struct pfm_originator *originator = mapping->originator;
	struct pfm_cache *cache = &originator->pfm->cache;

	core_touch(originator->pfm->core, OBSERVED_SOURCES, &mapping->entry.sg);
	leave_way(originator->pfm, mapping);
	quota_return(originator->pfm->core, mapping->ifindex, &source_quota);
	timer_stop(&mapping->expiry_timer);
	source_forgotten(&cache->origin, &mapping->entry);
	RB_REMOVE(pfm_own_mapping_tree, &originator->mappings, mapping);
	memory_free(mapping->sub_tlvs);
	memory_free(mapping);
	cache->count--;
	if (--originator->count == 0)
		memory_free(RB_REMOVE(pfm_originator_tree, &cache->originators, originator));
}

void pfm_cache_clear(struct pfm *pfm)
{
	timer_stop(&pfm->cache.review_timer);
	while (pfm->cache.count)
		free_mapping(mapping_of(RB_ROOT(&pfm->cache.origin.entries)));
}

static void forget(struct pfm_mapping *mapping, const char *reason)
{
	log_debug("%s from %s is forgotten: %s", SG_TEXT(&mapping->entry.sg),
		  ADDR_TEXT(&mapping->originator->address), reason);
	free_mapping(mapping);
}

static void expiry_timer_expired(struct timer *timer)
{
	forget(CONTAINER_OF(timer, struct pfm_mapping, expiry_timer), "its holdtime ran out");
}

static void review_slice(struct timer *timer)
{
	struct pfm *pfm = CONTAINER_OF(timer, struct pfm, cache.review_timer);
	const struct config *config = pfm->core->config;
	struct pfm_mapping *next = pfm_mapping_from(pfm, &pfm->cache.review_from);

	for (int i = 0; next && i < CORE_SLICE; i++) {
		struct pfm_mapping *mapping = next;

		next = pfm_mapping_next(mapping);
		if (!pfm_settings(config)->enabled ||
		    (config_is_ssm(config, &mapping->entry.sg.group) && !mapping->by_peer) ||
		    !rules_allow(&pfm_settings(config)->accept, &mapping->entry.sg))
			forget(mapping, "the configuration no longer accepts it");
	}
	if (next) {
		pfm->cache.review_from = pfm_mapping_key(next);
		timer_start(pfm->core->clock, timer, CORE_SLICE_PAUSE_MS);
	}
}

void pfm_cache_review(struct pfm *pfm)
{
	pfm->cache.review_from = (struct pfm_mapping_key){0};
	review_slice(&pfm->cache.review_timer);
}

void pfm_cache_init(struct pfm *pfm)
{
	source_origin_add(&pfm->cache.origin, pfm->core, "PFM", true);
	timer_init(&pfm->cache.review_timer, review_slice);
}

/* One that came by that interface, or with 0 by any. Each try goes on where the last one ended. */
static bool evict_unwanted(struct pfm *pfm, uint32_t ifindex)
{
	struct pfm_cache *cache = &pfm->cache;
	struct pfm_mapping *mapping = pfm_mapping_from(pfm, &cache->evict_from);

	for (int i = 0; i < EVICTION_TRIES; i++, mapping = pfm_mapping_next(mapping)) {
		if (!mapping)
			mapping = pfm_mapping_from(pfm, &(struct pfm_mapping_key){0});
		cache->evict_from = pfm_mapping_key(mapping);
		if ((!ifindex || mapping->ifindex == ifindex) &&
		    !member_wants_as_any_source(pfm->pim->member, &mapping->entry.sg)) {
			forget(mapping, "a wanted source needs its room");
			return true;
		}
	}
	return false;
}

static struct pfm_originator *find_originator(struct pfm *pfm, const struct addr *address)
{
	struct pfm_originator probe = {.address = *address};

	return RB_FIND(pfm_originator_tree, &pfm->cache.originators, &probe);
}

uint32_t pfm_cache_arrival(struct pfm *pfm, const struct addr *originator)
{
	const struct pfm_originator *known = find_originator(pfm, originator);

	return known ? known->ifindex : 0;
}

static bool make_room_on(struct pfm *pfm, struct iface *iface, const struct sg *sg)
{
	return quota_admits(iface, &source_quota) ||
	       (member_wants_as_any_source(pfm->pim->member, sg) &&
		evict_unwanted(pfm, iface->link.ifindex));
}

/* A source in use is never evicted, and only a source that would be used evicts another. */
static bool make_room(struct pfm *pfm, const struct pfm_delivery *delivery, const struct sg *sg)
{
	const struct pfm_limits *limits = pfm_limits(pfm->core->config);
	const struct pfm_originator *originator = find_originator(pfm, &delivery->originator);
	uint32_t ifindex = delivery->iface->link.ifindex;

	if (originator && originator->count >= limits->sources_per_originator) {
		iface_count(delivery->iface, COUNTER_SOURCE_ORIGINATOR_LIMIT);
		log_warning("no room for more sources from %s; raise limits.sources-per-originator",
			    ADDR_TEXT(&delivery->originator));
		return false;
	}
	if (pfm->cache.count < limits->sources)
		return make_room_on(pfm, delivery->iface, sg);
	iface_count(delivery->iface, COUNTER_SOURCE_LIMIT);
	log_warning("no room for more announced sources; raise limits.sources");
	return member_wants_as_any_source(pfm->pim->member, sg) &&
	       evict_unwanted(pfm, quota_is_full(delivery->iface, &source_quota) ? ifindex : 0);
}

static struct pfm_mapping *add_mapping(struct pfm *pfm, const struct addr *address,
				       const struct sg *sg)
{
	struct pfm_originator *originator = find_originator(pfm, address);
	struct pfm_mapping *mapping = core_alloc(pfm->core, sizeof(*mapping));

	if (mapping && !originator && (originator = core_alloc(pfm->core, sizeof(*originator)))) {
		*originator = (struct pfm_originator){.pfm = pfm, .address = *address};
		RB_INSERT(pfm_originator_tree, &pfm->cache.originators, originator);
	}
	if (!mapping || !originator) {
		memory_free(mapping);
		return NULL;
	}
	*mapping = (struct pfm_mapping){.originator = originator,
					.entry = {.sg = *sg, .by = *address},
					.second_hand = true,
					.created_ms = pfm->core->clock->now_ms};
	timer_init(&mapping->expiry_timer, expiry_timer_expired);
	RB_INSERT(pfm_own_mapping_tree, &originator->mappings, mapping);
	originator->count++;
	pfm->cache.count++;
	core_touch(pfm->core, OBSERVED_SOURCES, sg);
	log_debug("%s is announced by %s", SG_TEXT(sg), ADDR_TEXT(address));
	return mapping;
}

/* Keeps as many whole sub-TLVs as fit the limit. */
static void keep_sub_tlvs(struct pfm_mapping *mapping, struct reader all)
{
	struct reader rest = all, value;
	size_t size = 0;
	uint16_t type;

	while (pfm_next_sub_tlv(&rest, &type, &value) && all.left - rest.left <= PFM_SUB_TLVS_MAX)
		size = all.left - rest.left;
	if (size == mapping->sub_tlvs_size &&
	    (!size || memcmp(mapping->sub_tlvs, all.next, size) == 0))
		return;
	memory_free(mapping->sub_tlvs);
	mapping->sub_tlvs = size ? memory_copy(all.next, size) : NULL;
	mapping->sub_tlvs_size = mapping->sub_tlvs ? size : 0;
}

static void set_arrival(struct pfm *pfm, struct pfm_mapping *mapping, struct iface *iface)
{
	mapping->originator->ifindex = iface->link.ifindex;
	if (mapping->by_peer && mapping->ifindex == iface->link.ifindex)
		return;
	leave_way(pfm, mapping);
	mapping->by_peer = iface->link.traits.full_mesh &&
			   pfm->mesh->add_way(pfm->mesh, &mapping->entry.sg.source,
					      &mapping->originator->address, iface);
	quota_return(pfm->core, mapping->ifindex, &source_quota);
	quota_take(iface, &source_quota);
	mapping->ifindex = iface->link.ifindex;
	mapping->originator->by_peer_count += mapping->by_peer;
	pfm->cache.by_peer_count += mapping->by_peer;
}

/*
 * A mapping that changes links needs room like a new one. After a restart, other neighbours greet
 * us with all that one link was refused before, and that link's next flood takes it over. Without
 * room, a source in use lasts until its holdtime ends.
 */
static bool may_move(struct pfm *pfm, struct pfm_mapping *mapping,
		     const struct pfm_delivery *delivery)
{
	const struct sg *sg = &mapping->entry.sg;

	if (!mapping->ifindex || mapping->ifindex == delivery->iface->link.ifindex ||
	    make_room_on(pfm, delivery->iface, sg))
		return true;
	if (!delivery->second_hand && !member_wants_as_any_source(pfm->pim->member, sg))
		forget(mapping, "it now comes by a link that has no room for it");
	return false;
}

static void withdraw(struct pfm *pfm, const struct addr *originator, const struct sg *sg)
{
	struct pfm_mapping *next = first_from(pfm, sg);

	while (maps(next, sg)) {
		struct pfm_mapping *mapping = next;

		next = pfm_mapping_next(mapping);
		if (mapping->second_hand || addr_equal(&mapping->originator->address, originator))
			forget(mapping, "it was withdrawn");
	}
}

void pfm_cache_learn(struct pfm *pfm, const struct pfm_delivery *delivery,
		     const struct pfm_announcement *announcement)
{
	const struct sg *sg = &announcement->sg;

	if (!announcement->holdtime_s) {
		withdraw(pfm, &delivery->originator, sg);
		return;
	}

	struct pfm_mapping *mapping =
		pfm_mapping_from(pfm, &(struct pfm_mapping_key){*sg, delivery->originator});
	if (!maps(mapping, sg) || !addr_equal(&mapping->originator->address, &delivery->originator))
		mapping = make_room(pfm, delivery, sg) ? add_mapping(pfm, &delivery->originator, sg)
						       : NULL;
	if (!mapping)
		return;
	if (delivery->second_hand && !mapping->ifindex)
		pfm_greet_again(pfm, delivery->iface, sg->group.family);
	source_learned(&pfm->cache.origin, &mapping->entry, delivery->iface, 0);
	/* What a neighbour remembers is no newer than what the originator has told us. */
	if ((delivery->second_hand && !mapping->second_hand) || !may_move(pfm, mapping, delivery))
		return;
	mapping->second_hand = delivery->second_hand;
	mapping->forwardable = delivery->forwardable;
	mapping->transitive = announcement->transitive;
	set_arrival(pfm, mapping, delivery->iface);
	keep_sub_tlvs(mapping, announcement->sub_tlvs);
	timer_start_patient(pfm->core->clock, &mapping->expiry_timer,
			    SECONDS(announcement->holdtime_s));
}
