/*
 * The IGMP/MLD proxy: toward an uplink that speaks no PIM, the router acts as one host that wants
 * whatever its routes take from there. PIM decides what those are (pim/uplink.h).
 */
#pragma once

#include "proto/pim/pim.h"

struct proxy_iface;

/* NULL unless the interface is an uplink that runs. */
static inline struct proxy_iface *proxy_iface_on(const struct iface *iface, enum family family)
{
	return iface->instances[PROTOCOL_PROXY][family];
}
