/*
 * What an earlier agent left in the data plane. Until that has been learned again, a route's entry
 * is the derived one merged with the held input and outputs, so that nothing is removed early. An
 * output is let go as soon as real state covers it, or when its link has had time to speak.
 */
#pragma once

#include "proto/pim/olist.h"

struct pim_held {
	LIST_ENTRY(pim_held) link;
	struct pim_route *route;
	uint32_t in;      /* 0 once the derived one has proved right */
	bool source_tree; /* the entry was on it */
	bool alive;       /* its Keepalive Timer was running, if it had one */
	bool refused;     /* the new policy has taken an output away */
	bool pruned;      /* and the upstream router has been told */
	size_t out_count;
	uint32_t out[]; /* ascending */
};

void pim_held_init(struct pim *pim);
void pim_held_free(struct pim *pim);

/*
 * The platform has this entry. What the policy of the links reported so far refuses is taken out of
 * it at once, and the rest when the route is settled.
 */
void pim_held_adopt(struct pim *pim, const struct sg *sg, const struct forwarding *forwarding);
/* Before PIM starts on that link. */
void pim_held_await(struct pim *pim, uint32_t ifindex, const struct addr *neighbor);
void pim_held_release(struct pim_route *route);

void pim_held_iface_started(struct pim_iface *pim_iface);
void pim_held_neighbor_heard(struct pim_iface *pim_iface, const struct addr *neighbor);
void pim_held_data_arrived(const struct pim_summary *summary, const struct iface *iface);

/* Restores the SPTbit and the Keepalive Timer, once the paths show that the entry had them. */
void pim_held_restore(struct pim_route *route);
/* Whether the route was on its own tree: the source's, or for (*,G) the RP's. */
bool pim_held_on_own_tree(const struct pim_route *route);
bool pim_held_has_outputs(const struct pim_route *route);
/* Whether the route stays joined upstream for what it may yet relearn. */
bool pim_held_keeps_join(const struct pim_route *route);
/* Such an output takes part in Asserts, or a rival would double it until it was relearned. */
bool pim_held_has_output(const struct pim_route *route, const struct iface *iface);
/* Lets go of the outputs that the derived entry has. */
void pim_held_learn(struct pim_route *route, const struct forwarding *derived);
/* The upstream router would go on sending what is now refused until the old Join ran out. */
void pim_held_prune_refused(const struct pim_summary *summary);
/* Adds what is held to the derived entry, whose outputs are pim->outputs. */
void pim_held_merge(const struct pim_summary *summary, struct forwarding *forwarding);
