/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/* What the verifiers of older kernels need. `make test-vm` shows whether it is enough. */
#pragma once

#include "maps.h"

/*
 * Linux 6.1 verifies one turn of a bpf_loop, and then deletes as dead code whatever that turn did
 * not reach, in the callback and behind the loop. So each field that a callback writes must start
 * with a value that the verifier does not know: then its one turn stands for any turn. A pointer
 * that starts valid must never become NULL, since the tests for that would be deleted too.
 */
volatile __u32 unknown_zero;

static __always_inline const struct interface *unknown_null_interface(void)
{
	__u32 no_slot = ~0U;

	return bpf_map_lookup_elem(&interfaces, &no_slot);
}

/*
 * For a length that is then given to a helper. clang would otherwise test a copy of the length, and
 * clang 19 both bounds in one comparison. Linux 6.12 learns nothing about the length from either.
 */
static __always_inline bool length_is_within(__u64 *length, __u32 least, __u32 most)
{
	barrier_var(*length);
	if (*length < least)
		return false;
	barrier_var(*length);
	return *length <= most;
}
