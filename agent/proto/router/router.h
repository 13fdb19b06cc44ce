/*
 * One whole router, without I/O. Links, packets, route changes and data-plane events come in
 * through these functions; everything else goes out through struct platform. Work that they cause
 * is deferred to timers, so the caller sets the clock before a call and runs it afterwards.
 */
#pragma once

#include "proto/core/core.h"
#include "proto/protocol.h"

struct policy_settings;
struct router;

/* The platform, the clock and the configuration outlive the router. NULL if memory is short. */
struct router *router_new(struct platform *platform, struct clock *clock,
			  const struct config *config, uint64_t seed);
/* Says goodbye to the neighbours, and removes its routes and links from the platform. */
void router_free(struct router *router);
/* Frees it without a word to anyone but BFD peers, and leaves the platform forwarding. */
void router_hand_over(struct router *router);

/* What an earlier agent left in the platform. Neighbours come before any link is reported. */
void router_adopt_route(struct router *router, const struct sg *sg,
			const struct forwarding *forwarding);
void router_adopt_neighbor(struct router *router, uint32_t ifindex, const struct addr *address);
/* The platform is about to forward in that agent's place. Gives it now what no route has told. */
void router_take_over(struct router *router);

/* Counts a slice of what another configuration needs. Returns whether more is left to count. */
bool router_survey(struct router *router, const struct config *config,
		   struct reload_survey *survey);
/*
 * Applies the difference to another configuration, after which the caller may free the old one.
 * False if that needs a restart or more room; the old one then stands, and nothing has changed.
 */
bool router_switch(struct router *router, const struct config *config,
		   const struct reload_survey *survey, struct error *error);
/* The whole survey and the switch, for a caller with no event loop to keep turning. */
bool router_reconfigure(struct router *router, const struct config *config, struct error *error);
/* Whether the static routes of the last switch are still being dropped or made. */
bool router_is_reconfiguring(const struct router *router);

/* Every link of the platform is reported, whenever it or its addresses may have changed. False if
 * memory was short: tell it again. */
bool router_link_update(struct router *router, const struct link *link);
void router_link_remove(struct router *router, uint32_t ifindex);

/*
 * Gives a link a policy in place of the configuration's, or with NULL takes that back. The policy
 * outlasts reloads and goes with the link, and only the routes that use the link are settled again.
 * The settings are not kept. False, with nothing changed, if there is no such link, a list is too
 * long or memory is short.
 */
bool router_link_set_policy(struct router *router, uint32_t ifindex,
			    const struct policy_settings *settings, struct error *error);
/* The unicast route to addresses within prefix may have changed; with NULL, to any address. */
void router_unicast_changed(struct router *router, const struct prefix *prefix);

/* A PIM, IGMP or MLD packet, from its IP header on. */
void router_receive(struct router *router, uint32_t ifindex, struct reader packet);
/* An IGMP or MLD report of the router's local stack, which is a member like any other on that link.
 */
void router_receive_own(struct router *router, uint32_t ifindex, struct reader packet);
/* The local stack has joined or left a group somewhere, so its routes are to be set again. */
void router_own_group_changed(struct router *router, const struct addr *group);
void router_receive_unicast(struct router *router, const struct unicast_packet *packet);

/* A datagram arrived that has no (S,G) entry, or whose entry expects another interface. */
void router_data_arrived(struct router *router, uint32_t ifindex, const struct sg *sg);
/* A datagram to register, from its IP header on. With a segment_size it is a train (GSO). */
void router_data_copied(struct router *router, uint32_t ifindex, struct reader packet,
			size_t segment_size);
/* The same for one of a stream's first datagrams: see `gated` in struct forwarding. */
void router_onset_copied(struct router *router, uint32_t ifindex, struct reader packet,
			 size_t segment_size);

/* For reading state. Each protocol has a function that leads from here to its own. */
struct core *router_core(struct router *router);
