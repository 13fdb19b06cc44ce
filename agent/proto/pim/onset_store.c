#include "proto/pim/onset_store.h"

#include "lib/base/memory.h"
#include "proto/pim/onset.h"

/* Fewer than the data plane copies in one burst, so that the first one lost is lost here. */
#define FLOW_DATAGRAMS_MAX 1000
#define FLOW_BYTES_MAX (2 << 20)
#define TOTAL_BYTES_MAX (32 << 20)

/* What exceeds the promise leaves half of the room to the flows that start next. */
static bool has_room(const struct pim_onset_store *store, size_t total_bytes, size_t size)
{
	size_t most = store->count < PIM_ONSET_PROMISED ? TOTAL_BYTES_MAX : TOTAL_BYTES_MAX / 2;

	return !store->has_gap && store->count < FLOW_DATAGRAMS_MAX &&
	       store->bytes + size <= FLOW_BYTES_MAX && total_bytes + size <= most;
}

static bool make_slot(struct pim_onset_store *store)
{
	if (store->count < store->room)
		return true;

	size_t room = MAX(2 * store->room, 4);
	struct pim_onset_datagram **items =
		memory_resize(store->items, room, sizeof(struct pim_onset_datagram *));
	if (!items)
		return false;
	store->items = items;
	store->room = room;
	return true;
}

struct pim_onset_datagram *pim_onset_store_add(struct pim_onset_store *store, size_t *total_bytes,
					       struct reader datagram)
{
	size_t size = sizeof(struct pim_onset_datagram) + datagram.left;
	struct pim_onset_datagram *kept =
		has_room(store, *total_bytes, size) && make_slot(store) ? memory_alloc(size) : NULL;

	if (!kept) {
		store->has_gap = true;
		return NULL;
	}
	kept->size = datagram.left;
	reader_copy(&datagram, kept->bytes, kept->size);
	store->items[store->count++] = kept;
	store->bytes += size;
	*total_bytes += size;
	return kept;
}

void pim_onset_store_clear(struct pim_onset_store *store, size_t *total_bytes)
{
	for (size_t i = 0; i < store->count; i++)
		memory_free(store->items[i]);
	memory_free(store->items);
	*total_bytes -= store->bytes;
	*store = (struct pim_onset_store){0};
}
