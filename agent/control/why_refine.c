/* Verdicts that would blame a boundary, a route or the receivers for what a setting does. */
#include <string.h>

#include "control/why.h"
#include "proto/member/settings.h"
#include "proto/proxy/settings.h"

static bool only_receives(const struct iface *iface)
{
	return iface && iface->config && iface->config->proxy == PROXY_RECEIVE;
}

static bool has_cause(const struct why_verdict *verdict, const char *cause)
{
	return strcmp(verdict->cause, cause) == 0;
}

/* Without an uplink for its group, a source beyond one seems to have no way in. */
static bool keeps_out(const struct why_facts *facts, const struct why_verdict *verdict,
		      const struct iface *uplink)
{
	if (!policy_keeps_local(iface_policy(uplink), &facts->sg.group))
		return false;
	return uplink == facts->boundary ||
	       (has_cause(verdict, "no_route") && !facts->summary.route->uplink);
}

static bool is_static_output(const struct why_facts *facts, const struct iface *iface)
{
	const struct static_route_config *fixed = facts->range ? facts->range : facts->path.entry;

	return fixed && static_route_has_output(fixed, iface->link.name);
}

/* Whether the flow would leave there with `proxy: true`. */
static bool keeps_in(const struct why_facts *facts, const struct why_verdict *verdict,
		     const struct iface *uplink)
{
	if (has_cause(verdict, "output_unusable"))
		return uplink != facts->in && is_static_output(facts, uplink);
	if (!has_cause(verdict, "no_receivers") && !has_cause(verdict, "boundary"))
		return false;
	if (facts->boundary || facts->bounded.count)
		return false;
	return uplink == facts->register_boundary ||
	       (facts->path.connected && facts->in && !facts->in->config->proxy &&
		(facts->summary.route->uplink == uplink->link.ifindex ||
		 policy_keeps_local(iface_policy(uplink), &facts->sg.group)));
}

static bool blame_uplink(const struct why_facts *facts, struct why_verdict *verdict,
			 const struct iface *uplink)
{
	if (keeps_out(facts, verdict, uplink)) {
		verdict->cause = "local_group";
		error_set(&verdict->sentence,
			  "%s is a local group, which `proxy: receive` keeps off %s; if it does "
			  "come from there, name it in `proxy-groups`.",
			  ADDR_TEXT(&facts->sg.group), uplink->link.name);
		return true;
	}
	if (!keeps_in(facts, verdict, uplink))
		return false;
	verdict->cause = "receive_only";
	error_set(&verdict->sentence,
		  "Nobody has joined it here, and `proxy: receive` sends nothing up %s; start a "
		  "receiver, or use `proxy: true` with an `allow` list.",
		  uplink->link.name);
	return true;
}

/* With no uplink for its group, a source beyond one seems to lack only a route or a neighbour. */
static bool blame_proxy_groups(const struct why_facts *facts, struct why_verdict *verdict,
			       const struct iface *uplink)
{
	if (facts->summary.route->uplink || !uplink->config || !uplink->config->proxy ||
	    rules_allow(&proxy_iface_settings(uplink->config)->groups,
			&(struct sg){addr_unspecified(facts->sg.group.family), facts->sg.group}) ||
	    !(has_cause(verdict, "no_route") ||
	      (uplink == facts->in && facts->path.kind == PIM_PATH_RPF)))
		return false;
	verdict->cause = "not_proxied";
	error_set(&verdict->sentence,
		  "The `proxy-groups` of %s do not allow %s, so it is not asked for there; if it "
		  "comes "
		  "from there, add it.",
		  uplink->link.name, ADDR_TEXT(&facts->sg.group));
	return true;
}

static void blame_map(const struct why_facts *facts, struct why_verdict *verdict)
{
	const struct ssm_mapping *mapping =
		member_ssm_mapping(facts->core->config, &facts->sg.group);

	if (!mapping || ssm_mapping_has(mapping, &facts->sg.source) ||
	    !(has_cause(verdict, "no_receivers") || has_cause(verdict, "ssm_without_source")))
		return;
	verdict->cause = "not_mapped";
	error_set(&verdict->sentence,
		  "Nobody has joined it by name, and `ssm-map` gives the other members of %s other "
		  "sources; add %s to the entry for %s.",
		  ADDR_TEXT(&facts->sg.group), ADDR_TEXT(&facts->sg.source),
		  PREFIX_TEXT(&mapping->group));
}

void why_refine(const struct why_facts *facts, struct why_verdict *verdict)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &facts->core->ifaces) {
		if (only_receives(iface) && blame_uplink(facts, verdict, iface))
			return;
	}
	RB_FOREACH(iface, iface_tree, &facts->core->ifaces) {
		if (verdict->outcome == WHY_STOPPED && blame_proxy_groups(facts, verdict, iface))
			return;
	}
	blame_map(facts, verdict);
}
