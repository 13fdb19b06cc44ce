/* The sources whose first-hop DR we are, and which we therefore announce (RFC 8364 §4.2). */
#pragma once

#include "proto/pfm/turns.h"
#include "proto/pim/olist.h"

struct pfm;
struct pfm_batch;
struct pfm_config;

enum pfm_local_state {
	PFM_LOCAL_NEW,
	PFM_LOCAL_ANNOUNCED,
	PFM_LOCAL_WITHDRAWN, /* to be announced once more, with holdtime 0 */
};

struct pfm_local {
	RB_ENTRY(pfm_local) node, sender_node;
	struct sg sg;
	enum pfm_local_state state;
	uint32_t ifindex;
	bool is_this_host;
	time_ms created_ms;

	/* Kept by schedule.c. */
	struct pfm_turn turn;
	struct pfm_share *host;
	time_ms due_ms;
	bool urgent;
	struct addr originator; /* of its last announcement */
};

RB_HEAD(pfm_local_tree, pfm_local);
RB_HEAD(pfm_sender_tree, pfm_local);

struct pfm_announcer {
	struct pfm_local_tree sources;
	struct pfm_sender_tree by_sender;
	size_t count; /* without the withdrawn */
};

void pfm_announcer_free(struct pfm *pfm);
/* Whether the route's source is one that the DR of its link announces. */
bool pfm_announcer_covers(const struct pfm *pfm, const struct pim_route *route);
void pfm_announcer_follow(struct pfm *pfm, const struct pim_summary *summary);
/* The period, the budget or the originator may have changed. */
void pfm_announcer_reconfigured(struct pfm *pfm, const struct pfm_config *old);
/* With nobody to tell, a withdrawal has no purpose, and must not wait for ever. */
void pfm_announcer_drop_withdrawn(struct pfm *pfm, enum family family);

void pfm_local_drop(struct pfm *pfm, struct pfm_local *local);
/* The first at or after sg, and the one after a source. */
struct pfm_local *pfm_local_from(struct pfm *pfm, const struct sg *sg);
struct pfm_local *pfm_local_next(struct pfm_local *local);
/* The same by source and then group, which keeps the sources of a subnet together. */
struct pfm_local *pfm_local_by_sender_from(struct pfm *pfm, const struct sg *sg);
struct pfm_local *pfm_local_next_by_sender(struct pfm_local *local);
/* Appends the sub-TLVs that the configuration gives a source. */
void pfm_local_sub_tlvs(const struct pfm *pfm, const struct sg *sg, struct writer *writer);
/* The sub-TLVs are written to scratch, which takes IP_PACKET_MAX + PFM_SUB_TLVS_MAX bytes. */
bool pfm_local_add_to(const struct pfm *pfm, const struct pfm_local *local, struct pfm_batch *batch,
		      struct writer *scratch);
