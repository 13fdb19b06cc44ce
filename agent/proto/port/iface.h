/* What our Hellos offer on an interface, in one family (RFC 6559 §3). */
#pragma once

#include "proto/port/listener.h"

struct port_iface {
	RB_ENTRY(port_iface) node;
	struct pim_iface *pim_iface;
	struct port_listener *listeners[TRANSPORT_COUNT]; /* of the configured transports */
	bool offers[TRANSPORT_COUNT];

	/* PORT neighbours that fell silent and have not been replaced. Extra Hellos look for them.
	 */
	size_t missing;
	time_ms search_ends_ms;
	struct timer search_timer;
};

/* NULL where PORT is off, and on a Light interface. */
struct port_iface *port_iface_find(struct port *port, const struct pim_iface *pim_iface);
void port_iface_configure(struct port *port, struct pim_iface *pim_iface);
void port_iface_remove(struct port *port, struct pim_iface *pim_iface);
/* A listener has begun to work. */
void port_ifaces_review(struct port *port);

/* A neighbour in PORT mode has timed out; one that offers PORT is new. */
void port_iface_neighbor_lost(struct port *port, const struct pim_iface *pim_iface);
void port_iface_neighbor_found(struct port *port, const struct pim_iface *pim_iface);

void port_iface_write_hello(struct port *port, const struct pim_iface *pim_iface,
			    struct writer *options);
