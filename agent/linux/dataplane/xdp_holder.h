/* Finds out whose programs run on a link's XDP hook. It asks no libxdp, and takes no lock. */
#pragma once

#include "linux/dataplane/pins.h"

/* A crash in the middle of a replacement leaves two of ours in a dispatcher. */
#define XDP_HOLDER_OURS_MAX 10
#define XDP_NO_SLOT (-1)

/* A program that some xpimd has loaded. */
struct xdp_own {
	uint32_t id;
	int fd;
	int slot; /* XDP_NO_SLOT outside a dispatcher, and in one whose pins are out of sight */
	bool idle;
};

struct xdp_holder {
	uint32_t ifindex;
	uint32_t id; /* of what the driver runs; 0 for nothing */
	int fd;      /* of that, or -errno. Unless we pinned it, this needs CAP_SYS_ADMIN. */
	bool dispatcher;
	bool pinned;      /* the dispatcher's pins were found */
	size_t strangers; /* what cannot be identified counts as one */
	size_t own_count;
	struct xdp_own own[XDP_HOLDER_OURS_MAX];
};

/* 0 or -errno. Either way xdp_holder_close undoes it. */
int xdp_holder_open(struct xdp_holder *holder, const struct pins *pins, uint32_t ifindex);
void xdp_holder_close(struct xdp_holder *holder);
/* False once anyone has attached or detached anything, in a dispatcher too. */
bool xdp_holder_is_current(const struct xdp_holder *holder);
bool xdp_holder_takes_fragments(const struct xdp_holder *holder);
