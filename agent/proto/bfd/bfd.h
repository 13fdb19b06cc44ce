/* Single-hop asynchronous BFD (RFC 5880, RFC 5881) for PIM's neighbours and Light peers. */
#pragma once

#include "proto/bfd/listener.h"
#include "proto/bfd/session.h"
#include "proto/pim/extension.h"

extern struct quota bfd_session_quota;

struct bfd {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;
	struct bfd_listener listeners[FAMILY_COUNT];
	struct bfd_peer_tree by_peer; /* by ifindex, then address */
	struct bfd_discriminator_tree by_discriminator;
	LIST_HEAD(, bfd_session) kept; /* those that wait for a failed neighbour */
	size_t session_count;
};

static inline struct bfd *bfd_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_BFD];
}
