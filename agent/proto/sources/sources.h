/* The registry of active sources: who has said so of which (S,G). */
#pragma once

#include "proto/core/core.h"

/* One origin's word that a source is active. It is embedded in the origin's own record. */
struct source_entry {
	RB_ENTRY(source_entry) node;
	struct sg sg;
	struct addr
		by; /* the router that said so, or zeros; an origin may have an entry for each */
	bool listed;
};

RB_HEAD(source_tree, source_entry);

/* A protocol that learns of sources. It is embedded in the protocol's state. */
struct source_origin {
	SLIST_ENTRY(source_origin) link;
	struct core *core;
	const char *name; /* completes "known from ..." */
	/*
	 * Its entries are themselves the reason to join, for as long as they are listed. The other
	 * kind of origin starts the route's Keepalive Timer, which data then keeps running.
	 */
	bool announces;
	struct source_tree entries; /* by group, source and router */
};

/* What the protocols are told. */
struct source_news {
	const struct source_origin *origin;
	const struct sg *sg;
	enum {
		SOURCE_LEARNED,
		SOURCE_REFRESHED,
		SOURCE_FORGOTTEN,
	} event;
	struct iface *in;     /* where the word came in, for the limits; NULL when forgotten */
	time_ms keepalive_ms; /* of an origin that does not announce */
};

void source_origin_add(struct source_origin *origin, struct core *core, const char *name,
		       bool announces);
/* It has forgotten all its entries. */
void source_origin_remove(struct source_origin *origin);

/* Lists the entry, whose sg and `by` are set, or says that it still holds. */
void source_learned(struct source_origin *origin, struct source_entry *entry, struct iface *in,
		    time_ms keepalive_ms);
void source_forgotten(struct source_origin *origin, struct source_entry *entry);

/* An origin's first entry at or after that place, and the one after an entry. */
struct source_entry *source_from(const struct source_origin *origin, const struct sg *sg,
				 const struct addr *by);
struct source_entry *source_next(struct source_entry *entry);
/* An origin's first entry for the source, or NULL. */
struct source_entry *source_find(const struct source_origin *origin, const struct sg *sg);

/* The first origin that announces the source, or NULL. */
const struct source_origin *source_announcer(const struct core *core, const struct sg *sg);
