/* The state that the files of this module share. Sections and names are those of RFC 9776. */
#pragma once

#include "lib/wire/gmp.h"
#include "proto/member/member.h"
#include "proto/member/settings.h"

struct member_claim;

RB_HEAD(member_group_tree, member_group);
RB_HEAD(member_source_tree, member_source);
RB_HEAD(member_claim_tree, member_claim);
LIST_HEAD(member_source_list, member_source);
LIST_HEAD(member_claim_list, member_claim);

struct member {
	struct core *core;
	member_listener *listener;
	void *context;
	struct member_group_tree groups; /* by address, then ifindex */
	size_t membership_count;         /* groups plus sources */
	size_t claim_count;
	uint32_t record_serial; /* numbers the record that is being applied */
};

struct member_other_querier {
	struct timer present; /* the rest is valid while it runs */
	struct addr address;
	time_ms heard_ms;
	uint32_t robustness;       /* 0 if it gave none */
	time_ms query_interval_ms; /* likewise */
};

/* A walk over the memberships, after the link has gone down or come back, or a reload. */
struct member_review {
	struct timer timer;
	struct member_group *group; /* NULL between two walks */
	struct addr source;         /* the next one of that group */
	bool shortens;              /* the link's state has changed, so hosts may have left */
};

struct member_iface {
	struct member *member;
	struct iface *iface;
	enum family family;

	/* What is in force, kept to tell what a change has changed. */
	struct member_config config; /* its static groups may be gone with an old configuration */
	bool hears_hosts;            /* otherwise it has only static groups */
	struct addr address;

	struct timer general_query; /* runs exactly while this router is the querier */
	uint32_t startup_queries_left;
	bool hurried; /* the next general query asks for quick answers */
	struct member_other_querier other;

	bool dormant; /* the link is down, and its memberships do not count */
	struct member_review review;

	LIST_HEAD(, member_group) groups;
	size_t group_count;
	size_t source_count;
	size_t static_count; /* of the groups and sources with a static mark */
	uint8_t static_mark; /* that they have: 1 or 2, by turns */

	size_t claim_count;
	time_ms surveyed_ms;        /* when the answers to the first general query are in */
	time_ms untracked_until_ms; /* until then any group may have members without a claim */
};

/*
 * Where a source stands in the RFC's record, INCLUDE (A) or EXCLUDE (X,Y). Each state has its list,
 * so that a report visits only the sources that it names or moves.
 */
enum member_source_state {
	SOURCE_RUNNING,  /* in A or X */
	SOURCE_QUERIED,  /* in A or X, and a query has lowered its timer */
	SOURCE_EXCLUDED, /* in Y */
	SOURCE_UNLISTED, /* in none: only its request or the settings keep it */
};
#define SOURCE_STATE_COUNT 4

struct member_source {
	RB_ENTRY(member_source) node;
	LIST_ENTRY(member_source) in_state;
	LIST_ENTRY(member_source) in_retransmission; /* while queries_left is not 0 */
	struct member_group *group;
	struct member_claim_list claims;
	struct timer timer;
	/*
	 * Runs while a host asks for the source by name. The RFC's record cannot tell: in EXCLUDE
	 * mode it forgets the source at every IS_EX report that leaves it out.
	 */
	struct timer request;
	time_ms created_ms;
	uint32_t record_serial; /* of the last record that named it */
	uint32_t queries_left;
	enum member_source_state state;
	enum member_interest interest; /* as the listener knows it */
	struct addr address;
	uint8_t static_mark; /* 0 unless static-groups names it */
	bool mapped;         /* ssm-map names it for those who want any source */
};

struct member_group {
	RB_ENTRY(member_group) node;
	uint32_t ifindex;
	struct addr address;
	struct addr last_reporter;
	uint8_t static_mark;  /* 0 unless static-groups names it without a source */
	bool source_specific; /* to want any source is to want the mapped ones, if any */
	LIST_ENTRY(member_group) in_iface;
	struct member_iface *owner;
	time_ms created_ms;

	struct timer timer; /* runs exactly while the filter mode is EXCLUDE */
	time_ms v1_host_until_ms;
	time_ms v2_host_until_ms;

	struct member_source_tree sources;
	struct member_source_list by_state[SOURCE_STATE_COUNT];
	uint32_t source_count;

	uint32_t queries_left; /* of Q(G) */
	struct member_source_list retransmissions;
	struct timer retransmit;

	struct member_claim_tree claims; /* by host, then source */
	struct member_claim_list exclude_claims;
	time_ms untracked_until_ms; /* until then it may have members without a claim */
};

RB_PROTOTYPE(member_group_tree, member_group, node, group_compare)
RB_PROTOTYPE(member_source_tree, member_source, node, source_compare)

static inline struct clock *member_clock(const struct member_iface *member_iface)
{
	return member_iface->member->core->clock;
}

static inline time_ms member_now_ms(const struct member_iface *member_iface)
{
	return member_clock(member_iface)->now_ms;
}

static inline bool member_group_excludes(const struct member_group *group)
{
	return timer_is_running(&group->timer);
}

/* Whether a member, be it a host or a static one, names no source. */
static inline bool member_group_has_sourceless(const struct member_group *group)
{
	return member_group_excludes(group) || group->static_mark;
}

