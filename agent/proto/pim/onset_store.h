/* The datagrams that an onset keeps, within a limit for the flow and one for the router. */
#pragma once

#include "lib/base/reader.h"

struct pim_onset_datagram {
	uint64_t fingerprint;
	bool served; /* it has also come by the old path, and gone to that path's outputs */
	size_t size;
	uint8_t bytes[];
};

/* All zeros is an empty one. */
struct pim_onset_store {
	struct pim_onset_datagram **items;
	size_t count;
	size_t room;
	size_t bytes;
	bool has_gap; /* one did not fit, so no later one is taken */
};

/* NULL if it does not fit. `total_bytes` is the sum over all the router's stores. */
struct pim_onset_datagram *pim_onset_store_add(struct pim_onset_store *store, size_t *total_bytes,
					       struct reader datagram);
void pim_onset_store_clear(struct pim_onset_store *store, size_t *total_bytes);
