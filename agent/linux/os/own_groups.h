/* Reads the local stack's memberships from the kernel, which knows even the unreported ones. */
#pragma once

#include "lib/base/reader.h"
#include "proto/core/own_group.h"

/*
 * Those of routable groups. The caller frees the items. `lines` takes the length of the kernel's
 * tables, which have several for every link. False, with errno set, on failure.
 */
bool own_groups_read(struct own_groups *groups, size_t *lines);
/* Whether a packet of the stack's tells of a join that is not in the list, or of any leave. */
bool own_groups_are_outdated_by(const struct own_groups *groups, uint32_t ifindex,
				struct reader packet);
