/* The core's reliable transports, on the kernel's TCP and SCTP. */
#pragma once

#include "lib/base/containers.h"
#include "linux/os/loop.h"
#include "proto/core/stream.h"

struct linux_streams {
	struct stream_platform platform;
	struct loop *loop;
	LIST_HEAD(, stream) closing; /* given up by their owners, and waiting for the peer's FIN */
	unsigned closing_count;
};

void linux_streams_init(struct linux_streams *streams, struct loop *loop);
/* Every listener and stream has been closed by now. */
void linux_streams_finish(struct linux_streams *streams);

/* For the listener. Takes the descriptor, also when it fails and returns NULL. */
struct stream *stream_from_accepted(struct linux_streams *streams, int fd, enum transport transport,
				    const struct stream_protection *protection,
				    struct error *error);
