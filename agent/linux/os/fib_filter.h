/*
 * Has the kernel drop the route notifications that cannot matter, before they are queued. Loading
 * a full table then neither wakes the agent nor overruns its socket.
 */
#pragma once

#include "lib/base/addr.h"

struct fib_filter {
	struct fib_filter_bpf *object; /* NULL if it is not loaded: then everything passes */
	size_t watched_slots;
};

/* On failure errno says why, and the other functions do nothing. */
bool fib_filter_open(struct fib_filter *filter);
void fib_filter_close(struct fib_filter *filter);
void fib_filter_attach(const struct fib_filter *filter, int socket_fd);

/*
 * Passes news of the routes that cover an address from now on. False if such a route may be going
 * unheard at this moment: IPv4 announces a deletion before it happens.
 */
bool fib_filter_watch(struct fib_filter *filter, const struct addr *address);
/* Forgets all addresses if there have been so many that much is passing. Returns whether it did. */
bool fib_filter_forget_if_crowded(struct fib_filter *filter);

/* The filter passes replacements of the on-link routes that it has seen. These tell it of others.
 */
void fib_filter_set_dumping(struct fib_filter *filter, bool dumping);
void fib_filter_note_onlink(struct fib_filter *filter, const struct prefix *prefix);

/* Since dumping last began. True as well if there is no filter to tell. */
bool fib_filter_saw_ipv6_deletion(const struct fib_filter *filter);
