/* One family's BFD port: held only while BFD is configured, and asked for again while it is taken.
 */
#pragma once

#include "proto/core/core.h"

struct bfd;

struct bfd_listener {
	struct bfd *bfd;
	enum family family;
	struct datagram_events events;
	struct datagram_listener *socket; /* NULL while we do not hold the port */
	struct error problem;             /* why we want it and do not; else empty */
	struct timer review_timer;
};

void bfd_listener_init(struct bfd_listener *listener, struct bfd *bfd, enum family family);
void bfd_listener_close(struct bfd_listener *listener);
/* Opens or closes the port, as is needed after the current event. */
void bfd_listener_review(struct bfd_listener *listener);
/* Handles all that waits in the socket. It frees no session. */
void bfd_listener_drain(struct bfd_listener *listener);
