/* The bootstrap router mechanism (RFC 5059). */
#pragma once

#include "proto/bsr/settings.h"
#include "proto/bsr/zone.h"
#include "proto/pim/extension.h"

struct bsr {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;

	TAILQ_HEAD(bsr_zone_list, bsr_zone) zones; /* by scope */
	size_t learned_zone_count;
	/* Over all zones. */
	size_t rp_count;
	size_t partial_count;
	size_t candidate_count;

	time_ms greeting_window_ms; /* when the current second of greetings began */
	size_t greeting_count;      /* packets in it */
};

static inline struct bsr *bsr_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_BSR];
}

/* Those that exist already cease to be learned ones. False if memory is short. */
bool bsr_add_configured_zones(struct bsr *bsr);

static inline const struct bsr_config *bsr_config(const struct bsr *bsr)
{
	return bsr_settings(bsr->core->config);
}
