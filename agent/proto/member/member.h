/* IGMP and MLD, router side: which hosts' interfaces want which sources of which groups. */
#pragma once

#include "proto/core/core.h"

struct member;
struct member_iface;
/* The state of one group on one interface. */
struct member_group;

enum member_interest {
	MEMBER_NONE,
	MEMBER_REQUESTED,  /* a host asked for this source by name */
	MEMBER_ANY_SOURCE, /* EXCLUDE mode, and the source is not excluded */
	MEMBER_EXCLUDED,   /* EXCLUDE mode, and every host excludes the source */
};

/* What a membership is due to. Of several, the last in this list counts. */
enum member_origin {
	MEMBER_BY_HOST,
	MEMBER_BY_SSM_MAP,
	MEMBER_BY_STATIC, /* no limit refuses it */
};

/*
 * Says that member_interest may have changed on some interface: for one source, or with (*,G) for
 * every source that is not named. It may be called in the middle of a change, so the listener
 * only takes a note and asks later.
 */
typedef void member_listener(void *context, const struct sg *sg);

struct member *member_new(struct core *core, member_listener *listener, void *context);
/* Every interface has been stopped before. */
void member_free(struct member *member);

/* Sets its place in iface->instances. False if memory is short. */
bool member_iface_start(struct member *member, struct iface *iface, enum family family);
/* Forgets the interface's memberships, telling the listener, and clears that place. */
void member_iface_stop(struct member_iface *member_iface);
/* Forgets about that many groups and sources, ahead of a stop. Returns whether more are left. */
bool member_iface_drain(struct member_iface *member_iface, size_t budget);
/* iface->address or iface->config has changed. False if that takes a stop and a start. */
bool member_iface_changed(struct member_iface *member_iface);
/* The SSM ranges or ssm-map have changed. */
void member_iface_ssm_changed(struct member_iface *member_iface);
/* While the link is down its memberships are kept, but nobody is told of them. */
void member_iface_set_up(struct member_iface *member_iface, bool up);
/* Hosts may be waiting for their streams, so the next general query asks for quick answers. */
void member_iface_hurry(struct member_iface *member_iface);

/* Takes an IGMP or ICMPv6 message. */
void member_receive(struct member_iface *member_iface, const struct ip_header *header,
		    struct reader message);

/* A group's state on each interface that is up, by ascending ifindex. */
const struct member_group *member_group_first(const struct member *member,
					      const struct addr *group);
const struct member_group *member_group_next(const struct member_group *group);
/* The one on that interface, or NULL. */
const struct member_group *member_group_on(const struct member *member, const struct iface *iface,
					   const struct addr *group);
struct iface *member_group_iface(const struct member_group *group);
/* For the unspecified source: MEMBER_ANY_SOURCE if any source is wanted, else MEMBER_NONE. */
enum member_interest member_interest(const struct member_group *group, const struct addr *source);

/* Whether hosts on some interface want the source because they want any. */
bool member_wants_as_any_source(const struct member *member, const struct sg *sg);
/*
 * Tells the listener again of every named source, and of (*,G) for every EXCLUDE-mode group. It
 * begins at that group, all zeros for the first, and pauses after the group that uses the budget
 * up. Then it returns true, with the next one in `from`.
 */
bool member_replay(const struct member *member, struct addr *from, size_t budget);

static inline struct member *member_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_MEMBER];
}

/* NULL unless IGMP or MLD runs there. */
static inline struct member_iface *member_iface_on(const struct iface *iface, enum family family)
{
	return iface->instances[PROTOCOL_MEMBER][family];
}
