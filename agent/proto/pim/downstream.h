/*
 * The downstream state machines for (*,G), (S,G) and (S,G,rpt) (RFC 7761 §4.5.1 to §4.5.3). A link
 * has one instance of each for all its routers. Where none of them suppresses Joins, each router
 * has its own, and its Prune takes effect at once. So does every router with a PORT connection,
 * whose state does not expire while that is up (RFC 6559 §6).
 */
#pragma once

#include "proto/pim/route.h"

/* The sender of a Join/Prune. */
struct pim_joiner {
	struct pim_iface *pim_iface;
	struct addr address;
	struct pim_reliable_peer *reliable_peer; /* NULL for a native message */
};

/*
 * With (*,G), rp is the RP that the Join names. If that is not ours, only a Join over a PORT
 * connection is taken: it will not be repeated, so it waits until we agree.
 */
void pim_downstream_join(const struct pim_joiner *joiner, const struct sg *sg,
			 const struct addr *rp, time_ms holdtime_ms);
void pim_downstream_prune(const struct pim_joiner *joiner, const struct sg *sg);

/*
 * On a Light link, where no Assert would end the duplicates. A router that joins another upstream
 * router keeps its Join here until that one's datagrams are seen, and for half a second at most.
 */
void pim_downstream_joined_elsewhere(const struct pim_joiner *joiner, const struct sg *sg);
void pim_downstream_rival_seen(struct pim_iface *pim_iface, const struct sg *sg);

void pim_downstream_join_rpt(const struct pim_joiner *joiner, const struct sg *sg);
void pim_downstream_prune_rpt(const struct pim_joiner *joiner, const struct sg *sg,
			      time_ms holdtime_ms);
/* The message that joined (*,G) has ended, and with it the (S,G,rpt) Prunes that it left out. */
void pim_downstream_end_of_message(const struct pim_joiner *joiner, const struct addr *group);

/* The (*,G) has another RP. Without one, its Joins end, but for those that may wait. */
void pim_downstream_rp_changed(struct pim_route *route);
void pim_downstream_clear(struct pim_branch *branch);

/* These take effect in slices, and spare what a router repeats meanwhile. */

/* Ends the state of one tracked router on the interface; with NULL, of all routers there. */
void pim_downstream_forget(struct pim_iface *pim_iface, const struct addr *address);
/* The router's state ends within PIM_RELIABLE_HOLDTIME_MS. */
void pim_downstream_age(struct pim_iface *pim_iface, const struct addr *address);
