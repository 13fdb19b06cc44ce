/* Where a one-to-one SCTP socket (RFC 6458) differs from a TCP one. Failures set errno. */
#pragma once

#include <sys/types.h>

#include "proto/core/stream.h"

/* Before the socket listens or connects. */
bool stream_sctp_prepare(int fd);
/* Makes the association give a silent peer up in seconds instead of minutes. */
bool stream_sctp_supervise(int fd);
/* Once the association is up: how many lanes the peer takes, or 0 if it must not be used. */
unsigned stream_sctp_admit(int fd, bool authenticated, struct error *error);

/* As send and recv. A message is sent whole or not at all. */
ssize_t stream_sctp_send(int fd, unsigned lane, struct reader message);
ssize_t stream_sctp_receive(int fd, void *buffer, size_t size, unsigned *lane);
