/* `show sources`: those that we announce, and then those that others do. */
#include <stdio.h>

#include "control/show.h"
#include "lib/base/text.h"
#include "proto/pfm/pfm.h"

static void add_sub_tlvs(struct record *record, struct reader sub_tlvs)
{
	struct reader value;
	uint16_t type;

	record_list(record, "sub_tlvs");
	while (pfm_next_sub_tlv(&sub_tlvs, &type, &value)) {
		char text[2 * PFM_SUB_TLVS_MAX + 8];
		size_t length = (size_t)snprintf(text, sizeof(text), "%u:", type);

		text_hex(text + length, sizeof(text) - length, value.next, value.left);
		record_append(record, "sub_tlvs", text);
	}
}

static void add_common(struct record *record, const struct answer *answer, const struct sg *sg,
		       uint32_t ifindex, time_ms created_ms)
{
	const struct pim_route *route = pim_route_find(pim_instance(show_core(answer)), sg);
	const struct iface *iface = core_iface(show_core(answer), ifindex);

	record_sg(record, sg);
	record_text(record, "interface", iface ? iface->link.name : NULL);
	record_boolean(record, "joined", route && route->upstream.joined);
	record_duration(record, "uptime", show_age_ms(answer, created_ms));
}

static void add_local(struct answer *answer, const struct pfm *pfm, const struct pfm_local *local)
{
	uint8_t bytes[PFM_SUB_TLVS_MAX];
	struct writer sub_tlvs = writer_make(bytes, sizeof(bytes));
	struct record record = {0};

	pfm_local_sub_tlvs(pfm, &local->sg, &sub_tlvs);
	add_common(&record, answer, &local->sg, local->ifindex, local->created_ms);
	record_boolean(&record, "local", true);
	record_text(&record, "state", local->state == PFM_LOCAL_NEW ? "pending" : "announced");
	record_address(&record, "originator", &local->originator);
	record_duration(&record, "expires", TIME_NEVER);
	add_sub_tlvs(&record, writer_since(&sub_tlvs, 0));
	answer_add(answer, &record);
}

static void add_mapping(struct answer *answer, const struct pfm_mapping *mapping)
{
	struct record record = {0};

	add_common(&record, answer, &mapping->entry.sg, mapping->ifindex, mapping->created_ms);
	record_boolean(&record, "local", false);
	record_text(&record, "state", "learned");
	record_address(&record, "originator", &mapping->originator->address);
	record_duration(&record, "expires",
			timer_remaining_ms(show_core(answer)->clock, &mapping->expiry_timer));
	add_sub_tlvs(&record, reader_make(mapping->sub_tlvs, mapping->sub_tlvs_size));
	answer_add(answer, &record);
}

static void step_local(struct answer *answer, struct pfm *pfm)
{
	struct pfm_local *local = pfm_local_from(pfm, &answer->cursor.sg);

	if (local && local->state != PFM_LOCAL_WITHDRAWN)
		add_local(answer, pfm, local);
	local = local ? pfm_local_next(local) : NULL;
	answer->cursor = local ? (struct cursor){.sg = local->sg} : (struct cursor){.index = 1};
}

static bool step(struct answer *answer)
{
	struct pfm *pfm = pfm_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;

	if (cursor->index == 0) {
		step_local(answer, pfm);
		return true;
	}

	struct pfm_mapping *mapping =
		pfm_mapping_from(pfm, &(struct pfm_mapping_key){cursor->sg, cursor->address});
	if (!mapping)
		return false;
	add_mapping(answer, mapping);
	mapping = pfm_mapping_next(mapping);
	if (mapping) {
		cursor->sg = mapping->entry.sg;
		cursor->address = mapping->originator->address;
	}
	return mapping;
}

/* The cursor's index is 1 once our own is done, and its address is the next originator. */
bool show_sources_of(struct answer *answer, const struct sg *sg)
{
	struct pfm *pfm = pfm_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;
	struct pfm_local *local = cursor->index ? NULL : pfm_local_from(pfm, sg);
	struct pfm_mapping *mapping =
		pfm_mapping_from(pfm, &(struct pfm_mapping_key){*sg, cursor->address});

	if (local && sg_compare(&local->sg, sg) == 0 && local->state != PFM_LOCAL_WITHDRAWN)
		add_local(answer, pfm, local);
	if (!mapping || sg_compare(&mapping->entry.sg, sg) != 0)
		return false;
	add_mapping(answer, mapping);
	mapping = pfm_mapping_next(mapping);
	if (!mapping || sg_compare(&mapping->entry.sg, sg) != 0)
		return false;
	*cursor = (struct cursor){.index = 1, .address = mapping->originator->address};
	return true;
}

static const struct column columns[] = {
	{"Source", .key = "source"},
	{"Group", .key = "group"},
	{"State", .key = "state"},
	{"Originator", .key = "originator"},
	{"Interface", .key = "interface"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"Expires", .key = "expires", .style = COLUMN_CLOCK},
	{"Joined", .key = "joined"},
	{"Sub-TLVs", .key = "sub_tlvs"},
};

const struct table sources_table = {step, TABLE_COLUMNS(columns)};
