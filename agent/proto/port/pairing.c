#include "proto/port/pairing.h"

#include "lib/base/log.h"
#include "proto/port/iface.h"

static struct port_peer *peer_of(struct pim_reliable_peer *reliable_peer)
{
	return CONTAINER_OF(reliable_peer, struct port_peer, reliable_peer);
}

/* §7: each family has an SCTP stream of its own. */
static bool reliable_send(struct pim_reliable_peer *reliable_peer, struct reader message)
{
	struct port_peer *peer = peer_of(reliable_peer);
	enum family family = peer->pim_iface->family;
	uint64_t interface_id =
		(uint64_t)addr_to_u32(&peer->port->core->router_id) << 32 | peer->ifindex;
	uint8_t bytes[PORT_JOIN_PRUNE_OVERHEAD + IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	port_encode_join_prune(&writer, interface_id, family, message);
	if (!port_connection_write(peer->connection, family, writer_since(&writer, 0)))
		return false;
	peer->used_stream = true;
	peer->join_prunes_sent++;
	iface_count(peer->pim_iface->iface, COUNTER_PORT_JOIN_PRUNE_SENT);
	return true;
}

static void reliable_wanted(struct pim_reliable_peer *reliable_peer)
{
	struct port_peer *peer = peer_of(reliable_peer);

	peer->wanted = true;
	if (peer->connection)
		port_connection_review(peer->connection);
}

static void reliable_reset(struct pim_reliable_peer *reliable_peer)
{
	if (reliable_peer->up)
		port_connection_fail(peer_of(reliable_peer)->connection, true,
				     "an entry was lost for lack of room, and has to be repeated");
}

static void reliable_path_changed(struct pim_reliable_peer *reliable_peer, bool whole)
{
	struct port_connection *connection = peer_of(reliable_peer)->connection;

	if (connection && whole)
		port_connection_path_returned(connection);
	else if (connection)
		port_connection_path_failed(connection);
}

static const struct pim_reliable_ops reliable_ops = {reliable_send, reliable_wanted, reliable_reset,
						     reliable_path_changed};

void port_unpair(struct port_peer *peer, bool gone, const char *reason)
{
	port_connection_detach(peer, reason);
	if (peer->reliable)
		pim_reliable_close(&peer->reliable_peer, gone);
	peer->reliable = peer->wanted = false;
}

/* NULL if the two can have a connection. */
static const char *find_obstacle(const struct port_peer *peer, struct port_listener *listener,
				 const struct addr *remote)
{
	const struct addr *local = &listener->local.address;
	const struct port_connection *connection = port_connection_find(listener, remote);
	const struct port_peer *other = connection ? LIST_FIRST(&connection->peers) : NULL;

	if (local->family != remote->family)
		return "the Connection IDs differ in family; set connection-id at both ends";
	if (addr_is_link_local(remote) && !addr_is_link_local(local))
		return "only its Connection ID is link-local; set connection-id at both ends";
	if (addr_equal(local, remote))
		return "both ends have the same Connection ID; change one";
	if (other && (other->role || peer->role) && other->ifindex != peer->ifindex)
		return "a Light interface cannot share a connection; give it its own connection-id";
	return NULL;
}

static void use(struct port_peer *peer, struct port_listener *listener, const struct addr *remote)
{
	const char *problem = listener ? find_obstacle(peer, listener, remote) : "out of memory";
	struct port_connection *old = peer->connection;

	if (!peer->reliable)
		pim_reliable_open(&peer->reliable_peer, &reliable_ops, peer->pim_iface,
				  &peer->address);
	peer->reliable = true;
	if (old && (old->listener != listener || !addr_equal(&old->remote, remote)))
		port_connection_detach(peer,
				       "a Connection ID, the transport or its protection changed");
	if (!peer->connection && !problem && !port_connection_attach(peer, listener, remote))
		problem = "out of memory";
	if (problem && problem != peer->problem)
		log_warning("%s: no PORT connection with %s: %s", peer->pim_iface->iface->link.name,
			    ADDR_TEXT(&peer->address), problem);
	peer->problem = problem;
	if (peer->connection) {
		port_receive_held(peer->connection);
		port_connection_review(peer->connection);
	}
}

/* No Hello announces our end, so by default it is the address that the peer would expect. */
static struct addr light_connection_id(const struct port_peer *peer, const struct addr *remote)
{
	const struct iface *iface = peer->pim_iface->iface;

	if (!addr_is_unspecified(&port_peer_config(peer)->connection_id))
		return port_peer_config(peer)->connection_id;
	for (size_t i = 0; i < iface->link.address_count; i++) {
		const struct prefix *own = &iface->link.addresses[i];

		if (prefix_contains(own, remote))
			return own->addr;
	}
	return addr_is_unspecified(&iface->address[remote->family])
		       ? peer->pim_iface->address
		       : iface->address[remote->family];
}

static void pair_light(struct port_peer *peer)
{
	enum transport transport =
		port_peer_config(peer)->transports == PORT_TCP ? TRANSPORT_TCP : TRANSPORT_SCTP;
	struct addr local = light_connection_id(peer, &peer->offers[transport]);
	struct port_listener *listener =
		port_listener_get(peer->port, peer->pim_iface->iface, transport, &local);

	use(peer, listener, &peer->offers[transport]);
	port_listener_release(listener);
}

void port_pair(struct port_peer *peer)
{
	static const enum transport preferred[] = {TRANSPORT_SCTP, TRANSPORT_TCP};
	const struct port_iface *ours = port_iface_find(peer->port, peer->pim_iface);

	if (peer->role) {
		pair_light(peer);
		return;
	}
	for (size_t i = 0; ours && i < ARRAY_SIZE(preferred); i++) {
		enum transport transport = preferred[i];

		if (ours->offers[transport] && !addr_is_unspecified(&peer->offers[transport])) {
			use(peer, ours->listeners[transport], &peer->offers[transport]);
			return;
		}
	}
	peer->problem = ours ? "no transport is offered by both ends" : "PORT is off here";
	port_unpair(peer, false, peer->problem);
}
