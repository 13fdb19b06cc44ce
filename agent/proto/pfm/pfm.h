/*
 * The PIM Flooding Mechanism and source discovery (RFC 8364), with the enhancements of
 * draft-ietf-pim-pfm-forwarding-enhancements.
 */
#pragma once

#include "proto/pfm/announce.h"
#include "proto/pfm/budget.h"
#include "proto/pfm/cache.h"
#include "proto/pfm/drops.h"
#include "proto/pfm/greet.h"
#include "proto/pfm/identity.h"
#include "proto/pfm/mesh.h"
#include "proto/pfm/naming.h"
#include "proto/pfm/schedule.h"
#include "proto/pfm/settings.h"
#include "proto/pim/extension.h"

enum {
	PFM_QUOTA_SOURCES,
};

struct pfm {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;
	struct pim_iface **targets; /* room for pfm_flood_targets' result */
	struct pfm_identities identities;
	struct pfm_drops drops;
	struct pfm_budget budget;
	struct pfm_cache cache;
	struct pfm_mesh *mesh;                  /* set by the protocol that makes full-mesh links */
	RB_HEAD(pfm_exit_tree, pfm_exit) exits; /* owned by links.c */
	struct pfm_announcer announcer;
	struct pfm_scheduler scheduler;
	struct addr common[FAMILY_COUNT]; /* what pfm_naming_of last chose */
	struct pfm_greeter greeter;
};

static inline struct pfm *pfm_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_PFM];
}

/* The options of a neighbour's last Hello. */
struct pfm_neighbor {
	bool source_info;
	bool optimization;
	struct pfm_identity identity;
};

static inline struct pfm_neighbor *pfm_neighbor_of(const struct pim_neighbor *neighbor)
{
	return pim_neighbor_state(neighbor,
				  &pfm_instance(neighbor->pim_iface->pim->core)->extension);
}

static inline const struct pfm_config *pfm_config(const struct pfm *pfm)
{
	return pfm_settings(pfm->core->config);
}
