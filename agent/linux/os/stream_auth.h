/* Handing a key from its file to the kernel. No copy stays behind, and no message quotes it. */
#pragma once

#include "proto/core/stream.h"

/* Before the socket listens or connects. The key holds for every peer. */
bool stream_auth_apply(int fd, const struct stream_local *local,
		       const struct stream_protection *protection, struct error *error);
/* A number that changes with the key in the file. It is for comparing, and is never shown. */
bool stream_auth_digest(const char *key_file, uint64_t *digest, struct error *error);
