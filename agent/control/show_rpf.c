/* `show rpf`: the way to one address; or the entries of rpf-routes, and each address in use. */
#include "control/show.h"
#include "proto/pim/attached.h"
#include "proto/pim/neighbor.h"
#include "proto/pim/rpf.h"
#include "proto/pim/rpf_lookup.h"
#include "proto/pim/settings.h"

struct row {
	const struct addr *address; /* NULL for an entry of rpf-routes */
	enum family family;
	const char *origin;
	struct addr_text prefix;
	uint32_t table;
	const struct iface *iface;
	const struct addr *gateway;
	struct pim_hop hop;
	struct error note;
};

static void add_row(struct answer *answer, const struct row *row)
{
	struct record record = {0};

	record_address(&record, "address", row->address);
	record_text(&record, "family", family_name(row->family));
	record_text(&record, "origin", row->origin);
	record_text(&record, "prefix", row->prefix.text);
	record_number_if(&record, "table", row->table, row->table);
	record_text(&record, "interface", row->iface ? row->iface->link.name : NULL);
	record_address(&record, "gateway", row->gateway);
	record_address(&record, "neighbor", row->hop.incarnation ? &row->hop.neighbor : NULL);
	record_boolean(&record, "connected", row->hop.connected);
	record_number_if(&record, "preference", row->hop.ifindex, row->hop.preference);
	record_number_if(&record, "metric", row->hop.ifindex, row->hop.metric);
	record_text(&record, "note", row->note.text);
	answer_add(answer, &record);
}

static struct iface *iface_of(struct core *core, const struct next_hop *next_hop)
{
	return iface_routed_by(core_iface(core, next_hop->ifindex));
}

/* The next hop that PIM has chosen; without a choice, the first. NULL if it is not among them. */
static const struct next_hop *find_next_hop(struct core *core, const struct unicast_route *route,
					    const struct addr *address, const struct pim_hop *hop)
{
	const struct next_hop *found = NULL;

	for (const struct next_hop *each = route->hops; each < route->hops + route->hop_count;
	     each++) {
		struct iface *iface = iface_of(core, each);

		if (!hop->ifindex)
			return each;
		if (!iface || iface->link.ifindex != hop->ifindex ||
		    (hop->connected && !addr_is_unspecified(&each->gateway)))
			continue;

		struct pim_iface *pim_iface = pim_iface_on(iface, address->family);
		const struct pim_neighbor *neighbor =
			pim_iface ? pim_neighbor_for_hop(pim_iface, &each->gateway) : NULL;
		if (!found || (neighbor && addr_equal(&neighbor->address, &hop->neighbor)))
			found = each;
	}
	return found;
}

static void note_problem(struct row *row)
{
	const struct pim_hop *hop = &row->hop;
	const char *problem = NULL;

	if (!row->iface)
		problem = row->origin ? "the route leads nowhere" : "there is no route";
	else if (!hop->ifindex)
		problem = "xpimd does not route on that interface";
	else if (!hop->connected && !hop->incarnation)
		problem = "the next hop is no PIM neighbour";
	if (problem)
		error_set(&row->note, "%s%s%s", row->note.text, *row->note.text ? "; " : "",
			  problem);
}

/* Fills the row from the route that the hop came from. False if it came from none. */
static bool trace_route(struct core *core, struct row *row, uint32_t ifindex,
			struct rpf_route *found)
{
	pim_rpf_lookup(core, row->address, ifindex, found);

	const struct next_hop *next_hop =
		find_next_hop(core, &found->route, row->address, &row->hop);
	if (!next_hop && row->hop.ifindex)
		return false;
	if (next_hop || found->origin != RPF_FROM_UNICAST) {
		struct prefix prefix = prefix_make(row->address, found->route.prefix_length);

		row->origin = rpf_origin_name(found->origin);
		row->prefix = prefix_format(&prefix);
		row->table = found->route.table;
	}
	if (next_hop) {
		row->iface = iface_of(core, next_hop);
		row->gateway = &next_hop->gateway;
	}
	if (found->passed_over)
		row->note = rpf_entry_problem(found->passed_over);
	note_problem(row);
	return true;
}

static void add_address(struct answer *answer, const struct addr *address)
{
	struct core *core = show_core(answer);
	struct pim_hop routed = pim_rpf_resolve(pim_instance(core), address);
	struct row row = {.address = address,
			  .family = address->family,
			  .hop = pim_source_hop(core, address, routed)};
	struct rpf_route found;

	row.iface = core_iface(core, row.hop.ifindex);
	if (row.hop.unknown)
		error_set(&row.note, "the look-up failed; the log says why");
	else if (row.hop.local)
		row.origin = "local";
	else if (row.iface && row.iface->link.traits.full_mesh)
		row.origin = "overlay";
	else if (row.hop.connected != routed.connected || row.hop.ifindex != routed.ifindex)
		row.origin = "sources";
	else if (!trace_route(core, &row, 0, &found))
		trace_route(core, &row, row.hop.ifindex, &found);
	add_row(answer, &row);
}

static void add_entry(struct answer *answer, const struct rpf_route_config *entry)
{
	struct core *core = show_core(answer);
	struct unicast_route route = pim_rpf_entry_route(core, entry);
	struct row row = {.family = entry->source.addr.family,
			  .origin = rpf_origin_name(RPF_FROM_SETTINGS),
			  .prefix = prefix_format(&entry->source),
			  .gateway = &entry->via};

	if (route.hop_count) {
		row.iface = iface_of(core, route.hops);
		row.gateway = &route.hops[0].gateway;
		row.hop = pim_rpf_hop_of_entry(core, &route, &entry->source.addr);
		note_problem(&row);
	} else {
		row.note = rpf_entry_problem(entry);
	}
	add_row(answer, &row);
}

/* The cursor's index counts the entries, and its address is the next in use. */
static bool step(struct answer *answer)
{
	const struct pim_router_config *settings = pim_settings(show_core(answer)->config);
	struct pim *pim = pim_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;

	if (!addr_is_unspecified(&answer->query.address)) {
		add_address(answer, &answer->query.address);
		return false;
	}
	if (cursor->index < settings->rpf_route_count) {
		add_entry(answer, &settings->rpf_routes[cursor->index++]);
		return true;
	}

	const struct pim_rpf *rpf = pim_rpf_after(pim, &cursor->address);
	if (rpf) {
		cursor->address = rpf->address;
		add_address(answer, &cursor->address);
	}
	return rpf;
}

static const struct column columns[] = {
	{"Address", .key = "address"},     {"Origin", .key = "origin"},
	{"Route", .key = "prefix"},        {"Table", .key = "table"},
	{"Interface", .key = "interface"}, {"Gateway", .key = "gateway"},
	{"Neighbor", .key = "neighbor"},   {"Preference", .key = "preference"},
	{"Metric", .key = "metric"},       {"Note", .key = "note"},
};

const struct table rpf_table = {step, TABLE_COLUMNS(columns)};
