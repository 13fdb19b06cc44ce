/*
 * The PIM Flooding Mechanism and source discovery (RFC 8364), with the enhancements of
 * draft-ietf-pim-pfm-forwarding-enhancements.
 *
 * The mechanism floods TLVs and does not know what they hold: receive.c, links.c, output.c and
 * budget.c. A kind of TLV plugs in through kind.h. Source discovery is one: source_tlvs.c, batch.c,
 * cache.c, announce.c and greet.c. mesh.c adapts both to an overlay.
 */
#pragma once

#include "proto/overlay/discovery.h"
#include "proto/pfm/announce.h"
#include "proto/pfm/budget.h"
#include "proto/pfm/cache.h"
#include "proto/pfm/greet.h"
#include "proto/pim/extension.h"

struct pfm {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;
	struct pim_iface **targets; /* room for pfm_flood_targets' result */
	struct pfm_budget budget;
	struct pfm_cache cache;
	struct pfm_mesh mesh;
	struct pfm_announcer announcer;
	struct pfm_greeter greeter;
};

/* NULL if memory is short. */
struct pfm *pfm_new(struct pim *pim);
void pfm_free(struct pfm *pfm);

static inline const struct pfm_config *pfm_config(const struct pfm *pfm)
{
	return &pfm->core->config->pfm;
}