static inline bool member_group_wants_any(const struct member_group *group)
{
	return member_group_has_sourceless(group) && !group->source_specific;
}

/* querier.c */

void member_querier_start(struct member_iface *member_iface);
void member_querier_stop(struct member_iface *member_iface);
/* The link has gone down or come back, so the election and the survey begin again. */
void member_querier_restart(struct member_iface *member_iface);
/* Takes in the interface's address and settings. */
void member_querier_update(struct member_iface *member_iface);
/* As querier, asks the hosts for quick answers now. */
void member_querier_ask_now(struct member_iface *member_iface);
void member_querier_hear(struct member_iface *member_iface, const struct addr *sender,
			 const struct gmp_message *query);
bool member_is_querier(const struct member_iface *member_iface);
bool member_has_querier(const struct member_iface *member_iface);
/* Fills in the fields that all of the interface's queries share. False if it was not sent. */
bool member_send_query(struct member_iface *member_iface, struct gmp_message query);

enum gmp_version member_link_version(const struct member_iface *member_iface);
uint32_t member_robustness(const struct member_iface *member_iface);
time_ms member_query_interval_ms(const struct member_iface *member_iface);
time_ms member_membership_interval_ms(const struct member_iface *member_iface);
time_ms member_older_host_interval_ms(const struct member_iface *member_iface);
/* From the first query of a start until the last one has surely been answered. */
time_ms member_startup_duration_ms(const struct member_iface *member_iface);

/* dormant.c */

void member_review_init(struct member_iface *member_iface);
void member_review_start(struct member_iface *member_iface);
/* Moves a walk that stands at this group on to the next. */
void member_review_skip(const struct member_group *group);

/* configured.c */

/* Gives the interface the static groups of its settings, and no others. */
void member_statics_update(struct member_iface *member_iface);
/* Takes the mark of a group or a source away, if it has one. The caller settles that. */
void member_static_clear(struct member_iface *member_iface, uint8_t *mark);
/* Adds the sources that ssm-map has for a group with a sourceless member, and marks no others. */
void member_group_map(struct member_group *group);
/* The same for a group whose mapping is known to stand: it only adds what a limit had refused. */
void member_group_map_missing(struct member_group *group);

/* report.c */

void member_report_hear(struct member_iface *member_iface, const struct addr *host,
			const struct gmp_message *report);
enum gmp_version member_group_version(const struct member_group *group);

/* specific.c */

/* Q(G) and Q(G,S) of the tables, for the querier only. They lower timers and send nothing yet. */
void member_specific_ask_group(struct member_group *group);
/* False if the source was about to expire anyway, and needs no query. */
bool member_specific_ask_source(struct member_source *source);
void member_specific_send(struct member_group *group);
void member_specific_retransmit(struct timer *timer);
void member_specific_hear(struct member_iface *member_iface, const struct gmp_message *query);

/* group.c */

struct member_group *member_group_find(const struct member_iface *member_iface,
				       const struct addr *address);
/* In state INCLUDE ({}). NULL, counted, at a limit. */
struct member_group *member_group_add(struct member_iface *member_iface, const struct addr *address,
				      enum member_origin origin);
/* Starts the group timer, which makes the filter mode EXCLUDE. */
void member_group_exclude(struct member_group *group);
/* Ends EXCLUDE mode (§6.5). */
void member_group_include(struct member_group *group);
/* Tells of a change in whether it has a sourceless member, or in what such a member gets. */
void member_group_rederive(struct member_group *group);
/* Frees the group if nothing keeps it. Every event that changes a group ends with this. */
void member_group_settle(struct member_group *group);
void member_group_remove(struct member_group *group);
/* Tells the listener of one source, or with NULL of those that are not named. */
void member_group_notify(const struct member_group *group, const struct addr *source);

struct member_source *member_source_find(const struct member_group *group,
					 const struct addr *address);
/* Unlisted, for the caller to list. NULL, counted, at a limit. */
struct member_source *member_source_add(struct member_group *group, const struct addr *address,
					enum member_origin origin);
/* Follows a change of what keeps it, and may free it. */
void member_source_settle(struct member_source *source);
/* Puts it in A or X. */
void member_source_run(struct member_source *source, time_ms lifetime_ms);
/* The same for a membership interval, because a host asks for it by name. */
void member_source_request(struct member_source *source);
void member_source_lower(struct member_source *source, time_ms lifetime_ms);
/* The tables' "Delete". This and the next two may free the source. */
void member_source_unlist(struct member_source *source);
void member_source_end_request(struct member_source *source);
void member_source_remove(struct member_source *source);
/* Puts it in Y. */
void member_source_exclude(struct member_source *source);

/* tracking.c */

bool member_tracking_wanted(const struct member_config *config);
/* Some member of some group has gone unrecorded, and stays so until it reports again. */
void member_tracking_lapse(struct member_iface *member_iface);
/* Follows the tables' work on a record. The host is NULL if it cannot be told from others. */
void member_tracking_record(struct member_group *group, const struct addr *host,
			    const struct gmp_record *record);
void member_tracking_forget(struct member_claim_list *claims);
