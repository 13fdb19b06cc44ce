/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* Forwarding is leased from the agent. Timers notice its silence, so no packet reads a clock. */
#pragma once

#include "maps.h"

struct lease_timer {
	struct bpf_timer timer;
};

enum lease_timer_id {
	LEASE_TIMER_ABSENCE,
	LEASE_TIMER_TERM,
	LEASE_TIMER_COUNT,
};

MAP(lease, ARRAY, __u32, struct lease, 1, 0);
MAP(lease_timer, ARRAY, __u32, struct lease_timer, LEASE_TIMER_COUNT, 0);

static __always_inline const struct lease *lease_find(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&lease, &zero);
}

static __always_inline struct lease lease_terms(void)
{
	const struct lease *terms = lease_find();

	return terms ? *terms : (struct lease){};
}
