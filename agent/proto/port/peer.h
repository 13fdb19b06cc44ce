/* A router that can take part in PORT, on one interface and in one family. */
#pragma once

#include "proto/pim/reliable_peer.h"
#include "proto/port/connection.h"

struct port_peer {
	RB_ENTRY(port_peer) node;
	struct port *port;
	struct pim_iface *pim_iface;
	uint32_t ifindex;
	struct addr address;

	/* From its last Hello, or on a Light interface from the configuration. */
	struct addr offers[TRANSPORT_COUNT]; /* its Connection IDs; unspecified if not offered */
	uint64_t interface_id;
	enum port_role role; /* ours; a Light peer always has one, and a neighbour never */

	bool reliable; /* PORT mode: PIM knows it as a reliable peer */
	struct pim_reliable_peer reliable_peer;
	struct port_connection *connection;
	LIST_ENTRY(port_peer) link;
	const char *problem; /* why it has no connection */

	bool wanted;      /* PIM has had something to send since the PORT connection went down */
	bool used_stream; /* a Join/Prune has passed since it came up */
	bool heard;       /* one of those came from the peer */
	uint64_t join_prunes_sent;
	uint64_t join_prunes_received;
};

/* The first whose ifindex and address are not lower. */
struct port_peer *port_peer_from(struct port *port, uint32_t ifindex, const struct addr *address);
struct port_peer *port_peer_next(struct port_peer *peer);
const struct port_config *port_peer_config(const struct port_peer *peer);
void port_peer_set_up(struct port_peer *peer, bool up);

void port_peer_read_hello(struct port *port, struct pim_neighbor *neighbor, struct reader options,
			  bool started);
void port_peer_neighbor_removed(struct port *port, struct pim_neighbor *neighbor);
/* The interface's settings or addresses may have changed. */
void port_peers_configure(struct port *port, struct pim_iface *pim_iface);
void port_peers_remove(struct port *port, struct pim_iface *pim_iface);
void port_peers_review(struct port *port);
