/* Announcements that leave together, in whichever TLV each interface understands. */
#pragma once

#include "lib/wire/pfm_sources.h"
#include "proto/pfm/output.h"

/* More than the largest message holds. */
#define PFM_BATCH_MAX (IP_PACKET_MAX / 6)

struct pfm_batch {
	size_t count;
	/* One message in each form. The capacity is SIZE_MAX where no interface takes that form. */
	struct pfm_form {
		size_t capacity;
		size_t used;
	} gsh, gsi;
	struct pfm_announcement items[PFM_BATCH_MAX];
};

/* Sized so that it makes one message on each of the interfaces. */
void pfm_batch_begin(struct pfm_batch *batch, struct pim_iface *const *targets, size_t count);
/* False if it does not fit. The first always does. Its sub-TLVs must outlive the batch. */
bool pfm_batch_add(struct pfm_batch *batch, const struct pfm_announcement *announcement);
bool pfm_batch_is_half_full(const struct pfm_batch *batch);
/* How many announcements like its own would fill it. It must have one. */
size_t pfm_batch_extrapolate(const struct pfm_batch *batch);
/* Whether any of its interfaces would see sub-TLVs. */
bool pfm_batch_has_source_info(const struct pfm_batch *batch);
void pfm_batch_send(struct pfm_batch *batch, struct pim_iface *pim_iface,
		    const struct addr *originator, bool no_forward);

/* Writes Group Source Holdtime TLVs, one for each group where they fit. Reorders the items. */
void pfm_write_grouped(struct pfm_output *output, struct pfm_announcement *items, size_t count);
