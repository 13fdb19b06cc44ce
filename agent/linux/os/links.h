/* A mirror of the kernel's links and their addresses. */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/link.h"

struct links;

struct links_listener {
	void *context;
	/* A link is new or may have changed. The pointer is good for this call only. */
	void (*update)(void *context, const struct link *link);
	/* Also comes before the update about a link that has entered or left the VRFs. */
	void (*remove)(void *context, uint32_t ifindex);
};

/* Has read every link and address when it returns, and reports them from links_report on. */
struct links *links_open(struct loop *loop, struct error *error);
void links_close(struct links *links);

/* Reports every link now, and changes from now on. */
void links_report(struct links *links, const struct links_listener *listener);
/* Reports every link again, soon. */
void links_repeat(struct links *links);
/* The link without its addresses, or NULL. */
const struct link *links_find(struct links *links, uint32_t ifindex);
