/*
 * Multicast Router Discovery (RFC 4286), which makes a snooping switch pass us every group. It
 * sends no Termination: forwarding outlasts the agent, and a switch forgets us by itself.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/random.h"
#include "proto/core/platform.h"

struct advertiser {
	struct platform *platform;
	struct clock *clock;
	struct random random;
	RB_HEAD(advertised_tree, advertised_link) links;
};

/* Starts, or takes in a change to the link or its settings. False if memory is short. */
bool advertiser_enable(struct advertiser *self, const struct link *link,
		       const struct iface_config *config);
void advertiser_disable(struct advertiser *self, uint32_t ifindex);
/* Takes any control packet, and returns whether it was a valid Solicitation. */
bool advertiser_hear(struct advertiser *self, uint32_t ifindex, struct reader packet);
