/* What other protocols may ask of the IGMP/MLD proxy. */
#pragma once

#include "proto/pim/pim.h"

struct proxy_iface;

/* NULL unless the interface is an uplink that runs. */
static inline struct proxy_iface *proxy_iface_on(const struct iface *iface, enum family family)
{
	return iface->instances[PROTOCOL_PROXY][family];
}
