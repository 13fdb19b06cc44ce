/*
 * A mirror of the kernel's links and their addresses. A link outside this process's VRF is reported
 * as unsupported and without addresses. The VRF's own device is reported as its loopback.
 */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/link.h"

struct links;

struct links_listener {
	void *context;
	/* A link is new or may have changed. The pointer is good for this call only. */
	void (*update)(void *context, const struct link *link);
	/* Also comes before the update about a link that has entered or left our VRF. */
	void (*remove)(void *context, uint32_t ifindex);
};

/* Has read every link and address when it returns, and reports them from links_report on. */
struct links *links_open(struct loop *loop, struct error *error);
void links_close(struct links *links);

/* Reports every link now, and changes from now on. */
void links_report(struct links *links, const struct links_listener *listener);
/* Reports every link again, soon. */
void links_repeat(struct links *links);
/* False too for a link that is not known. */
bool links_is_in_our_vrf(struct links *links, uint32_t ifindex);
/* The link without its addresses, or NULL. */
const struct link *links_find(struct links *links, uint32_t ifindex);
