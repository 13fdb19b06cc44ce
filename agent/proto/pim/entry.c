#include "proto/pim/entry.h"

#include <stdlib.h>

#include "proto/config/config.h"
#include "proto/pim/attached.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/static_routes.h"
#include "proto/pim/uplink.h"

/* A range's outputs stay when its flow moves from the shared tree to a source tree elsewhere. */
const struct static_route_config *pim_entry_static(const struct pim_route *route, uint32_t in)
{
	const struct core *core = route->pim->core;
	const struct static_route_config *entry = pim_route_static(route);

	if (!entry)
		entry = pim_range_on(core, &route->sg, in);
	return entry ? entry : pim_range_on(core, &route->sg, pim_range_flow_input(route));
}

/* Nobody joins a static route, so `allow` does not apply to it. */
bool pim_is_static_output(const struct static_route_config *entry, const struct sg *sg,
			  const struct iface *iface)
{
	return entry && iface &&
	       iface_refuses(iface, POLICY_FORWARD, sg) != POLICY_REFUSED_BY_BOUNDARY &&
	       static_route_has_output(entry, iface->link.name);
}

static void add_static_outputs(struct pim_route *route, struct forwarding *forwarding)
{
	const struct static_route_config *entry = pim_entry_static(route, forwarding->in);
	size_t dynamic_count = forwarding->out_count;
	uint32_t *out = route->pim->outputs;
	struct iface *iface;

	if (!entry)
		return;
	RB_FOREACH(iface, iface_tree, &route->pim->core->ifaces) {
		uint32_t ifindex = iface->link.ifindex;

		if (iface_is_active(iface) && ifindex != forwarding->in &&
		    pim_is_static_output(entry, &route->sg, iface) &&
		    !bsearch(&ifindex, out, dynamic_count, sizeof(*out), ifindex_compare))
			out[forwarding->out_count++] = ifindex;
	}
	qsort(out, forwarding->out_count, sizeof(*out), ifindex_compare);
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

	/* This keeps a (*,G) entry off XDP, which knows no ranges. */
	if (sg_is_wildcard(&route->sg) &&
	    config_find_range(route->pim->core->config, &route->sg, NULL))
		return true;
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

/* Whether a range takes the flow from a link that the RPF check would not. */
static bool range_evades_rpf(const struct pim_route *route, uint32_t in)
{
	if (!pim_range_on(route->pim->core, &route->sg, in))
		return false;

	struct pim_hop hop = pim_route_hop(route);
	return hop.ifindex != in || !(hop.connected || hop.incarnation);
}

/* A loop needs that, or a link with `sources` or `masquerade`. A raised TTL would prolong it. */
static bool is_screened(const struct pim_route *route, const struct forwarding *forwarding)
{
	const struct core *core = route->pim->core;
	const struct iface *in = core_iface(core, forwarding->in);

	FOREACH_EDGE_LINK(edge, core)
	{
		if (edge == in ||
		    (edge->config->masquerade &&
		     bsearch(&edge->link.ifindex, forwarding->out, forwarding->out_count,
			     sizeof(*forwarding->out), ifindex_compare)))
			return true;
	}
	return iface_refuses(in, POLICY_ACCEPT, &route->sg) ||
	       range_evades_rpf(route, forwarding->in) ||
	       (in && policy_raises_ttl(iface_policy(in), &route->sg.group));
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

	/* RFC 7761 §4.2. */
	if (shared || summary->join_desired || sg_is_wildcard(&route->sg))
		add_tree_outputs(summary, shared, &forwarding);
	/* Ours: a proxy's uplink, and a static route's outputs. */
	if (pim_forwards_up(summary)) {
		out[forwarding.out_count++] = route->uplink;
		qsort(out, forwarding.out_count, sizeof(*out), ifindex_compare);
	}
	add_static_outputs(route, &forwarding);
	return forwarding;
}

struct forwarding pim_route_forwarding(const struct pim_summary *summary)
{
	struct forwarding forwarding = pim_route_derive(summary);

	pim_held_merge(summary, &forwarding);
	forwarding.screened = is_screened(summary->route, &forwarding);
	return forwarding;
}

bool pim_entry_restrict(const struct pim_route *route, struct forwarding *forwarding)
{
	const struct core *core = route->pim->core;
	const struct forwarding old = *forwarding;
	const struct static_route_config *entry = pim_entry_static(route, old.in);
	uint32_t *out = route->pim->outputs;

	forwarding->screened |= is_screened(route, &old);
	forwarding->out = out;
	forwarding->out_count = 0;
	for (size_t i = 0; i < MIN(old.out_count, core->config->limits.interfaces); i++) {
		const struct iface *iface = core_iface(core, old.out[i]);

		if (pim_is_static_output(entry, &route->sg, iface) ||
		    pim_entry_takes_output(route, iface, forwarding))
			out[forwarding->out_count++] = old.out[i];
	}
	return forwarding->screened != old.screened || forwarding->out_count != old.out_count;
}
