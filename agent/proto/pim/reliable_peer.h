/*
 * A router with which Join/Prunes go over a reliable transport: PIM's half of RFC 6559. While its
 * channel is open, no native Join/Prune goes to it or is taken from it, nothing is refreshed, and
 * its Joins are tracked one by one. The transport embeds the channel and owns it.
 */
#pragma once

#include "proto/pim/iface.h"

/* J/P_Holdtime (§4.3). */
#define PIM_CHANNEL_HOLDTIME_MS SECONDS(210)

struct pim_channel;

/* None of these may call back into PIM: what has to, waits for a timer. */
struct pim_channel_ops {
	/* A finished Join/Prune. After false, PIM waits for pim_channel_writable. */
	bool (*send)(struct pim_channel *channel, struct reader message);
	/* There is something to send while it is down. Each time it goes down, this is said anew.
	 */
	void (*wanted)(struct pim_channel *channel);
	/* An entry was lost for lack of room, and only a new connection has it repeated. */
	void (*reset)(struct pim_channel *channel);
};

struct pim_channel {
	RB_ENTRY(pim_channel) node;
	const struct pim_channel_ops *ops;
	struct pim_iface *pim_iface;
	struct addr peer; /* a neighbour's primary address, or a Light peer's */
	bool up;
	uint64_t session; /* a new one asks for a full update; never 0 */
	struct timer reset_timer;
};

/* It begins down. The peer has no other channel on the interface. */
void pim_channel_open(struct pim_channel *channel, const struct pim_channel_ops *ops,
		      struct pim_iface *pim_iface, const struct addr *peer);
/* Returns to datagram mode. The peer's Joins expire, or with peer_gone end at once. */
void pim_channel_close(struct pim_channel *channel, bool peer_gone);
struct pim_channel *pim_channel_find(struct pim_iface *pim_iface, const struct addr *peer);

/* Coming up sends a full update. Going down gives the peer's Joins their holdtime. */
void pim_channel_set_up(struct pim_channel *channel, bool up);
/* The peer has restarted behind a connection that stays. PIM sends the full update by itself. */
void pim_channel_peer_restarted(struct pim_channel *channel);
void pim_channel_writable(struct pim_channel *channel);
/* Takes a PIM message from its header on. After an error nothing has changed. */
enum wire_error pim_channel_receive(struct pim_channel *channel, struct reader bytes);

/* For the rest of PIM. */
bool pim_channel_send(struct pim_channel *channel, struct writer *message);
void pim_channel_lost_entry(struct pim_channel *channel);
