#include "proto/port/peer.h"

#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/light.h"
#include "proto/port/iface.h"
#include "proto/port/pairing.h"
#include "proto/port/settings.h"

static int peer_compare(const struct port_peer *a, const struct port_peer *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	return order ? order : addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(port_peer_tree, port_peer, node, peer_compare)

struct port_peer *port_peer_from(struct port *port, uint32_t ifindex, const struct addr *address)
{
	struct port_peer key = {.ifindex = ifindex, .address = *address};

	return RB_NFIND(port_peer_tree, &port->peers, &key);
}

struct port_peer *port_peer_next(struct port_peer *peer)
{
	return RB_NEXT(port_peer_tree, NULL, peer);
}

static struct port_peer *find_peer(struct port *port, const struct pim_iface *pim_iface,
				   const struct addr *address)
{
	struct port_peer key = {.ifindex = pim_iface->iface->link.ifindex, .address = *address};

	return RB_FIND(port_peer_tree, &port->peers, &key);
}

/* It may be of a later interface. */
static struct port_peer *first_peer(struct port *port, const struct pim_iface *pim_iface)
{
	struct addr lowest = addr_unspecified(pim_iface->family);

	return port_peer_from(port, pim_iface->iface->link.ifindex, &lowest);
}

static struct port_peer *get_peer(struct port *port, struct pim_iface *pim_iface,
				  const struct addr *address)
{
	struct port_peer *peer = find_peer(port, pim_iface, address);

	if (peer)
		return peer;
	peer = core_alloc(port->core, sizeof(*peer));
	if (!peer)
		return NULL;
	*peer = (struct port_peer){.port = port,
				   .pim_iface = pim_iface,
				   .ifindex = pim_iface->iface->link.ifindex,
				   .address = *address};
	RB_INSERT(port_peer_tree, &port->peers, peer);
	port_iface_neighbor_found(port, pim_iface);
	return peer;
}

static void remove_peer(struct port_peer *peer, bool gone, const char *reason)
{
	struct port *port = peer->port;

	if (peer->connection) /* another may have been kept from sharing it */
		timer_start(port->core->clock, &port->review_timer, 0);
	port_unpair(peer, gone, reason);
	RB_REMOVE(port_peer_tree, &port->peers, peer);
	memory_free(peer);
}

const struct port_config *port_peer_config(const struct port_peer *peer)
{
	return port_iface_settings(peer->pim_iface->iface->config);
}

void port_peer_set_up(struct port_peer *peer, bool up)
{
	if (peer->reliable_peer.up != up)
		peer->wanted = peer->used_stream = peer->heard = false;
	pim_reliable_set_up(&peer->reliable_peer, up);
}

/* §3. With AFI 0 we take the neighbour's own address. Returns whether anything is offered. */
static bool read_offers(const struct pim_neighbor *neighbor, struct reader options,
			struct addr *offers)
{
	struct iface *iface = neighbor->pim_iface->iface;
	struct reader value;
	struct addr id;
	uint16_t type;
	bool any = false;

	while (pim_hello_next_option(&options, &type, &value)) {
		if (type != PIM_OPTION_PORT_TCP && type != PIM_OPTION_PORT_SCTP)
			continue;

		enum wire_error error = port_decode_capable(value, &id);
		if (error || !neighbor->hello.has_interface_id) {
			iface_count(iface, COUNTER_PORT_BAD_OPTION);
			log_warning("%s: ignored a PORT option from %s: %s", iface->link.name,
				    ADDR_TEXT(&neighbor->address),
				    error ? wire_error_text(error)
					  : "the Hello has no Interface ID");
			continue;
		}
		offers[type == PIM_OPTION_PORT_TCP ? TRANSPORT_TCP : TRANSPORT_SCTP] =
			addr_is_unspecified(&id) ? neighbor->address : id;
		any = true;
	}
	return any;
}

void port_peer_read_hello(struct port *port, struct pim_neighbor *neighbor, struct reader options,
			  bool started)
{
	struct addr offers[TRANSPORT_COUNT] = {0};
	bool capable = read_offers(neighbor, options, offers);
	struct port_peer *peer = capable ? get_peer(port, neighbor->pim_iface, &neighbor->address)
					 : find_peer(port, neighbor->pim_iface, &neighbor->address);

	if (!peer)
		return;
	if (!capable) {
		remove_peer(peer, false, "the neighbor no longer offers PORT");
		return;
	}
	if (started && peer->connection)
		port_connection_peer_restarted(peer);
	memcpy(peer->offers, offers, sizeof(offers));
	peer->interface_id =
		(uint64_t)neighbor->hello.router_id << 32 | neighbor->hello.interface_id;
	port_pair(peer);
}

void port_peer_neighbor_removed(struct port *port, struct pim_neighbor *neighbor)
{
	struct port_peer *peer = find_peer(port, neighbor->pim_iface, &neighbor->address);

	if (!peer)
		return;
	/* One that BFD has dropped is looked for by BFD, and one that said goodbye not at all. */
	if (peer->reliable && !timer_is_running(&neighbor->liveness_timer))
		port_iface_neighbor_lost(port, neighbor->pim_iface);
	remove_peer(peer, true, "the neighbor is down");
}

static void add_light_peers(struct port *port, struct pim_iface *pim_iface)
{
	enum port_transports transports = port_iface_settings(pim_iface->iface->config)->transports;
	const struct pim_light_peer *light;

	SLIST_FOREACH(light, &pim_iface->light.peers, link) {
		const struct light_peer_config *config = pim_light_peer_config(light);
		struct port_peer *peer =
			transports ? get_peer(port, pim_iface, &light->address) : NULL;

		if (!peer)
			continue;
		memset(peer->offers, 0, sizeof(peer->offers));
		peer->offers[transports == PORT_TCP ? TRANSPORT_TCP : TRANSPORT_SCTP] =
			*light_peer_connection_id(config);
		peer->role = config->role ? config->role : PORT_ROLE_ACTIVE;
	}
}

void port_peers_configure(struct port *port, struct pim_iface *pim_iface)
{
	struct port_peer *peer, *next;

	add_light_peers(port, pim_iface);
	for (peer = first_peer(port, pim_iface); peer && peer->pim_iface == pim_iface;
	     peer = next) {
		next = port_peer_next(peer);
		if (peer->role && (!port_peer_config(peer)->transports ||
				   !pim_light_peer_find(pim_iface, &peer->address)))
			remove_peer(peer, false, "it is no longer configured");
		else
			port_pair(peer);
	}
}

void port_peers_remove(struct port *port, struct pim_iface *pim_iface)
{
	struct port_peer *peer;

	while ((peer = first_peer(port, pim_iface)) && peer->pim_iface == pim_iface)
		remove_peer(peer, true, "PIM stopped on the interface");
}

void port_peers_review(struct port *port)
{
	struct port_peer *peer;

	RB_FOREACH(peer, port_peer_tree, &port->peers)
		port_pair(peer);
}
