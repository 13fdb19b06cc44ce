/* The passive open of struct stream_platform. */
#pragma once

#include "proto/core/stream.h"

struct stream_listener *stream_listen(struct stream_platform *platform,
				      const struct stream_local *local,
				      const struct stream_protection *protection,
				      struct stream_listener_events *events, struct error *error);
void stream_listener_close(struct stream_listener *listener);
