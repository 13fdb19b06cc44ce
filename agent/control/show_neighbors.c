/* `show neighbors`: by ifindex, then by address, which puts IPv4 before IPv6. */
#include "control/show.h"
#include "proto/pfm/pfm.h"
#include "proto/pim/neighbor.h"

static void add_hello(struct record *record, const struct pim_hello *hello)
{
	struct addr router_id = addr_from_u32(hello->router_id);

	record_duration(record, "holdtime",
			hello->has_holdtime ? pim_holdtime_to_ms(hello->holdtime_s) : TIME_NEVER);
	record_number_if(record, "dr_priority", hello->has_dr_priority, hello->dr_priority);
	record_number_if(record, "generation_id", hello->has_generation_id, hello->generation_id);
	record_address(record, "router_id", &router_id);
	record_number_if(record, "interface_id", hello->has_interface_id, hello->interface_id);
}

static void add_neighbor(struct answer *answer, const struct pim_neighbor *neighbor)
{
	const struct timer *liveness = &neighbor->liveness_timer;
	bool expires = neighbor->hello.holdtime_s != PIM_HOLDTIME_FOREVER;
	const struct pim_secondary *secondary;
	struct record record = {0};

	record_text(&record, "interface", neighbor->pim_iface->iface->link.name);
	record_address(&record, "address", &neighbor->address);
	record_text(&record, "family", family_name(neighbor->address.family));
	record_duration(&record, "uptime", show_age_ms(answer, neighbor->up_since_ms));
	record_duration(&record, "expires",
			expires ? timer_remaining_ms(show_core(answer)->clock, liveness)
				: TIME_NEVER);
	record_boolean(&record, "is_dr",
		       addr_equal(&neighbor->pim_iface->lan.dr, &neighbor->address));
	add_hello(&record, &neighbor->hello);
	record_boolean(&record, "pfm_source_info", pfm_neighbor_of(neighbor)->source_info);
	record_boolean(&record, "pfm_optimization", pfm_neighbor_of(neighbor)->optimization);
	record_list(&record, "secondary_addresses");
	LIST_FOREACH(secondary, &neighbor->secondaries, link)
		record_append(&record, "secondary_addresses", ADDR_TEXT(&secondary->address));
	answer_add(answer, &record);
}

static struct pim_neighbor *neighbor_after(const struct iface *iface, const struct addr *address)
{
	FOREACH_FAMILY(family) {
		struct pim_neighbor *neighbor =
			pim_iface_on(iface, family)
				? pim_neighbor_from(pim_iface_on(iface, family), address)
				: NULL;

		if (neighbor && addr_equal(&neighbor->address, address))
			neighbor = RB_NEXT(pim_neighbor_tree, NULL, neighbor);
		if (neighbor)
			return neighbor;
	}
	return NULL;
}

/* The cursor's address is that of the last neighbour shown. */
static bool step(struct answer *answer)
{
	struct cursor *cursor = &answer->cursor;
	const struct iface *iface = show_iface_from(answer, cursor->ifindex);

	if (!iface)
		return false;
	if (iface->link.ifindex != cursor->ifindex)
		*cursor = (struct cursor){.ifindex = iface->link.ifindex};

	const struct pim_neighbor *neighbor = neighbor_after(iface, &cursor->address);
	if (neighbor) {
		add_neighbor(answer, neighbor);
		cursor->address = neighbor->address;
	} else {
		*cursor = (struct cursor){.ifindex = iface->link.ifindex + 1};
	}
	return true;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Neighbor", .key = "address"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"Holdtime", .key = "expires", .style = COLUMN_CLOCK},
	{"DR Pri", .key = "dr_priority"},
	{"DR", .key = "is_dr"},
};

const struct table neighbors_table = {step, TABLE_COLUMNS(columns)};
