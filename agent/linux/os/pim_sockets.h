/*
 * Unicast PIM through raw sockets. Registers that carry data have a socket of their own, so that a
 * flood of them crowds out no other message, and each socket gets a bounded share of a loop's turn.
 */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/unicast.h"

struct pim_sockets;

typedef void pim_sockets_listener(void *context, const struct unicast_packet *packet);

/* A family that the kernel lacks is left out. NULL, with the error set, on failure. */
struct pim_sockets *pim_sockets_open(struct loop *loop, pim_sockets_listener *listener,
				     void *context, struct error *error);
/* Takes NULL. */
void pim_sockets_close(struct pim_sockets *sockets);
/* Sets errno on failure. */
bool pim_sockets_send(struct pim_sockets *sockets, const struct unicast_packet *packet);
