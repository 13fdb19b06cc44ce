/*
 * What follows from a route's state: the macros of RFC 7761 §4.1.5, §4.2, §4.5 and §4.6, under
 * their names. Each serves (S,G) and (*,G), whose path leads to the RP. Nothing here changes state.
 * One input is not the core's own: for a route with no router to join, the Assert functions ask the
 * platform for the entry's packet count.
 */
#pragma once

#include "proto/pim/path.h"
#include "proto/pim/view.h"

/* What holds for a route as a whole. */
struct pim_summary {
	struct pim_route *route;
	struct pim_path path;
	bool join_desired;
	bool has_members;       /* hosts want it, whether or not we are the one to serve them */
	bool serves_any_source; /* pim_include(*,G) (-) pim_exclude(S,G) is not empty */

	/* For (S,G): */
	struct pim_route *shared; /* as from pim_shared_route */
	struct pim_path shared_path;
	bool spt; /* the SPTbit, which counts as set wherever there is no switch to wait for */
	bool rpt_wanted; /* inherited_olist(S,G,rpt) is not empty */
	bool discovered; /* an origin of the source registry announces the source */
};

struct pim_summary pim_summarize(struct pim_route *route);

/* inherited_olist(S,G), or immediate_olist(*,G). */
bool pim_in_inherited_olist(const struct pim_summary *summary, const struct pim_view *view);
/* inherited_olist(S,G,rpt). */
bool pim_in_rpt_olist(const struct pim_summary *summary, const struct pim_view *view);

/* RPF'(S,G) or RPF'(*,G). */
struct pim_target pim_rpf_prime(const struct pim_summary *summary);
/* Whether to be joined, and at which router. With JoinDesired that is RPF'. */
bool pim_join_target(const struct pim_summary *summary, struct pim_target *target);
/* Whether the (*,G) Join should prune the source (§4.5.6, §4.5.7). */
bool pim_rpt_prune_desired(const struct pim_summary *summary);
/* Update_SPTbit, for a datagram on the RPF interface. */
bool pim_data_sets_spt_bit(const struct pim_summary *summary);
/* CheckSwitchToSpt. */
bool pim_switch_to_spt_desired(const struct pim_summary *summary);

bool pim_could_assert(const struct pim_summary *summary, const struct pim_view *view);
bool pim_assert_tracking_desired(const struct pim_summary *summary, const struct pim_view *view);
/* Infinite unless we could assert on the route's own tree. */
struct pim_assert_metric pim_my_assert_metric(const struct pim_summary *summary,
					      const struct pim_view *view);
