/* PIM Over Reliable Transport (RFC 6559). */
#pragma once

#include "proto/pim/extension.h"

/* How long a stream or a message waits for the Hello that explains it: two Triggered_Hello_Delays.
 */
#define PORT_HELLO_WAIT_MS SECONDS(10)

struct port_caller;
struct port_iface;
struct port_listener;
struct port_peer;

RB_HEAD(port_iface_tree, port_iface);
RB_HEAD(port_peer_tree, port_peer);

struct port {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;
	struct port_iface_tree ifaces; /* by ifindex, then family */
	struct port_peer_tree peers;   /* by ifindex, then address */
	LIST_HEAD(, port_listener) listeners;
	TAILQ_HEAD(, port_caller) callers; /* oldest first */
	size_t caller_count;
	struct timer review_timer; /* peers that could not connect may now be able to */
};

static inline struct port *port_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_PORT];
}

/* "tcp" or "sctp". */
const char *port_transport_name(enum transport transport);
