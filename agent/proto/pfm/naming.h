/*
 * The originator address of our messages (RFC 8364 §3.3), to which every router needs a route.
 *
 * By default a source is announced under our address in its own subnet. Whoever can join the source
 * has a route to that, and a subnet that is not routed harms no other.
 */
#pragma once

#include "proto/core/core.h"

struct pfm;
struct pfm_local;

/* How the sources of one family are named at this moment. */
struct pfm_naming {
	const struct core *core;
	/* For sources in none of our subnets. Unspecified if we have no routable address. */
	struct addr common;
	bool for_all; /* the settings or an overlay give `common` to every source */
};

struct pfm_naming pfm_naming_of(struct pfm *pfm, enum family family);
struct addr pfm_originator_of(const struct pfm_naming *naming, const struct pfm_local *local);

/* Our address in the source's subnet on that link, or unspecified. */
struct addr pfm_address_beside(const struct core *core, uint32_t ifindex,
			       const struct addr *source);
bool pfm_is_our_originator(struct pfm *pfm, const struct addr *address);
