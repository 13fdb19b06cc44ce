/* What a host keeps for an interface (RFC 9776 §3.2 and §5, RFC 9777 §4.2 and §6). */
#pragma once

#include "lib/wire/gmp.h"
#include "proto/pim/extension.h"
#include "proto/proxy/proxy.h"

/* It exists while any of these holds. */
struct proxy_source {
	RB_ENTRY(proxy_source) node;
	struct addr address;
	bool listed;          /* in the group's source list */
	bool queried;         /* named by a query that is still to be answered */
	uint8_t reports_left; /* its retransmission state */
};

RB_HEAD(proxy_source_tree, proxy_source);

/* A place in one of an uplink's queues. */
struct proxy_turn {
	TAILQ_ENTRY(proxy_turn) link;
	struct proxy_queue *queue; /* or NULL */
};

TAILQ_HEAD(proxy_queue, proxy_turn);

struct proxy_group {
	RB_ENTRY(proxy_group) node;
	struct proxy_iface *uplink;
	struct addr address;
	time_ms created_ms;
	bool exclude;
	struct proxy_source_tree sources; /* by address */
	size_t listed_count;
	size_t queried_count;
	uint8_t mode_reports_left;      /* in an older version: of the report, or of the leave */
	bool withheld;                  /* a leave or a block waits for the local stack to leave */
	time_ms stack_joining_until_ms; /* the local stack has just asked for it */
	struct timer answer_timer;

	struct proxy_turn review; /* in stale */
	struct proxy_turn change; /* in changes or repeats */
	struct proxy_turn answer; /* in answers */
};

RB_HEAD(proxy_group_tree, proxy_group);

/* One family on one uplink. */
struct proxy_iface {
	LIST_ENTRY(proxy_iface) link;
	struct proxy *proxy;
	struct iface *iface;
	enum family family;
	const struct iface_config *config; /* that the routes have been told of */
	struct addr address; /* that reports come from: the link's own, or unspecified */
	bool had_statics;    /* in the settings that it last took them from */

	struct proxy_group_tree groups; /* by address */
	size_t member_count;            /* of groups with reception state */
	size_t listed_count;
	size_t queried_count;

	enum gmp_version version; /* Host Compatibility Mode */
	struct timer v1_querier_timer;
	struct timer v2_querier_timer;
	struct addr querier;
	struct timer querier_timer;  /* runs while there is one to show */
	uint32_t querier_robustness; /* 0 if it gave none */
	struct timer general_timer;  /* the Interface Timer */

	struct proxy_queue stale; /* their routes have changed */
	struct timer review_timer;
	struct proxy_queue changes; /* a State-Change Report is due */
	struct proxy_queue answers; /* a Current-State Report is due */
	struct timer send_timer;
	struct proxy_queue repeats; /* they go back to changes together, and so share packets */
	struct timer repeat_timer;
};

struct proxy {
	struct pim *pim;
	struct pim_extension extension;
	LIST_HEAD(, proxy_iface) uplinks;
};

RB_PROTOTYPE(proxy_source_tree, proxy_source, node, proxy_source_compare)
RB_PROTOTYPE(proxy_group_tree, proxy_group, node, proxy_group_compare)

/* proxy.c. Has the group's state read off its routes again. */
void proxy_review_later(struct proxy_group *group);

/* group.c: the tables, and changes of state. */
void proxy_turn_move(struct proxy_turn *turn, struct proxy_queue *queue);
struct proxy_group *proxy_group_find(struct proxy_iface *uplink, const struct addr *address);
/* These find or make one. NULL without memory. */
struct proxy_group *proxy_group_get(struct proxy_iface *uplink, const struct addr *address);
struct proxy_source *proxy_source_get(struct proxy_group *group, const struct addr *address);
bool proxy_group_is_member(const struct proxy_group *group);
void proxy_group_free(struct proxy_group *group);
/* Frees the sources that have no state, and then the group if it has none. */
void proxy_group_tidy(struct proxy_group *group);
void proxy_group_forget_queried(struct proxy_group *group);
/* Drops its pending answer and retransmissions. */
void proxy_group_cancel(struct proxy_group *group);

/* Reports what it wants once more, as a change. With `exactly` it also says what it does not. */
void proxy_group_restate(struct proxy_group *group, bool exactly);

/* A new state: the mode, then the source list in ascending order, then the end. */
struct proxy_update {
	struct proxy_group *group;
	struct proxy_source *next; /* the first that has not been passed */
	bool was_member;
	bool mode_changed;
	bool list_changed;
};

struct proxy_update proxy_update_begin(struct proxy_group *group, bool exclude);
/* False without memory. */
bool proxy_update_list(struct proxy_update *update, const struct addr *address);
/* Queues the State-Change Report. It may free the group. */
void proxy_update_end(struct proxy_update *update);

/* statics.c: the uplink's own static-groups, which it stays joined to. */
/* Whether they name just that source, or that (*,G), be it through ssm-map. */
bool proxy_is_static(const struct proxy_iface *uplink, const struct sg *sg);
/* The lowest source of the group that they name above `after`, which it replaces. */
bool proxy_static_next(const struct proxy_iface *uplink, const struct addr *group,
		       struct addr *after);

/* stack.c: the router's own kernel, which is a second host on our address. */
bool proxy_stack_has_joined(const struct proxy_group *group);
/* Takes a message that the kernel has sent. */
void proxy_stack_hear(struct proxy_iface *uplink, const struct ip_header *header,
		      struct reader message);
/* Sends what was withheld, once the kernel has left the group. */
void proxy_stack_review(struct proxy_group *group);

/* query.c: what is heard. */
/* Takes an IGMP or ICMPv6 message. */
void proxy_receive(struct proxy_iface *uplink, const struct ip_header *header,
		   struct reader message);
void proxy_query_init(struct proxy_iface *uplink);
void proxy_query_stop(struct proxy_iface *uplink);
void proxy_answer_timer_expired(struct timer *timer);
void proxy_review_version(struct proxy_iface *uplink);
uint8_t proxy_robustness(const struct proxy_iface *uplink);

/* report.c: what is sent. */
void proxy_report_init(struct proxy_iface *uplink);
/* Sends the changes that are queued, at once and for the last time. */
void proxy_report_stop(struct proxy_iface *uplink);
/* A group has been added to changes or answers. */
void proxy_report_soon(struct proxy_iface *uplink);
/* About how long the paced answer to a General Query takes. */
time_ms proxy_report_duration_ms(const struct proxy_iface *uplink);
