/* Reads the local stack's memberships from the kernel, which knows even the unreported ones. */
#pragma once

#include "proto/core/own_group.h"

/* Those of routable groups. The caller frees the items. False, with errno set, on failure. */
bool own_groups_read(struct own_groups *groups);
