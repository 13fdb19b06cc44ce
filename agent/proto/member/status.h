/*
 * Membership state for display. Groups are ordered by address and then by ifindex, a group's
 * sources by address. Pointers last only until the core runs again, so a reader that pauses keeps
 * the key of the next entry and seeks it when it resumes.
 */
#pragma once

#include "proto/member/member.h"

struct member_source;

/* Versions are numbered as on the wire: 1 to 3 for IGMP, 1 or 2 for MLD. */
struct member_iface_status {
	unsigned version;
	bool is_querier;
	bool has_querier;          /* this router or another */
	struct addr querier;       /* 0.0.0.0 for a querier that has no address */
	time_ms other_querier_ms;  /* until the other querier counts as gone; 0 without one */
	uint32_t robustness;       /* in force: another querier's, else the configured one */
	time_ms query_interval_ms; /* likewise */
	size_t group_count;
	size_t source_count;
};

struct member_group_status {
	struct addr group;
	struct iface *iface;
	bool exclude;              /* the filter mode; never of a source-specific group */
	enum member_origin origin; /* of the wish for any source */
	unsigned version;          /* the compatibility mode */
	time_ms uptime_ms;
	time_ms expires_ms; /* the group timer; 0 in INCLUDE mode, where the sources expire */
	struct addr last_reporter;
	size_t source_count;
};

struct member_source_status {
	struct addr source;
	enum member_interest interest;
	enum member_origin origin;
	time_ms uptime_ms;
	time_ms expires_ms; /* 0 for an excluded source; TIME_NEVER for a static one */
};

struct member_iface_status member_iface_status(const struct member_iface *member_iface);

/* The first at or after the key, or NULL. A zeroed address and ifindex 0 find the very first. */
const struct member_group *member_group_seek(const struct member *member, const struct addr *group,
					     uint32_t ifindex);
/* Unlike member_group_next, it goes on to the following addresses. */
const struct member_group *member_group_after(const struct member_group *group);
struct member_group_status member_group_status(const struct member_group *group);

/* The first at or after the address, or NULL. A zeroed address finds the very first. */
const struct member_source *member_source_seek(const struct member_group *group,
					       const struct addr *source);
const struct member_source *member_source_after(const struct member_source *source);
struct member_source_status member_source_status(const struct member_source *source);
