/*
 * Announces the sources whose first-hop DR we are (RFC 8364 §4.2).
 *
 * Each message takes new sources first, but leaves up to half of its room to those that are due
 * again. What room is left goes to those due next, so that sources come to share full messages.
 *
 * The first few sources of each interface are favoured: they pass the queues that a host with
 * thousands of flows has filled, when they are new and before their holdtime runs out.
 */
#pragma once

#include "proto/pim/olist.h"

struct pfm;
struct pfm_batch;

enum pfm_local_state {
	PFM_LOCAL_NEW,
	PFM_LOCAL_ANNOUNCED,
	PFM_LOCAL_WITHDRAWN, /* to be announced once more, with holdtime 0 */
};

struct pfm_local {
	RB_ENTRY(pfm_local) node;
	TAILQ_ENTRY(pfm_local) link;
	struct sg sg;
	enum pfm_local_state state;
	uint32_t ifindex;
	time_ms created_ms;
	time_ms due_ms;
	struct pfm *pfm;
	uint32_t favored_on; /* the interface, or 0 */
	struct timer overdue_timer;
};

RB_HEAD(pfm_local_tree, pfm_local);
TAILQ_HEAD(pfm_local_queue, pfm_local);

struct pfm_announcer {
	struct pfm_local_tree sources;
	size_t count; /* without the withdrawn */
	struct pfm_schedule {
		struct pfm_local_queue fresh;
		struct pfm_local_queue periodic; /* by due_ms */
		size_t count;
		size_t per_message; /* in the last one that was full */
		time_ms served_ms;
		time_ms blocked_until_ms; /* after finding no neighbour or no originator */
		bool lacks_originator;
	} schedules[FAMILY_COUNT];
	struct timer timer;
};

void pfm_announcer_init(struct pfm *pfm);
void pfm_announcer_free(struct pfm *pfm);
/* Whether the route's source is one that the DR of its link announces. */
bool pfm_announcer_covers(const struct pfm *pfm, const struct pim_route *route);
void pfm_announcer_follow(struct pfm *pfm, const struct pim_summary *summary);
/* There may be somebody to announce to now. */
void pfm_announcer_wake(struct pfm *pfm);
/* The period or the budget may have changed. */
void pfm_announcer_reschedule(struct pfm *pfm);
/* Whether announcements wait for the budget. */
bool pfm_announcer_is_waiting(const struct pfm *pfm);

/* True, with the setting to change, if sources cannot be announced as often as they should. */
bool pfm_announcer_problem(const struct pfm *pfm, struct error *problem);

/* The first at or after sg, and the one after a source. */
struct pfm_local *pfm_local_from(struct pfm *pfm, const struct sg *sg);
struct pfm_local *pfm_local_next(struct pfm_local *local);
/* Appends the sub-TLVs that the configuration gives a source. */
void pfm_local_sub_tlvs(const struct pfm *pfm, const struct sg *sg, struct writer *writer);
/* The sub-TLVs are written to scratch, which takes IP_PACKET_MAX + PFM_SUB_TLVS_MAX bytes. */
bool pfm_local_add_to(const struct pfm *pfm, const struct pfm_local *local, struct pfm_batch *batch,
		      struct writer *scratch);
