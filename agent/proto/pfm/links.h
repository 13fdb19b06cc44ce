/*
 * What PFM may do on each interface: its boundaries, and what the neighbours' Hellos allow. The
 * draft's PFM_OPT_IF sets are derived from the neighbours whenever they are needed, so none of the
 * changes that its §3.4 lists can be missed.
 */
#pragma once

#include "proto/pfm/pfm.h"

void pfm_write_hello(const struct pfm *pfm, const struct pim_iface *pim_iface,
		     struct writer *options);
void pfm_read_hello(const struct pfm *pfm, struct pim_neighbor *neighbor, struct reader options);

/* The direction is BOUNDARY_IN or BOUNDARY_OUT. */
bool pfm_stops_messages(const struct pim_iface *pim_iface, enum boundary direction);
bool pfm_stops_type(const struct pim_iface *pim_iface, enum boundary direction, uint16_t type);
/* Whether announcements cross it in both directions. */
bool pfm_passes_sources(const struct pim_iface *pim_iface);

/* We, and every neighbour there, support the Group Source Info TLV. */
bool pfm_speaks_source_info(const struct pim_iface *pim_iface);
/* The Router-ID whose PFM_OPT_IF set holds the interface, or 0. */
uint32_t pfm_optimized_peer(const struct pim_iface *pim_iface);
/* Whether one such set holds both. */
bool pfm_in_one_set(const struct pim_iface *a, const struct pim_iface *b);

/* A neighbour on that link has come or changed, or is about to be freed. */
void pfm_links_neighbor_changed(struct pfm *pfm, struct pim_iface *pim_iface);
void pfm_links_neighbor_removed(struct pfm *pfm, const struct pim_iface *pim_iface);

/*
 * Fills pfm->targets with the interfaces that a message leaves by, and returns their number. Our
 * own messages have no sender.
 */
size_t pfm_flood_targets(struct pfm *pfm, const struct addr *originator,
			 const struct pim_neighbor *sender);
