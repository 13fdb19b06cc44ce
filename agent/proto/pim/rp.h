/* Which RP serves a group (RFC 7761 §4.7, RFC 3956). A group without one is left to PFM. */
#pragma once

#include "proto/pim/pim.h"

/* In order of preference, between mappings of equal ranges. */
enum pim_rp_origin {
	PIM_RP_NONE,
	PIM_RP_BSR,
	PIM_RP_STATIC,
	PIM_RP_EMBEDDED,
};

struct pim_rp_mapping {
	enum pim_rp_origin origin;
	struct prefix range;
	struct addr rp;
	uint8_t priority; /* the lower wins */
	uint8_t hash_mask_length;
	bool bidirectional; /* where such a mapping wins, the group has no RP (RFC 5059 §3.6) */
};

/* The best mapping so far for one group. */
struct pim_rp_choice {
	struct addr group;
	struct pim_rp_mapping best;
	/* If set, it is shown every mapping, whatever the group. */
	void (*visit)(struct pim_rp_choice *choice, const struct pim_rp_mapping *mapping);
};

const char *pim_rp_origin_name(enum pim_rp_origin origin);

/* §4.7.1. A mapping whose range does not hold the group is passed over. */
void pim_rp_consider(struct pim_rp_choice *choice, const struct pim_rp_mapping *mapping);
/* §4.7.2. */
uint32_t pim_rp_hash(const struct addr *group, uint8_t mask_length, const struct addr *rp);

/* RP(G). Without one, the origin is PIM_RP_NONE and the address unspecified. */
struct pim_rp_mapping pim_rp_lookup(struct pim *pim, const struct addr *group);
/* Any group may have another RP now. */
void pim_rps_changed(struct pim *pim);
