/* Follows the kernel's IPsec policies and SAs, as far as link-local PIM is concerned. */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/ipsec_state.h"
#include "proto/core/link.h"

struct xfrm;

/* The tables have been read again. */
typedef void xfrm_listener(void *context);

/* The listener is first called from the loop. NULL, with the error set, on failure. */
struct xfrm *xfrm_open(struct loop *loop, xfrm_listener *listener, void *context,
		       struct error *error);
/* These two take NULL. */
void xfrm_close(struct xfrm *xfrm);
enum ipsec_state xfrm_state(const struct xfrm *xfrm, const struct link *link,
			    const struct addr *source);
