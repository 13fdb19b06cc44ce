/* `show rp`: static mappings, each scope zone with its own, and the embedded RPs in use. */
#include "control/show.h"
#include "proto/bsr/rp_set.h"
#include "proto/pim/settings.h"

/* The cursor's index. */
enum part {
	STATIC_RPS,
	ZONES,
	EMBEDDED_RPS,
};

/* Whether the range's first group goes to that RP. */
static bool is_chosen(const struct answer *answer, const struct pim_rp_mapping *mapping)
{
	struct pim_rp_mapping best =
		pim_rp_lookup(pim_instance(show_core(answer)), &mapping->range.addr);

	return best.origin == mapping->origin && addr_equal(&best.rp, &mapping->rp);
}

/* A zone with a BSR but no RP has a row too, with an unspecified RP. */
static void add_row(struct answer *answer, const struct pim_rp_mapping *mapping,
		    const struct bsr_zone *zone, time_ms expires_ms)
{
	bool learned = zone && !addr_is_unspecified(&mapping->rp);
	bool has_bsr = zone && bsr_zone_has_bsr(zone);
	struct record record = {0};

	record_address(&record, "rp", &mapping->rp);
	record_text(&record, "group", PREFIX_TEXT(&mapping->range));
	record_text(&record, "family", family_name(mapping->range.addr.family));
	record_text(&record, "origin", pim_rp_origin_name(mapping->origin));
	record_boolean(&record, "local", core_has_address(show_core(answer), &mapping->rp));
	record_boolean(&record, "chosen", is_chosen(answer, mapping));
	record_text(&record, "mode", mapping->bidirectional ? "bidir" : "sparse");
	record_number_if(&record, "priority", learned, mapping->priority);
	record_number_if(&record, "hash_mask_length", learned, mapping->hash_mask_length);
	record_duration(&record, "expires", expires_ms);
	record_text(&record, "scope",
		    zone && zone->scope.scoped ? PREFIX_TEXT(&zone->scope.range) : NULL);
	record_address(&record, "bsr", has_bsr ? &zone->current.address : NULL);
	record_number_if(&record, "bsr_priority", has_bsr, has_bsr ? zone->current.priority : 0);
	record_text(&record, "bsr_state", zone ? bsr_state_name(zone->state) : NULL);
	answer_add(answer, &record);
}

/* These return false after their last row. Here the cursor's ifindex counts the entries. */
static bool step_static(struct answer *answer)
{
	const struct config *config = show_core(answer)->config;

	if (answer->cursor.ifindex >= pim_settings(config)->rp_count)
		return false;

	const struct rp_config *rp = &pim_settings(config)->rps[answer->cursor.ifindex++];
	struct pim_rp_mapping mapping = {.origin = PIM_RP_STATIC, .rp = rp->address};
	for (size_t i = 0; i < rp->groups.count; i++) {
		mapping.range = rp->groups.items[i];
		add_row(answer, &mapping, NULL, TIME_NEVER);
	}
	return true;
}

static bool is_worth_a_row(const struct bsr_zone *zone)
{
	return zone->scope.scoped || zone->state != BSR_ACCEPT_ANY || bsr_zone_candidacy(zone);
}

/* The cursor has the scope and the key of the last row, and in ifindex whether it is scoped. */
static bool step_zones(struct answer *answer)
{
	struct cursor *cursor = &answer->cursor;
	const struct bsr_scope scope = {cursor->scope, cursor->ifindex};
	struct bsr *bsr = bsr_instance(show_core(answer));
	struct bsr_zone *zone = bsr_zone_find(bsr, &scope);
	struct bsr_mapping *next =
		zone ? bsr_set_from(&zone->rps, &cursor->range, &cursor->address) : NULL;

	if (next && next == bsr_set_find(&zone->rps, &cursor->range, &cursor->address))
		next = bsr_set_next(next);
	if (next) {
		struct pim_rp_mapping mapping = bsr_rp_mapping(next);

		add_row(answer, &mapping, zone,
			timer_remaining_ms(bsr->core->clock, &next->expiry_timer));
		cursor->range = next->range;
		cursor->address = next->rp.address;
		return true;
	}
	zone = zone ? TAILQ_NEXT(zone, link) : bsr_zone_from(bsr, &scope);
	if (!zone)
		return false;
	if (!bsr_set_first(&zone->rps) && is_worth_a_row(zone))
		add_row(answer,
			&(struct pim_rp_mapping){.origin = PIM_RP_BSR, .range = zone->scope.range},
			zone, TIME_NEVER);
	*cursor = (struct cursor){
		.index = ZONES, .scope = zone->scope.range, .ifindex = zone->scope.scoped};
	return true;
}

/* The cursor has the next route, and in address the group of the last. */
static bool step_embedded(struct answer *answer)
{
	static const struct sg first = {{FAMILY_IPV6, {0}}, {FAMILY_IPV6, {0xff, 0x70}}};
	struct pim *pim = pim_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;
	struct pim_route *route =
		pim_route_from(pim, addr_is_unspecified(&cursor->address) ? &first : &cursor->sg);

	if (!route)
		return false;

	struct pim_rp_mapping mapping = pim_rp_lookup(pim, &route->sg.group);
	if (mapping.origin == PIM_RP_EMBEDDED && !addr_equal(&cursor->address, &route->sg.group))
		add_row(answer, &mapping, NULL, TIME_NEVER);
	cursor->address = route->sg.group;
	route = RB_NEXT(pim_route_tree, &pim->routes.tree, route);
	if (route)
		cursor->sg = route->sg;
	return route;
}

static bool step(struct answer *answer)
{
	static bool (*const parts[])(struct answer *) = {
		[STATIC_RPS] = step_static,
		[ZONES] = step_zones,
		[EMBEDDED_RPS] = step_embedded,
	};

	if (!parts[answer->cursor.index](answer))
		answer->cursor = (struct cursor){.index = answer->cursor.index + 1};
	return answer->cursor.index < ARRAY_SIZE(parts);
}

static const struct column columns[] = {
	{"RP address", .key = "rp"},
	{"Group range", .key = "group"},
	{"Origin", .key = "origin"},
	{"I am RP", .key = "local"},
	{"Mode", .key = "mode"},
	{"Priority", .key = "priority"},
	{"Expires", .key = "expires", .style = COLUMN_CLOCK},
	{"Scope", .key = "scope"},
	{"BSR", .key = "bsr"},
	{"BSR state", .key = "bsr_state"},
};

const struct table rp_table = {step, TABLE_COLUMNS(columns)};
