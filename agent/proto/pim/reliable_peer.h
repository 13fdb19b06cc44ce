/*
 * A router with which Join/Prunes go over a reliable transport: PIM's half of RFC 6559. While PIM
 * knows a router as a reliable peer, no native Join/Prune goes to it or is taken from it, nothing
 * is refreshed, and its Joins are tracked one by one. The transport embeds the struct and owns it.
 */
#pragma once

#include "proto/pim/sent_prunes.h"

/* J/P_Holdtime (§4.3). */
#define PIM_RELIABLE_HOLDTIME_MS SECONDS(210)

struct pim_reliable_peer;

/* The first two must not call back into PIM: what has to, waits for a timer. */
struct pim_reliable_ops {
	/* A finished Join/Prune. After false, PIM waits for pim_reliable_writable. */
	bool (*send)(struct pim_reliable_peer *peer, struct reader message);
	/* There is something to send while it is down. Each time it goes down, this is said anew.
	 */
	void (*wanted)(struct pim_reliable_peer *peer);
	/* An entry was lost for lack of room, and only a new connection has it repeated. */
	void (*reset)(struct pim_reliable_peer *peer);
	/* BFD has found the path to a Light peer cut, or whole again. */
	void (*path_changed)(struct pim_reliable_peer *peer, bool whole);
};

struct pim_reliable_peer {
	RB_ENTRY(pim_reliable_peer) node;
	const struct pim_reliable_ops *ops;
	struct pim_iface *pim_iface;
	struct addr address; /* a neighbour's primary address, or a Light peer's */
	bool up;
	uint64_t session; /* a new one asks for a full update; never 0 */
	struct timer reset_timer;
	struct pim_sent_prunes prunes;
};

/* It begins down. The interface has no other reliable peer with that address. */
void pim_reliable_open(struct pim_reliable_peer *peer, const struct pim_reliable_ops *ops,
		       struct pim_iface *pim_iface, const struct addr *address);
/* Returns to datagram mode. The peer's Joins expire, or with peer_gone end at once. */
void pim_reliable_close(struct pim_reliable_peer *peer, bool peer_gone);
struct pim_reliable_peer *pim_reliable_find(struct pim_iface *pim_iface,
					    const struct addr *address);

/* Coming up sends a full update. Going down gives the peer's Joins their holdtime. */
void pim_reliable_set_up(struct pim_reliable_peer *peer, bool up);
void pim_reliable_writable(struct pim_reliable_peer *peer);
/* Takes a PIM message from its header on. After an error nothing has changed. */
enum wire_error pim_reliable_receive(struct pim_reliable_peer *peer, struct reader bytes);

/* For the rest of PIM. */
bool pim_reliable_send(struct pim_reliable_peer *peer, struct writer *message);
/* Our Generation ID has changed. A peer that keeps the connection may let our Joins expire. */
void pim_reliable_update_all(struct pim_iface *pim_iface);
void pim_reliable_lost_entry(struct pim_reliable_peer *peer);
