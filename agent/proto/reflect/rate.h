/* Rate limits: for each host of a link, and for the link as a whole. */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/timer.h"

#define RATE_SENDERS 64
#define RATE_MESSAGE_BYTES 1500 /* a longer one counts as several */

/* A token bucket that holds two seconds' worth. All zeros is a full one. */
struct rate_bucket {
	int64_t full_at_us;
};

/* Starts as zeros. A new sender takes the place of the one that has sent least of late. */
struct rate_table {
	struct rate_bucket all;
	struct rate_sender {
		struct addr address;
		struct rate_bucket bucket;
	} senders[RATE_SENDERS];
};

/* One message, and the messages a second that its sender and its link may send. */
struct rate_charge {
	struct addr sender;
	size_t size;
	uint32_t sender_rate, link_rate;
};

bool rate_bucket_take(struct rate_bucket *bucket, time_ms now_ms, uint32_t rate, size_t count);
bool rate_table_admits(struct rate_table *table, time_ms now_ms, const struct rate_charge *charge);
bool rate_table_knows(const struct rate_table *table, const struct addr *sender);
