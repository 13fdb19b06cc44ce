/* Sends link-local PIM on a link with `ipsec: true`: through the IP stack, or not at all. */
#pragma once

#include "linux/os/pim_sockets.h"
#include "linux/os/xfrm.h"

/* Takes a whole IP packet. False, with errno set, also if a policy or an SA is missing. */
bool protected_pim_send(struct pim_sockets *sockets, const struct xfrm *xfrm,
			const struct link *link, struct reader packet);
/* The same for a process that is no agent. */
bool protected_pim_send_once(const struct link *link, struct reader packet);
