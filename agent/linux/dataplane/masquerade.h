/* Gives the programs the addresses of a link that masquerades. */
#pragma once

#include "linux/dataplane/routed_links.h"

/* With NULL the link does not masquerade. False, with errno set, if the map refuses. */
bool masquerade_write(const struct routed_link *routed, struct interface *entry,
		      const struct link *link);
