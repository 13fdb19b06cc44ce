/* `show routes`: by group, then source. The static ranges follow. */
#include <math.h>
#include <stdlib.h>

#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "proto/config/config.h"
#include "proto/pim/entry.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/static_routes.h"

/* For rates, a first pass notes the counts. They are in the order of the table. */
struct baseline {
	bool complete;
	size_t count;
	size_t room;
	struct counts {
		struct sg sg;
		time_ms read_ms;
		uint64_t packets;
		uint64_t bytes;
	} routes[];
};

static void add_forwarding(struct record *record, const struct core *core,
			   const struct pim_summary *summary)
{
	struct forwarding forwarding = pim_route_forwarding(summary);
	const struct iface *in = core_iface(core, forwarding.in);

	record_text(record, "in", in ? in->link.name : NULL);
	record_list(record, "out");
	for (size_t i = 0; i < forwarding.out_count; i++) {
		const struct iface *out = core_iface(core, forwarding.out[i]);

		if (out)
			record_append(record, "out", out->link.name);
	}
}

/* The strongest reason for the route to exist. */
static const char *origin_name(const struct pim_route *route, bool has_members, bool has_joins)
{
	if (pim_route_static(route) || pim_range_flow_input(route))
		return "static";
	if (has_members)
		return "member";
	return has_joins ? "pim" : "data";
}

static void add_downstream(struct record *record, struct pim_route *route)
{
	struct pim_walk walk = pim_walk_start(route);
	bool has_members = false, has_joins = false;
	struct pim_view view;

	record_list(record, "joins");
	record_list(record, "members");
	record_list(record, "rpt_prunes");
	record_list(record, "assert_won");
	record_list(record, "assert_lost");
	while (pim_walk_next(&walk, &view)) {
		const char *name = view.iface->link.name;

		if (view.interest == MEMBER_REQUESTED || view.interest == MEMBER_ANY_SOURCE) {
			record_append(record, "members", name);
			has_members = true;
		}
		if (view.branch && !SLIST_EMPTY(&view.branch->joins)) {
			record_append(record, "joins", name);
			has_joins = true;
		}
		if (view.branch && !SLIST_EMPTY(&view.branch->rpt_prunes))
			record_append(record, "rpt_prunes", name);
		if (view.branch && view.branch->assert.state != PIM_ASSERT_NO_INFO)
			record_append(record,
				      view.branch->assert.state == PIM_ASSERT_WINNER
					      ? "assert_won"
					      : "assert_lost",
				      name);
	}
	record_text(record, "origin", origin_name(route, has_members, has_joins));
}

static void add_upstream(struct record *record, const struct pim_summary *summary)
{
	struct pim_target target = pim_rpf_prime(summary);

	record_text(record, "upstream", summary->route->upstream.joined ? "joined" : "not_joined");
	record_address(record, "rpf_neighbor", target.incarnation ? &target.neighbor : NULL);
	record_address(record, "rp", &summary->route->rp);
	record_text(record, "tree",
		    sg_is_wildcard(&summary->route->sg) || pim_uses_shared_tree(summary)
			    ? "shared"
			    : "source");
	record_boolean(record, "rpt_pruned", summary->route->upstream.rpt_pruned);
}

static struct dataplane_route_status read_status(const struct answer *answer, const struct sg *sg)
{
	struct dataplane_route_status status = {0};

	if (answer->subject->dataplane)
		dataplane_route_status(answer->subject->dataplane, sg, &status);
	return status;
}

static int compare_counts(const void *sg, const void *counts)
{
	return sg_compare(sg, &((const struct counts *)counts)->sg);
}

static uint64_t per_second(uint64_t growth, time_ms duration_ms)
{
	return (uint64_t)llround((double)growth * 1000 / (double)MAX(duration_ms, 1));
}

static void add_rates(struct record *record, const struct answer *answer, const struct sg *sg,
		      const struct dataplane_route_status *now)
{
	const struct baseline *baseline = answer->query.rates ? answer->state : NULL;
	const struct counts *found = baseline ? bsearch(sg, baseline->routes, baseline->count,
							sizeof(*found), compare_counts)
					      : NULL;
	struct counts before = found ? *found : (struct counts){0};
	time_ms duration_ms = show_age_ms(answer, before.read_ms);

	record_number_if(record, "packets_per_second", found,
			 per_second(show_growth(before.packets, now->packets), duration_ms));
	record_number_if(record, "bits_per_second", found,
			 per_second(8 * show_growth(before.bytes, now->bytes), duration_ms));
}

void show_route_traffic(struct record *record, const struct dataplane_route_status *status)
{
	record_text(record, "path", status->path);
	record_text(record, "path_reason", status->path_reason);
	record_number(record, "shared_outputs", status->shared_outputs);
	record_number(record, "packets", status->packets);
	record_number(record, "bytes", status->bytes);
	record_number(record, "xdp_packets", status->xdp_packets);
	record_number(record, "tc_packets", status->tc_packets);
	record_number(record, "wrong_interface", status->wrong_interface);
}

