#include "proto/reflect/rate.h"

#define SECOND_US INT64_C(1000000)
#define DEPTH_US (2 * SECOND_US)

bool rate_bucket_take(struct rate_bucket *bucket, time_ms now_ms, uint32_t rate, size_t count)
{
	int64_t now_us = now_ms * 1000, start_us = MAX(bucket->full_at_us, now_us);

	if (start_us - now_us >= DEPTH_US)
		return false;
	bucket->full_at_us = start_us + (int64_t)count * SECOND_US / rate;
	return true;
}

static struct rate_bucket *bucket_of(struct rate_table *table, const struct addr *address)
{
	struct rate_sender *idlest = table->senders;

	for (struct rate_sender *each = table->senders; each < table->senders + RATE_SENDERS;
	     each++) {
		if (addr_equal(&each->address, address))
			return &each->bucket;
		if (each->bucket.full_at_us < idlest->bucket.full_at_us)
			idlest = each;
	}
	*idlest = (struct rate_sender){.address = *address};
	return &idlest->bucket;
}

/* What a sender sends beyond its own limit costs the link nothing. */
bool rate_table_admits(struct rate_table *table, time_ms now_ms, const struct rate_charge *charge)
{
	size_t count = 1 + charge->size / RATE_MESSAGE_BYTES;

	return rate_bucket_take(bucket_of(table, &charge->sender), now_ms, charge->sender_rate,
				count) &&
	       rate_bucket_take(&table->all, now_ms, charge->link_rate, count);
}

bool rate_table_knows(const struct rate_table *table, const struct addr *sender)
{
	for (size_t i = 0; i < RATE_SENDERS; i++) {
		if (addr_equal(&table->senders[i].address, sender))
			return true;
	}
	return false;
}
