/*
 * Single-hop asynchronous BFD (RFC 5880, RFC 5881) for PIM's neighbours and Light peers.
 *
 * bfd.c decides who has a session and tells PIM what becomes of it, session.c is the protocol, and
 * listener.c holds the port and finds each packet's session.
 */
#pragma once

#include "proto/bfd/listener.h"
#include "proto/bfd/session.h"
#include "proto/pim/extension.h"

struct bfd {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;
	struct bfd_listener listeners[FAMILY_COUNT];
	struct bfd_peer_tree by_peer; /* by ifindex, then address */
	struct bfd_discriminator_tree by_discriminator;
	size_t session_count;
};

/* NULL if memory is short. */
struct bfd *bfd_new(struct pim *pim);
/* PIM has stopped on every interface by now. Takes NULL. */
void bfd_free(struct bfd *bfd);