static void add_route(struct answer *answer, struct pim_route *route)
{
	struct pim_summary summary = pim_summarize(route);
	struct dataplane_route_status status = read_status(answer, &route->sg);
	struct record record = {0};

	record_sg(&record, &route->sg);
	add_forwarding(&record, show_core(answer), &summary);
	add_upstream(&record, &summary);
	add_downstream(&record, route);
	record_boolean(&record, "installed", route->installed);
	show_route_traffic(&record, &status);
	add_rates(&record, answer, &route->sg, &status);
	record_duration(&record, "uptime", show_age_ms(answer, route->created_ms));
	answer_add(answer, &record);
}

static bool is_named(const struct answer *answer, uint32_t ifindex)
{
	const struct iface *iface = core_iface(show_core(answer), ifindex);

	return iface && config_name_matches(answer->query.interface, iface->link.name);
}

static bool is_selected(const struct answer *answer, struct pim_route *route)
{
	if (!sg_matches(&answer->query.match, &route->sg))
		return false;
	if (!answer->query.interface)
		return true;

	struct pim_summary summary = pim_summarize(route);
	struct forwarding forwarding = pim_route_forwarding(&summary);
	for (size_t i = 0; i < forwarding.out_count; i++) {
		if (is_named(answer, forwarding.out[i]))
			return true;
	}
	return is_named(answer, forwarding.in);
}

static bool walk(struct answer *answer,
		 void (*take)(struct answer *answer, struct pim_route *route))
{
	struct pim_route *route =
		pim_route_from(pim_instance(show_core(answer)), &answer->cursor.sg);

	if (!route)
		return false;
	if (is_selected(answer, route))
		take(answer, route);
	route = RB_NEXT(pim_route_tree, NULL, route);
	if (route)
		answer->cursor.sg = route->sg;
	return route;
}

static bool step(struct answer *answer)
{
	return walk(answer, add_route);
}

bool show_routes_of(struct answer *answer, const struct sg *sg)
{
	struct pim_route *route = pim_route_find(pim_instance(show_core(answer)), sg);

	if (route)
		add_route(answer, route);
	return false;
}

static void note_counts(struct answer *answer, struct pim_route *route)
{
	struct baseline *baseline = answer->state;
	struct dataplane_route_status status = read_status(answer, &route->sg);

	if (baseline->count < baseline->room)
		baseline->routes[baseline->count++] = (struct counts){
			route->sg, show_core(answer)->clock->now_ms, status.packets, status.bytes};
}

static bool step_rates(struct answer *answer)
{
	struct baseline *baseline = answer->state;

	if (baseline->complete)
		return step(answer);
	if (!walk(answer, note_counts)) {
		baseline->complete = true;
		answer->cursor = (struct cursor){0};
		answer->pause_ms = SHOW_SAMPLE_MS;
	}
	return true;
}

static const struct column rate_columns[] = {
	{"Source", .key = "source"},
	{"Group", .key = "group"},
	{"Path", .key = "path"},
	{"Packets", .key = "packets"},
	{"Packets/s", .key = "packets_per_second"},
	{"Bits/s", .key = "bits_per_second"},
	{"Input", .key = "in"},
	{"Output", .key = "out"},
};

/* The outputs come last: one route with hundreds must not push the others' columns away. */
static const struct column columns[] = {
	{"Source", .key = "source"},
	{"Group", .key = "group"},
	{"Proto", .key = "origin"},
	{"State", .key = "upstream"},
	{"RPF Nbr", .key = "rpf_neighbor"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"Path", .key = "path"},
	{"Packets", .key = "packets"},
	{"Lost Assert", .key = "assert_lost"},
	{"Input", .key = "in"},
	{"Output", .key = "out"},
};

/* For the command. What else reads this table takes each row for a route. */
static bool step_with_ranges(struct answer *answer)
{
	if (answer->part)
		return ranges_table.step(answer);
	answer->part = !step(answer);
	return true;
}

static bool start(struct answer *answer, struct error *error)
{
	static const struct table rates_table = {step_rates, TABLE_COLUMNS(rate_columns)};
	static const struct table whole_table = {step_with_ranges, TABLE_COLUMNS(columns)};
	size_t room = pim_instance(show_core(answer))->routes.count;

	answer->table = &whole_table;
	if (!answer->query.rates)
		return true;

	struct baseline *baseline =
		answer_state(answer, sizeof(*baseline) + room * sizeof(struct counts));
	if (!baseline)
		return error_set(error, "xpimd is out of memory");
	baseline->room = room;
	answer->table = &rates_table;
	return true;
}

const struct table routes_table = {step, TABLE_COLUMNS(columns), .start = start};
