/* The core's struct platform, made of the operating-system layer and the data plane. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/os/fib.h"
#include "linux/os/links.h"
#include "linux/os/path_mtu.h"
#include "linux/os/pim_sockets.h"
#include "linux/os/reception.h"
#include "linux/os/stream.h"
#include "linux/os/xfrm.h"
#include "linux/overlay/overlay.h"

struct linux_platform {
	struct platform platform;
	struct dataplane *dataplane;
	struct links *links;
	struct netlink netlink;
	struct path_mtu path_mtu;
	struct reception reception;
	struct linux_streams streams;
	struct pim_sockets *pim_sockets; /* set by its owner */
	struct linux_overlay *overlay;   /* likewise; NULL without an overlay */
	struct fib *fib;                 /* likewise; NULL while routes are not followed */
	struct xfrm *xfrm;               /* likewise; NULL if the kernel has no IPsec */
	int transmit_fd;
	int data_fd;
};

/* The loop, the data plane and the links outlive the platform. NULL, with the error set, on
 * failure. */
struct linux_platform *linux_platform_open(struct loop *loop, struct dataplane *dataplane,
					   struct links *links, struct error *error);
/* Links that are still enabled stay as they are. Takes NULL. */
void linux_platform_close(struct linux_platform *self);
