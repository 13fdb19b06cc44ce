#include "proto/pim/entry.h"

#include <fnmatch.h>
#include <stdlib.h>

#include "proto/config/config.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/static_routes.h"
#include "proto/pim/uplink.h"

static bool matches_any(const struct name_list *patterns, const char *name)
{
	for (size_t i = 0; i < patterns->count; i++) {
		if (fnmatch(patterns->items[i], name, 0) == 0)
			return true;
	}
	return false;
}

/* Nobody joins a static route, so `allow` does not apply to it. */
static bool is_static_output(const struct pim_route *route, const struct iface *iface)
{
	const struct static_route_config *entry = pim_route_static(route);

	return entry && iface &&
	       iface_refuses(iface, POLICY_FORWARD, &route->sg) != POLICY_REFUSED_BY_BOUNDARY &&
	       matches_any(&entry->out, iface->link.name);
}

static size_t add_static_outputs(const struct pim_summary *summary, uint32_t *out, size_t count)
{
	const struct pim_route *route = summary->route;
	size_t dynamic_count = count;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &route->pim->core->ifaces) {
		uint32_t ifindex = iface->link.ifindex;

		if (iface_is_active(iface) && ifindex != summary->path.ifindex &&
		    is_static_output(route, iface) &&
		    !bsearch(&ifindex, out, dynamic_count, sizeof(*out), ifindex_compare))
			out[count++] = ifindex;
	}
	qsort(out, count, sizeof(*out), ifindex_compare);
	return count;
}

/*
 * Before the SPTbit is set, the entry stays on the shared tree. It need not where nobody is served
 * from there, or where the next datagram would set the bit on the very same interface.
 */
bool pim_uses_shared_tree(const struct pim_summary *summary)
{
	uint32_t shared_in = summary->shared_path.ifindex;

	if (summary->spt || !shared_in)
		return false;
	return !pim_data_sets_spt_bit(summary) ||
	       (summary->rpt_wanted && shared_in != summary->path.ifindex);
}

/* Whether the next datagram on the input would change the route's state. */
static bool awaits_data(const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;

	if (summary->path.kind == PIM_PATH_UPLINK)
		return false;
	if (sg_is_wildcard(&route->sg))
		return pim_switch_to_spt_desired(summary);
	if (summary->path.connected)
		return !route->flow.accepted;
	if (!pim_has_shared_tree(route) || summary->path.kind == PIM_PATH_STATIC)
		return false;
	if (pim_uses_shared_tree(summary))
		return !route->flow.accepted && pim_switch_to_spt_desired(summary);
	return summary->join_desired && (!summary->spt || !route->flow.accepted);
}

static bool is_encapsulated(const struct pim_summary *summary)
{
	struct pim_extension *extension;

	SLIST_FOREACH(extension, &summary->route->pim->extensions, link) {
		if (extension->encapsulates && extension->encapsulates(extension, summary))
			return true;
	}
	return false;
}

static bool leads_back(const struct iface *out, uint32_t in)
{
	const struct iface *input =
		out->link.traits.split_horizon ? core_iface(out->core, in) : NULL;

	return out->link.ifindex == in || (input && input->link.traits.split_horizon);
}

static bool is_screened(const struct pim_route *route, uint32_t in)
{
	return iface_refuses(core_iface(route->pim->core, in), POLICY_ACCEPT, &route->sg);
}

bool pim_entry_takes_output(const struct pim_route *route, const struct iface *out,
			    struct forwarding *forwarding)
{
	enum policy_refusal refusal = iface_refuses(out, POLICY_FORWARD, &route->sg);

	forwarding->report |= refusal == POLICY_REFUSED_BY_ALLOW && sg_is_wildcard(&route->sg);
	return !refusal;
}

/* Adds the links that join or inherit the route, on its own tree or on the shared one. */
static void add_tree_outputs(const struct pim_summary *summary, bool shared,
			     struct forwarding *forwarding)
{
	struct pim_route *route = summary->route;
	struct pim_view view;

	for (struct pim_walk walk = pim_walk_start(route); pim_walk_next(&walk, &view);) {
		if (!leads_back(view.iface, forwarding->in) &&
		    (shared ? pim_in_rpt_olist : pim_in_inherited_olist)(summary, &view) &&
		    pim_entry_takes_output(route, view.iface, forwarding))
			route->pim->outputs[forwarding->out_count++] = view.iface->link.ifindex;
	}
}

struct forwarding pim_route_from_register(const struct pim_summary *summary)
{
	struct forwarding forwarding = {.out = summary->route->pim->outputs};

	add_tree_outputs(summary, true, &forwarding);
	return forwarding;
}

struct forwarding pim_route_derive(const struct pim_summary *summary)
{
	struct pim_route *route = summary->route;
	bool shared = pim_uses_shared_tree(summary);
	uint32_t *out = route->pim->outputs;
	struct forwarding forwarding = {
		.in = shared ? summary->shared_path.ifindex : summary->path.ifindex,
		.out = out,
		.report = awaits_data(summary),
		.encapsulate = is_encapsulated(summary),
	};

	forwarding.screened = is_screened(route, forwarding.in);
	/* RFC 7761 §4.2. */
	if (shared || summary->join_desired || sg_is_wildcard(&route->sg))
		add_tree_outputs(summary, shared, &forwarding);
	/* Ours: a proxy's uplink, and a static route's outputs. */
	if (pim_forwards_up(summary)) {
		out[forwarding.out_count++] = route->uplink;
		qsort(out, forwarding.out_count, sizeof(*out), ifindex_compare);
	}
	if (summary->path.kind == PIM_PATH_STATIC)
		forwarding.out_count = add_static_outputs(summary, out, forwarding.out_count);
	return forwarding;
}

struct forwarding pim_route_forwarding(const struct pim_summary *summary)
{
	struct forwarding forwarding = pim_route_derive(summary);
	uint32_t derived_in = forwarding.in;

	pim_held_merge(summary, &forwarding);
	if (forwarding.in != derived_in)
		forwarding.screened = is_screened(summary->route, forwarding.in);
	return forwarding;
}

bool pim_entry_restrict(const struct pim_route *route, struct forwarding *forwarding)
{
	const struct core *core = route->pim->core;
	const struct forwarding old = *forwarding;
	uint32_t *out = route->pim->outputs;

	forwarding->screened |= is_screened(route, old.in);
	forwarding->out = out;
	forwarding->out_count = 0;
	for (size_t i = 0; i < MIN(old.out_count, core->config->limits.interfaces); i++) {
		const struct iface *iface = core_iface(core, old.out[i]);

		if (is_static_output(route, iface) ||
		    pim_entry_takes_output(route, iface, forwarding))
			out[forwarding->out_count++] = old.out[i];
	}
	return forwarding->screened != old.screened || forwarding->out_count != old.out_count;
}
