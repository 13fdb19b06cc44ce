/* Reads the host's memberships from the kernel, which knows them whatever was or was not reported.
 */
#pragma once

#include "proto/core/own_group.h"

/* Those of routable groups. The caller frees the items. False, with errno set, on failure. */
bool own_groups_read(struct own_groups *groups);
