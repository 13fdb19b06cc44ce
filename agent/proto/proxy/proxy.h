/*
 * The IGMP/MLD proxy: toward an uplink that speaks no PIM, the router acts as one host that wants
 * whatever its routes take from there. PIM decides what those are (pim/uplink.h).
 */
#pragma once

#include "proto/pim/pim.h"

struct proxy;

/* NULL if memory is short. */
struct proxy *proxy_new(struct pim *pim);
/* Every interface has been stopped before. */
void proxy_free(struct proxy *proxy);

/* Sets iface->proxy[family]. False if memory is short. */
bool proxy_iface_start(struct proxy *proxy, struct iface *iface, enum family family);
/* Leaves every group if the link is up, and clears iface->proxy[family]. */
void proxy_iface_stop(struct proxy_iface *uplink);
/* iface->config may have changed. */
void proxy_iface_changed(struct proxy_iface *uplink);

/* Takes an IGMP or ICMPv6 message. */
void proxy_receive(struct proxy_iface *uplink, const struct ip_header *header,
		   struct reader message);
