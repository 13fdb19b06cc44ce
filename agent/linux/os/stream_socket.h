/* Making the socket of a stream or a listener. */
#pragma once

#include "linux/os/socket.h"
#include "proto/core/stream.h"

/* Non-blocking, protected, and bound to the address and to `port`, which may be 0. Or -1. */
int stream_socket_open(const struct stream_local *local, uint16_t port,
		       const struct stream_protection *protection, struct error *error);
/* Words for the errno of bind or listen. Returns false. */
bool stream_socket_explain_bind(const struct stream_local *local, uint16_t port,
				struct error *error);
/* Gives an accepted socket what SCTP does not pass on from the listener. Failures set errno. */
bool stream_socket_inherit(int fd, enum transport transport, uint8_t min_ttl);
/* Has the kernel probe an idle peer, and give a silent one up. Failures set errno. */
bool stream_socket_supervise(int fd, enum transport transport);

enum stream_progress {
	STREAM_ALL_ACKNOWLEDGED,
	STREAM_UNDER_WAY,
	STREAM_STUCK, /* the peer has been silent for as long as an idle one may be */
};
/* TCP sends no probe while it has data, and by itself retransmits for a quarter of an hour. */
enum stream_progress stream_socket_tcp_progress(int fd);

/* Makes the coming close an abort. */
void stream_socket_abort(int fd);
