/* What the files of this directory share. */
#pragma once

#include "proto/bfd/bfd.h"
#include "proto/bsr/bsr.h"
#include "proto/overlay/overlay.h"
#include "proto/pfm/pfm.h"
#include "proto/port/port.h"
#include "proto/proxy/proxy.h"
#include "proto/register/register.h"

struct router {
	struct core core;
	struct member *member;
	struct pim *pim;
	struct pfm *pfm;
	struct overlay *overlay;
	struct port *port;
	struct bfd *bfd;
	struct proxy *proxy;
	struct bsr *bsr;
	struct registers *registers;

	size_t enabled_count;
	struct addr own_address;  /* IPv4; lent to links that have none */
	struct timer retry_timer; /* runs while an interface could not be started */
	struct timer drain_timer;
};

void router_links_init(struct router *router);
/* core.config has changed. An interface whose settings are the same is left alone. */
void router_links_reconfigure(struct router *router, const struct config *old);
/* Has the protocols on every interface make what they lack. */
void router_links_mend(struct router *router);
/* Stops the protocols on every interface. */
void router_links_stop(struct router *router);
void router_links_free(struct router *router);
