/*
 * The way toward a source. The kernel is asked once for each source in use, and again when its
 * routes or our neighbours change, so the size of its table costs nothing here.
 */
#pragma once

#include "proto/pim/pim.h"

/*
 * What the routes, or an extension, say of the way to an address. It holds no pointers, so
 * it cannot outlive an interface or a neighbour that it names.
 */
struct pim_hop {
	uint32_t ifindex;      /* RPF_interface; 0 if no route leads out of an active interface */
	bool connected;        /* DirectlyConnected */
	bool local;            /* the address is one of ours */
	bool unknown;          /* the look-up failed; all else is then zero */
	uint8_t prefix_length; /* of the route; 0 for a default one */
	struct addr neighbor;  /* the PIM router to join, if incarnation is not 0 */
	uint64_t incarnation;
	uint32_t preference;
	uint32_t metric;
};

struct pim_rpf {
	RB_ENTRY(pim_rpf) node;
	TAILQ_ENTRY(pim_rpf) queue_link;
	struct pim_rpf_queue *queue; /* the one in which it waits for a look-up, or NULL */
	struct addr address;
	struct pim_hop hop;
	uint32_t range_flow_count; /* among its routes; owned by range_flow.c */
	LIST_HEAD(, pim_route) routes;
};

void pim_rpf_init(struct pim *pim);

/* Sets route->rpf, and marks the route as dirty whenever the path changes. False without memory. */
bool pim_rpf_attach(struct pim_route *route, const struct addr *address);
void pim_rpf_detach(struct pim_route *route);
/* NULL unless a route uses the address. */
const struct pim_rpf *pim_rpf_find(struct pim *pim, const struct addr *address);
/* For a single use. */
struct pim_hop pim_rpf_resolve(struct pim *pim, const struct addr *address);
/* The same from the routes alone, before any extension has had its say. */
struct pim_hop pim_rpf_resolve_by_routes(struct pim *pim, const struct addr *address);
/* The same for the route of one entry of rpf-routes. */
struct pim_hop pim_rpf_hop_of_entry(struct core *core, const struct unicast_route *route,
				    const struct addr *address);
/* The first address in use that is higher, or NULL. */
const struct pim_rpf *pim_rpf_after(struct pim *pim, const struct addr *address);
/* Among equal routers, the one with the highest value serves the address. */
uint64_t pim_rendezvous_hash(const struct addr *address, const struct addr *router);
/* RPF_interface. The kernel is asked only if no route uses the address. */
uint32_t pim_rpf_ifindex(struct pim *pim, const struct addr *address);

/* The paths to addresses within prefix may have changed; with NULL, those to any address. */
void pim_rpf_changed(struct pim *pim, const struct prefix *prefix);
void pim_rpf_reconfigured(struct pim *pim);
/* The routers that can be joined there have changed, and so may the paths through it. */
void pim_rpf_routers_changed(struct pim_iface *pim_iface);
