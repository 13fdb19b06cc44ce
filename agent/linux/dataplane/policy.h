/* Turns an interface's boundaries, ttl-override and allow-send into one list for the programs. */
#pragma once

#include "linux/dataplane/routed_links.h"

/* False, with errno set, if the map refuses. The earlier rules then stand. */
bool policy_write(struct dataplane *dataplane, struct interface *entry,
		  const struct policy_settings *config);
void policy_clear(struct dataplane *dataplane, uint32_t ifindex);
