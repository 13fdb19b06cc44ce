/*
 * The SG mappings that other routers have announced (RFC 8364 §4.3). A mapping belongs to its
 * originator: when a source moves, its old router's withdrawal leaves the new one's in place.
 */
#pragma once

#include "lib/wire/pfm_sources.h"
#include "proto/sources/sources.h"

struct pfm;

/* The order of the cache. */
struct pfm_mapping_key {
	struct sg sg;
	struct addr originator;
};

struct pfm_mapping {
	struct source_entry entry; /* its source, group and originator */
	RB_ENTRY(pfm_mapping) originator_node;
	struct pfm_originator *originator;
	bool second_hand;
	bool forwardable;
	bool transitive;
	bool by_peer;     /* the overlay knows its source to lie behind the peer that sent it */
	uint32_t ifindex; /* where it last arrived */
	time_ms created_ms;
	struct timer expiry_timer;
	uint8_t *sub_tlvs;
	size_t sub_tlvs_size;
};

RB_HEAD(pfm_own_mapping_tree, pfm_mapping);
RB_HEAD(pfm_originator_tree, pfm_originator);

/* It exists while it has mappings. */
struct pfm_originator {
	RB_ENTRY(pfm_originator) node;
	struct pfm *pfm;
	struct addr address;
	struct pfm_own_mapping_tree mappings;
	size_t count, by_peer_count;
	uint32_t ifindex; /* where its last announcement arrived */
};

struct pfm_cache {
	struct source_origin origin; /* holds the mappings */
	struct pfm_originator_tree originators;
	size_t count, by_peer_count;
	struct pfm_mapping_key evict_from, review_from;
	struct timer review_timer;
};

/* How an announcement came to us. */
struct pfm_delivery {
	struct addr originator;
	struct iface *iface;
	bool second_hand; /* in a No-Forward message, whose originator may be just a relay */
	bool forwardable;
};

void pfm_cache_init(struct pfm *pfm);
/* Forgets every mapping. */
void pfm_cache_clear(struct pfm *pfm);
/* Adds, refreshes or withdraws. */
void pfm_cache_learn(struct pfm *pfm, const struct pfm_delivery *delivery,
		     const struct pfm_announcement *announcement);
/* Forgets the sources that the settings no longer accept, in slices. */
void pfm_cache_review(struct pfm *pfm);
/* The ifindex at which that originator was last heard, or 0. */
uint32_t pfm_cache_arrival(struct pfm *pfm, const struct addr *originator);

struct pfm_mapping_key pfm_mapping_key(const struct pfm_mapping *mapping);
/* The first at or after the key, and the one after a mapping: by group, source and originator. */
struct pfm_mapping *pfm_mapping_from(struct pfm *pfm, const struct pfm_mapping_key *key);
struct pfm_mapping *pfm_mapping_next(struct pfm_mapping *mapping);
/* The same by originator, group and source. The second stays with one originator. */
struct pfm_mapping *pfm_mapping_by_originator_from(struct pfm *pfm,
						   const struct pfm_mapping_key *key);
struct pfm_mapping *pfm_mapping_next_of_originator(struct pfm_mapping *mapping);
/* In that order, goes past the originators whose mappings all came by peers. */
struct pfm_mapping *pfm_mapping_skip_peers(struct pfm_mapping *mapping);
