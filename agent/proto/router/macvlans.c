/*
 * A macvlan shares its parent's wire, and the programs on the parent see its multicast first. So
 * the parent routes for both, and counts the macvlan's addresses as its own. That is how a virtual
 * address of VRRP leads to the router that holds it.
 */
#include <string.h>

#include "proto/config/config.h"
#include "proto/router/state.h"

/* 00:00:5e:00:01:VRID for IPv4, and 00:00:5e:00:02:VRID for IPv6. */
static bool has_vrrp_mac(const struct link *link)
{
	static const uint8_t block[] = {0x00, 0x00, 0x5e, 0x00};

	return memcmp(link->mac, block, sizeof(block)) == 0 &&
	       (link->mac[4] == 1 || link->mac[4] == 2);
}

static void set_siblings(struct iface *iface, struct iface_list *siblings)
{
	if (iface->siblings == siblings)
		return;
	if (iface->siblings)
		LIST_REMOVE(iface, among_macvlans);
	if (siblings)
		LIST_INSERT_HEAD(siblings, iface, among_macvlans);
	iface->siblings = siblings;
}

static void set_parent(struct iface *iface, struct iface *parent)
{
	iface->parent = parent;
	if (parent)
		set_siblings(iface, &parent->macvlans);
	else
		set_siblings(iface, iface->link.parent ? &iface->core->orphans : NULL);
}

void router_macvlans_attach(struct iface *iface, bool is_new)
{
	struct iface *orphan, *next;

	set_parent(iface, iface->link.parent ? core_iface(iface->core, iface->link.parent) : NULL);
	if (!is_new)
		return;
	LIST_FOREACH_SAFE(orphan, &iface->core->orphans, among_macvlans, next) {
		if (orphan->link.parent == iface->link.ifindex)
			set_parent(orphan, iface);
	}
}

void router_macvlans_detach(struct iface *iface)
{
	while (!LIST_EMPTY(&iface->macvlans))
		set_parent(LIST_FIRST(&iface->macvlans), NULL);
	iface->parent = NULL;
	set_siblings(iface, NULL);
}

const struct iface_config *router_settings_of(const struct iface *iface)
{
	const struct config *config = iface->core->config;
	const struct iface_config *entry = iface_settings_in(iface, config);
	const struct iface_config *of_parent =
		iface->parent ? iface_settings_in(iface->parent, config) : NULL;

	if (!entry || !of_parent || of_parent->host_only || iface->parent->link.enslaved)
		return entry;
	return strcmp(entry->name, iface->link.name) == 0 && !has_vrrp_mac(&iface->link) ? entry
											 : NULL;
}
