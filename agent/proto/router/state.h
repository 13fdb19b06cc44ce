/* What the files of this directory share. */
#pragma once

#include "proto/core/core.h"
#include "proto/protocol.h"

struct router {
	struct core core;

	size_t enabled_count;
	bool reloading;
	struct addr own_address;  /* IPv4; lent to links that have none */
	struct timer retry_timer; /* runs while an interface could not be started */
	struct timer drain_timer;
};

void router_links_init(struct router *router);
/* core.config has changed. An interface whose settings are the same is left alone. */
void router_links_reconfigure(struct router *router);
/* Has the protocols on every interface make what they lack. */
void router_links_mend(struct router *router);
/* Stops the protocols on every interface. */
void router_links_stop(struct router *router);
void router_links_free(struct router *router);
