/* Gives the programs a link's compiled rules for the datagrams that arrive there. */
#pragma once

#include "linux/dataplane/routed_links.h"

/* False, with errno set, if the map refuses. The earlier rules then stand. */
bool policy_write(struct dataplane *dataplane, struct interface *entry,
		  const struct link_policy *compiled);
void policy_clear(struct dataplane *dataplane, uint32_t ifindex);
