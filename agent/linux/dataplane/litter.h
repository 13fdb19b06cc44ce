/*
 * Up to version 1.4.0, libxdp never closes the descriptors through which it finds the programs on a
 * link, which keeps them loaded with all their maps. With a later one, this does nothing.
 */
#pragma once

#include <stddef.h>

/* More than libxdp has open at once for a full dispatcher and its successor. */
#define LITTER_DESCRIPTORS 128

struct litter {
	int free_fds[LITTER_DESCRIPTORS];
	size_t count;
};

/* Before libxdp is called: notes the descriptors that it will be given. */
void litter_expect(struct litter *litter);
/* Once its objects are closed: closes the programs among them, but for two that have an owner. */
void litter_collect(const struct litter *litter, int kept_fd, int other_kept_fd);
