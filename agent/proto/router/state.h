/* What the files of this directory share. */
#pragma once

#include "proto/core/core.h"
#include "proto/protocol.h"

struct router {
	struct core core;

	size_t enabled_count;
	bool reloading;
	struct addr own_address;  /* IPv4; lent to links that have none */
	uint32_t own_ifindex;     /* of the link that has it, or 0 */
	struct timer retry_timer; /* runs while an interface could not be started */
	struct timer turn_timer;  /* runs while interfaces wait for the platform to take them */
	uint32_t first_waiting;   /* no lower ifindex is among those */
	struct timer drain_timer;
	struct timer detection_timer;    /* until the first of the links' detection_ends_ms */
	struct timer first_choice_timer; /* runs while own_address has not been used yet */
};

/* addresses.c */

void router_addresses_init(struct router *router);
/*
 * Sets own_address and the Router-ID, after a change of the link with that ifindex, or with 0 of
 * anything. Returns whether either has changed.
 */
bool router_choose_own_address(struct router *router, uint32_t changed);
/* Sets iface->address. */
void router_choose_link_addresses(struct router *router, struct iface *iface);
/* Sets the addresses of iface->link. False without memory, and then the old ones stand. */
bool router_take_addresses(struct router *router, struct iface *iface, const struct link *link);
/* Before the interface is freed. */
void router_drop_addresses(struct router *router, struct iface *iface);

/* macvlans.c */

/* Follows iface->link.parent. A new interface is also given the macvlans that name it. */
void router_macvlans_attach(struct iface *iface, bool is_new);
void router_macvlans_detach(struct iface *iface);
/* What the configuration says of it. NULL also for a macvlan whose parent routes for it. */
const struct iface_config *router_settings_of(const struct iface *iface);

/* links.c */

void router_links_init(struct router *router);
/* core.config has changed. An interface whose settings are the same is left alone. */
void router_links_reconfigure(struct router *router);
/* Has the protocols on every interface make what they lack. */
void router_links_mend(struct router *router);
/* Stops the protocols on every interface. */
void router_links_stop(struct router *router);
void router_links_free(struct router *router);
