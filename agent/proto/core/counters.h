/*
 * What is counted, in total and for each interface: the core's own events here, and those that each
 * protocol lists in its counters.h. The names are part of xpimctl's interface.
 */
#pragma once

#include "lib/base/util.h"
#include "proto/table.h"

/* clang-format off */
#define CORE_COUNTERS(X) \
	X(IP_MALFORMED, "ip_malformed", "control packets with a bad IP header, or fragmented") \
	X(SEND_FAILED, "send_failed", "control packets that the kernel would not send") \
	X(NO_MEMORY, "no_memory", "allocations that failed") \
	X(INTERFACE_LIMIT, "interface_limit", "interfaces left out by limits.interfaces") \
	X(ROUTE_LOOKUP_FAILED, "route_lookup_failed", "look-ups of a unicast route that the kernel did not answer") \
	X(ENTRY_INSTALL_FAILED, "entry_install_failed", "neighbours, group ranges and own memberships that the data plane refused") \
	X(CONTROL_CLIENT_LIMIT, "control_client_limit", "times that a client of the control socket or the metrics found no place")
/* clang-format on */

#define COUNTER_ID(id, name, help) COUNTER_##id,
#define COUNTER_IDS(id, name, counters) counters(COUNTER_ID)
enum counter {
	CORE_COUNTERS(COUNTER_ID) PROTOCOLS(COUNTER_IDS) COUNTER_COUNT
};

const char *counter_name(enum counter counter);
const char *counter_help(enum counter counter);
