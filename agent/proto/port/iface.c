#include "proto/port/iface.h"

#include "lib/base/memory.h"
#include "lib/wire/port.h"
#include "proto/pim/light.h"
#include "proto/port/settings.h"

/* No connection opens before a Hello, and the periodic one may be 30 s behind the path's return. */
#define SEARCH_GAP_MS SECONDS(5)
#define SEARCH_MS SECONDS(24 * 3600)

static int iface_order(const struct port_iface *a, const struct port_iface *b)
{
	int order = COMPARE(a->pim_iface->iface->link.ifindex, b->pim_iface->iface->link.ifindex);

	return order ? order : COMPARE(a->pim_iface->family, b->pim_iface->family);
}

RB_GENERATE_LOCAL(port_iface_tree, port_iface, node, iface_order)

struct port_iface *port_iface_find(struct port *port, const struct pim_iface *pim_iface)
{
	struct port_iface key = {.pim_iface = (struct pim_iface *)pim_iface};

	return RB_FIND(port_iface_tree, &port->ifaces, &key);
}

static const struct addr *connection_id(const struct pim_iface *pim_iface)
{
	const struct addr *configured =
		&port_iface_settings(pim_iface->iface->config)->connection_id;
	const struct link *link = &pim_iface->iface->link;

	if (!addr_is_unspecified(configured))
		return configured;
	/* Of the addresses on a link to a peer, only the underlay's, the first, can be reached. */
	if (pim_iface->iface->link.traits.full_mesh && link->address_count)
		return &link->addresses[0].addr;
	return &pim_iface->address;
}

/*
 * A transport that does not work is not offered, so that neighbours use the other or datagrams.
 * With protection it is offered all the same: no Joins are better than unprotected ones.
 */
static void update_offers(struct port_iface *port_iface)
{
	const struct port_config *config =
		port_iface_settings(port_iface->pim_iface->iface->config);

	for (enum transport transport = 0; transport < TRANSPORT_COUNT; transport++) {
		const struct port_listener *listener = port_iface->listeners[transport];
		bool offers = (config->transports & 1U << transport) &&
			      (port_config_is_protected(config) || (listener && listener->socket));

		if (offers != port_iface->offers[transport] && port_iface->pim_iface->announced)
			pim_iface_trigger_hello(port_iface->pim_iface);
		port_iface->offers[transport] = offers;
	}
}

_Static_assert(PORT_TCP == 1 << TRANSPORT_TCP && PORT_SCTP == 1 << TRANSPORT_SCTP,
	       "the setting has a bit for each transport");

static void search(struct timer *timer)
{
	struct port_iface *port_iface = CONTAINER_OF(timer, struct port_iface, search_timer);
	struct clock *clock = port_iface->pim_iface->pim->core->clock;

	if (clock->now_ms >= port_iface->search_ends_ms)
		port_iface->missing = 0;
	if (!port_iface->missing)
		return;
	pim_iface_trigger_hello(port_iface->pim_iface);
	timer_start(clock, timer, SEARCH_GAP_MS);
}

void port_iface_neighbor_lost(struct port *port, const struct pim_iface *pim_iface)
{
	struct port_iface *port_iface = port_iface_find(port, pim_iface);

	if (!port_iface)
		return;
	port_iface->missing++;
	port_iface->search_ends_ms = port->core->clock->now_ms + SEARCH_MS;
	timer_lower(port->core->clock, &port_iface->search_timer, 0);
}

void port_iface_neighbor_found(struct port *port, const struct pim_iface *pim_iface)
{
	struct port_iface *port_iface = port_iface_find(port, pim_iface);

	if (port_iface && port_iface->missing)
		port_iface->missing--;
}

void port_iface_configure(struct port *port, struct pim_iface *pim_iface)
{
	enum port_transports transports = port_iface_settings(pim_iface->iface->config)->transports;
	struct port_iface *port_iface = port_iface_find(port, pim_iface);

	if (!transports || pim_is_light(pim_iface)) {
		port_iface_remove(port, pim_iface);
		return;
	}
	if (!port_iface) {
		port_iface = core_alloc(port->core, sizeof(*port_iface));
		if (!port_iface)
			return;
		port_iface->pim_iface = pim_iface;
		timer_init(&port_iface->search_timer, search);
		RB_INSERT(port_iface_tree, &port->ifaces, port_iface);
	}
	for (enum transport transport = 0; transport < TRANSPORT_COUNT; transport++) {
		struct port_listener *old = port_iface->listeners[transport];

		port_iface->listeners[transport] =
			transports & 1U << transport
				? port_listener_get(port, pim_iface->iface, transport,
						    connection_id(pim_iface))
				: NULL;
		port_listener_release(old);
	}
	update_offers(port_iface);
}

void port_iface_remove(struct port *port, struct pim_iface *pim_iface)
{
	struct port_iface *port_iface = port_iface_find(port, pim_iface);

	if (!port_iface)
		return;
	for (enum transport transport = 0; transport < TRANSPORT_COUNT; transport++)
		port_listener_release(port_iface->listeners[transport]);
	timer_stop(&port_iface->search_timer);
	RB_REMOVE(port_iface_tree, &port->ifaces, port_iface);
	memory_free(port_iface);
}

void port_ifaces_review(struct port *port)
{
	struct port_iface *port_iface;

	RB_FOREACH(port_iface, port_iface_tree, &port->ifaces)
		update_offers(port_iface);
}

void port_iface_write_hello(struct port *port, const struct pim_iface *pim_iface,
			    struct writer *options)
{
	const struct port_iface *port_iface = port_iface_find(port, pim_iface);

	if (port_iface && port_iface->offers[TRANSPORT_TCP])
		port_encode_capable(options, PIM_OPTION_PORT_TCP, connection_id(pim_iface));
	if (port_iface && port_iface->offers[TRANSPORT_SCTP])
		port_encode_capable(options, PIM_OPTION_PORT_SCTP, connection_id(pim_iface));
}
