/* The limits on the first datagrams that are kept. */
#include "proto/pim/onset.h"

#include <criterion/criterion.h>

#define MIB (1024 * 1024)

static uint8_t payload[60000];
static size_t total_bytes;

static size_t fill(struct pim_onset_store *store, size_t size, size_t most)
{
	while (store->count < most &&
	       pim_onset_store_add(store, &total_bytes, reader_make(payload, size)))
		continue;
	return store->count;
}

Test(onset_store, a_flow_is_limited_in_datagrams_and_bytes_and_takes_nothing_after_a_gap)
{
	struct pim_onset_store small = {0}, large = {0};

	cr_assert_eq(fill(&small, 100, SIZE_MAX), 1000);
	cr_assert_eq(fill(&large, sizeof(payload), SIZE_MAX), 2 * MIB / sizeof(payload));
	cr_assert_null(pim_onset_store_add(&large, &total_bytes, reader_make(payload, 1)));
	pim_onset_store_clear(&small, &total_bytes);
	pim_onset_store_clear(&large, &total_bytes);
	cr_assert_eq(total_bytes, 0);
}

Test(onset_store, busy_flows_leave_half_of_the_room_to_what_is_promised)
{
	static struct pim_onset_store stores[400];
	size_t used = 0;

	while (fill(&stores[used++], 1400, SIZE_MAX) > PIM_ONSET_PROMISED)
		continue;
	cr_assert_lt(total_bytes, 17 * MIB);
	while (used < ARRAY_SIZE(stores) &&
	       fill(&stores[used++], 1400, SIZE_MAX) == PIM_ONSET_PROMISED)
		continue;
	cr_assert(total_bytes > 31 * MIB && total_bytes <= 32 * MIB, "%zu bytes", total_bytes);
	while (used--)
		pim_onset_store_clear(&stores[used], &total_bytes);
	cr_assert_eq(total_bytes, 0);
}
