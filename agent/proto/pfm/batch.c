#include "proto/pfm/batch.h"

#include <stdlib.h>

#include "proto/pfm/links.h"

static bool takes_source_info(const struct pim_iface *pim_iface)
{
	uint16_t type = pfm_settings(pim_iface->pim->core->config)->source_info_type;

	return pfm_speaks_source_info(pim_iface) && !pfm_stops_type(pim_iface, BOUNDARY_OUT, type);
}

void pfm_batch_begin(struct pfm_batch *batch, struct pim_iface *const *targets, size_t count)
{
	batch->count = 0;
	batch->gsh = batch->gsi = (struct pfm_form){.capacity = SIZE_MAX};
	for (size_t i = 0; i < count; i++) {
		struct pfm_form *form = takes_source_info(targets[i]) ? &batch->gsi : &batch->gsh;

		form->capacity = MIN(form->capacity, pfm_output_capacity(targets[i]));
	}
}

/* Equal for announcements that can share a Group Source Holdtime TLV. */
static int compare_tlvs(const struct pfm_announcement *a, const struct pfm_announcement *b)
{
	int order = addr_compare(&a->sg.group, &b->sg.group);

	return order ? order : COMPARE(a->holdtime_s, b->holdtime_s);
}

static size_t added_gsh_size(const struct pfm_batch *batch, const struct pfm_announcement *added)
{
	enum family family = added->sg.group.family;

	for (size_t i = batch->count; i-- > 0;) {
		if (compare_tlvs(&batch->items[i], added) == 0)
			return pim_unicast_size(family);
	}
	return pfm_gsh_size(family, 1);
}

bool pfm_batch_add(struct pfm_batch *batch, const struct pfm_announcement *announcement)
{
	size_t gsh_size = batch->gsh.used + added_gsh_size(batch, announcement);
	size_t gsi_size = batch->gsi.used + pfm_gsi_size(announcement);

	if (batch->count == PFM_BATCH_MAX ||
	    (batch->count && (gsh_size > batch->gsh.capacity || gsi_size > batch->gsi.capacity)))
		return false;
	batch->gsh.used = gsh_size;
	batch->gsi.used = gsi_size;
	batch->items[batch->count++] = *announcement;
	return true;
}

bool pfm_batch_is_half_full(const struct pfm_batch *batch)
{
	return batch->gsh.used > batch->gsh.capacity / 2 ||
	       batch->gsi.used > batch->gsi.capacity / 2;
}

size_t pfm_batch_extrapolate(const struct pfm_batch *batch)
{
	size_t as_gsh = batch->gsh.capacity / MAX(batch->gsh.used / batch->count, 1);
	size_t as_gsi = batch->gsi.capacity / MAX(batch->gsi.used / batch->count, 1);

	return MAX(MIN(as_gsh, as_gsi), batch->count);
}

bool pfm_batch_has_source_info(const struct pfm_batch *batch)
{
	return batch->gsi.capacity != SIZE_MAX;
}

static int compare_items(const void *a, const void *b)
{
	const struct pfm_announcement *first = a, *second = b;
	int order = compare_tlvs(first, second);

	return order ? order : addr_compare(&first->sg.source, &second->sg.source);
}

static bool stops_at_boundary(const struct pfm_output *output, const struct pfm_announcement *item)
{
	struct iface *iface = output->pim_iface->iface;
	bool stops = iface_refuses(iface, POLICY_ANNOUNCE, &item->sg);

	if (stops)
		iface_count(iface, COUNTER_BOUNDARY_SOURCE);
	return stops;
}

void pfm_write_grouped(struct pfm_output *output, struct pfm_announcement *items, size_t count)
{
	qsort(items, count, sizeof(*items), compare_items);
	while (count && pfm_output_reserve(output, pfm_gsh_size(items->sg.group.family, 1))) {
		enum family family = items->sg.group.family;
		size_t run = 1;

		while (run < count && compare_tlvs(items, items + run) == 0 &&
		       pfm_gsh_size(family, run + 1) <= writer_room(&output->writer))
			run++;
		if (!stops_at_boundary(output, items))
			pfm_gsh_encode(&output->writer, items, run);
		items += run;
		count -= run;
	}
}

static void write_source_info(struct pfm_output *output, struct pfm_announcement item)
{
	if (stops_at_boundary(output, &item))
		return;
	if (!pfm_output_reserve(output, pfm_gsi_size(&item)))
		pfm_write_grouped(output, &item, 1);
	else
		pfm_gsi_encode(&output->writer,
			       pfm_settings(output->pim_iface->pim->core->config)->source_info_type,
			       &item);
}

void pfm_batch_send(struct pfm_batch *batch, struct pim_iface *pim_iface,
		    const struct addr *originator, bool no_forward)
{
	struct pfm_output output;

	if (pfm_stops_type(pim_iface, BOUNDARY_OUT, PFM_TYPE_GSH))
		return;
	pfm_output_begin(&output, pim_iface, originator, no_forward);
	if (takes_source_info(pim_iface)) {
		for (size_t i = 0; i < batch->count; i++)
			write_source_info(&output, batch->items[i]);
	} else {
		pfm_write_grouped(&output, batch->items, batch->count);
	}
	pfm_output_flush(&output);
}
