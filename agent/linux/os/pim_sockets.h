/*
 * PIM through raw sockets: unicast, and the link-local messages that the IP stack has to decrypt,
 * encrypt or reassemble. Registers that carry data have a socket of their own, so that a flood of
 * them crowds out no other message, and Hellos have one so that nothing crowds them out. Each
 * socket gets a bounded share of a loop's turn.
 */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/unicast.h"

struct pim_sockets;

struct pim_sockets_listener {
	void *context;
	void (*unicast)(void *context, const struct unicast_packet *packet);
	/* From its IP header on. */
	void (*link_local)(void *context, uint32_t ifindex, struct reader packet);
};

/* A family that the kernel lacks is left out. NULL, with the error set, on failure. */
struct pim_sockets *pim_sockets_open(struct loop *loop, const struct pim_sockets_listener *listener,
				     struct error *error);
/* Takes NULL. */
void pim_sockets_close(struct pim_sockets *sockets);
/* To an address, or to all PIM routers on a link. Sets errno on failure. */
bool pim_sockets_send(struct pim_sockets *sockets, const struct unicast_packet *packet);
