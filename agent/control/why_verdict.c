/* The first check that finds a fault gives the verdict. Scripts rely on the names of the causes. */
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "control/why.h"
#include "proto/overlay/settings.h"
#include "proto/pfm/pfm.h"
#include "proto/pim/flow.h"
#include "proto/pim/quotas.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/settings.h"

#define SOURCE ADDR_TEXT(&facts->sg.source)
#define GROUP ADDR_TEXT(&facts->sg.group)
#define ROOT ADDR_TEXT(&facts->root)
#define INPUT (facts->in->link.name)

PRINTF_LIKE(3, 4)
static bool conclude(struct why_verdict *verdict, const char *cause, const char *format, ...)
{
	va_list arguments;

	verdict->cause = cause;
	va_start(arguments, format);
	vsnprintf(verdict->sentence.text, sizeof(verdict->sentence.text), format, arguments);
	va_end(arguments);
	return true;
}

static bool check_addresses(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (!addr_is_routable_group(&facts->sg.group))
		return conclude(verdict, "link_local_group",
				"No router forwards %s, whose scope is one link; use a group such "
				"as 239.1.1.1 or ff15::1.",
				GROUP);
	if (!addr_is_routable_source(&facts->sg.source))
		return conclude(verdict, "unroutable_source",
				"No router forwards datagrams from %s; bind the sender to an "
				"address that is neither link-local nor loopback.",
				SOURCE);
	return false;
}

static bool check_input_policy(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->boundary)
		return conclude(verdict, "boundary",
				"It would come in on %s, whose `boundaries` end the scope of %s; "
				"use a group outside them, or remove the boundary.",
				facts->boundary->link.name, GROUP);
	if (facts->send_denied)
		return conclude(verdict, "send_denied",
				"It would come in on %s, where `allow-send` refuses it; add a rule "
				"for it there.",
				INPUT);
	return false;
}

static bool check_masquerade(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->unaddressed.count)
		return conclude(verdict, "masquerade_no_address",
				"It does not leave on %s, where `masquerade` has no %s address to "
				"give it; add one that is not link-local.",
				facts->unaddressed.text,
				facts->sg.group.family == FAMILY_IPV4 ? "IPv4" : "IPv6");
	if (!facts->masquerading || facts->sample->own.packets)
		return false;
	verdict->outcome = WHY_UNSURE;
	return conclude(verdict, "masquerade",
			"On %s, %s stands for every source of the group; ask about a real one, "
			"which `xpimctl show routes group %s` lists.",
			facts->masquerading->link.name, SOURCE, GROUP);
}

static bool check_flowing(const struct why_facts *facts, struct why_verdict *verdict)
{
	const struct dataplane_route_status *own = &facts->sample->own;
	uint64_t forwarded = why_forwarded(own);

	if (!forwarded || facts->too_small.count == facts->out.count || !facts->in)
		return false;
	verdict->outcome = WHY_FLOWING;
	if (facts->too_small.count)
		return conclude(verdict, "partly_too_big",
				"It flows, but not out of %s, whose MTU its datagrams exceed; send "
				"at most %u bytes or raise the MTU.",
				facts->too_small.text, facts->small_mtu);
	if (facts->denied.count)
		return conclude(verdict, "partly_denied",
				"It flows to %s, but the allow list keeps it from %s; add a rule "
				"there if it should go there too.",
				facts->out.text, facts->denied.text);
	return conclude(verdict, "flowing",
			"It flows from %s to %s: %" PRIu64 " of %" PRIu64
			" datagrams were forwarded during the sample%s%s.",
			INPUT, facts->out.text, forwarded, own->packets,
			facts->masked.count ? ", but with the link's own address as the source on "
					    : "",
			facts->masked.text);
}

/* The route counts what it did not forward, and only the interfaces count why. */
static bool check_dropped(const struct why_facts *facts, struct why_verdict *verdict)
{
	uint64_t dropped = facts->sample->own.packets;

	if (!dropped || !facts->out.count || !facts->in)
		return false;

	uint32_t in = facts->path.ifindex;
	bool sized = why_forwarded(&facts->sample->own); /* as a copy for Packet Too Big is */
	bool ttl = !sized && why_sample_count(facts->sample, in, VERDICT_TTL_EXPIRED) >= dropped;
	bool outputs = why_sample_count(facts->sample, in, VERDICT_NO_OUTPUTS) >= dropped;
	bool mtu = (outputs || sized) && facts->too_small.count == facts->out.count;

	if (ttl && mtu)
		return conclude(verdict, "ttl_or_too_big",
				"It arrives on %s and is dropped, either for a TTL of 1 or for "
				"exceeding the MTU of %s, as both are happening there; check the "
				"sender's TTL and that it sends at most %u bytes.",
				INPUT, facts->too_small.text, facts->small_mtu);
	if (ttl && why_sample_count(facts->sample, in, VERDICT_TTL_FROM_ROUTER) >= dropped)
		return conclude(verdict, "ttl_expired",
				"It arrives on %s with a TTL of 1 from another router, whose data "
				"`ttl-override` never raises; raise the TTL at the first hop.",
				INPUT);
	if (ttl)
		return conclude(verdict, "ttl_expired",
				"It arrives on %s with a TTL of 1 and may go no further; raise the "
				"sender's IP_MULTICAST_TTL or IPV6_MULTICAST_HOPS, or give that "
				"interface a `ttl-override`%s.",
				INPUT,
				facts->path.connected ? ""
						      : " and list the sender under its `sources`");
	if (mtu)
		return conclude(verdict, "too_big",
				"Its datagrams exceed the MTU of %s; send at most %u bytes or "
				"raise the MTU.",
				facts->too_small.text, facts->small_mtu);
	return conclude(verdict, "dropped",
			"It arrives on %s but is not forwarded to %s, or its route changed just "
			"now; see the drops above and ask again.",
			INPUT, facts->out.text);
}

static const char *why_unusable(const struct iface *iface)
{
	if (!iface->config)
		return "xpimd does not route on; add it to `interfaces`";
	return iface->config->host_only ? "is `host-only`; remove that"
					: "is down or has failed; see `show interfaces`";
}

/* No unicast route leads over an overlay, and the default route leads into its underlay. */
static bool may_be_behind_a_peer(const struct why_facts *facts, const struct iface *way)
{
	if (!overlay_is_configured(facts->core->config) || facts->on_shared_tree)
		return false;
	if (way && way->config)
		return way->config->host_only;
	return !way || !addr_is_unspecified(&facts->kernel_route.hops[0].gateway);
}

static bool check_input(const struct why_facts *facts, struct why_verdict *verdict)
{
	const struct static_route_config *fixed = facts->path.entry;
	const char *role = facts->on_shared_tree ? "the RP" : "the source";

	if (facts->in)
		return false;
	if (fixed)
		return conclude(verdict, "input_unusable",
				"Its static route takes it from %s, which is missing, down or not "
				"under `interfaces`; bring that up or change the route.",
				fixed->in);
	if (facts->path.local)
		return conclude(verdict, "local_source",
				"%s is an address of this router, and nothing is forwarded from "
				"it; check that the application sends.",
				SOURCE);
	if (facts->path.unknown || facts->kernel_route.failed)
		return conclude(verdict, "lookup_failed",
				"The kernel has not answered the look-up of the route to %s %s, "
				"which is being repeated; the log says why.",
				role, ROOT);

	const struct iface *way = core_iface(facts->core, facts->kernel_route.hops[0].ifindex);
	if (may_be_behind_a_peer(facts, way))
		return conclude(
			verdict, "source_unknown",
			"No peer of the overlay announces %s or is a gateway to it, and no "
			"routed interface leads there; check that it sends, and ask its own "
			"node.",
			SOURCE);
	if (way)
		return conclude(
			verdict, "input_unusable",
			"The route to %s %s leads out of %s, which %s, or change the route.", role,
			ROOT, way->link.name, why_unusable(way));

	if (facts->rpf.origin)
		return conclude(
			verdict, facts->on_shared_tree ? "no_route_to_rp" : "no_route",
			"The route to %s %s in rpf-table leads nowhere, so no interface may "
			"accept the flow; change that route.",
			role, ROOT);

	struct error advice = {"add a route toward it, or list it under its link's `sources`"};
	if (facts->failed.count)
		error_set(&advice,
			  "if it is behind a link that has failed (%s), mend that link's problem, "
			  "and otherwise add a route toward it",
			  facts->failed.text);
	return conclude(
		verdict, facts->on_shared_tree ? "no_route_to_rp" : "no_route",
		"There is no unicast route to %s %s, so no interface may accept the flow; %s.",
		role, ROOT, advice.text);
}

static bool check_refused_wishes(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->bounded.count)
		return conclude(verdict, "boundary",
				"It is wanted on %s, whose `boundaries` end the scope of %s; use a "
				"group outside them, or remove the boundary.",
				facts->bounded.text, GROUP);
	if (facts->denied.count)
		return conclude(verdict, "denied",
				"It is wanted on %s, where the allow list refuses it; add a rule "
				"for it to `allow`.",
				facts->denied.text);
	if (facts->assert_lost.count)
		return conclude(verdict, "assert_lost",
				"Another router has won the Assert on %s and forwards it there; "
				"ask that one, or give this one a better route to the source.",
				facts->assert_lost.text);
	if (facts->not_dr.count)
		return conclude(verdict, "not_dr",
				"The members on %s are served by another router, the DR; ask that "
				"one, or raise dr-priority here.",
				facts->not_dr.text);
	if (facts->other_rp.count)
		return conclude(verdict, "rp_mismatch",
				"The Joins on %s name another RP than this router has for %s; give "
				"all routers the same mapping.",
				facts->other_rp.text, GROUP);
	if (facts->excluded.count)
		return conclude(
			verdict, "source_excluded",
			"Every member on %s blocks %s; change the receivers' source filter.",
			facts->excluded.text, SOURCE);
	if (facts->pruned.count)
		return conclude(verdict, "pruned",
				"The routers on %s have pruned it off the shared tree, as they get "
				"it another way or do not want it; ask them.",
				facts->pruned.text);
	if (facts->on_input.count)
		return conclude(verdict, "wanted_on_input",
				"It is wanted only on %s, where it comes from; if %s is elsewhere, "
				"correct the unicast route to it.",
				INPUT, ROOT);
	return false;
}

/* A refused join leaves no state, only a count that does not tell its group. */
static bool conclude_unwanted(const struct why_facts *facts, struct why_verdict *verdict)
{
	struct why_names sourceless = why_links_having(facts, COUNTER_MEMBER_SSM_WITHOUT_SOURCE);
	struct why_names denied = why_links_having(facts, COUNTER_JOIN_DENIED);
	struct why_names other_rp = why_links_having(facts, COUNTER_JOIN_WRONG_RP);
	struct why_names bounded = why_links_bounding(facts);

	if (facts->register_state == REGISTER_JOIN)
		return conclude(
			verdict, "registering",
			"It goes in Registers to the RP %s, which has neither joined nor "
			"stopped it; if that lasts, check that the RP is reachable, knows "
			"its role, and has routes to the source and to this router's "
			"`register.source-address` or else its address on the source's link.",
			ADDR_TEXT(&facts->rp.rp));
	if (facts->register_boundary && facts->register_boundary->config->masquerade)
		return conclude(
			verdict, "no_receivers",
			"Nobody has joined it here. The RP %s knows it only by the address of "
			"%s, which masquerades; ask the receiver's router about that address.",
			ADDR_TEXT(&facts->rp.rp), facts->register_boundary->link.name);
	if (facts->register_boundary)
		return conclude(
			verdict, "boundary",
			"It is not registered, as the way to the RP %s leads out of %s, whose "
			"`boundaries` end the scope of %s; give the group an RP inside them.",
			ADDR_TEXT(&facts->rp.rp), facts->register_boundary->link.name, GROUP);
	if (bounded.count)
		return conclude(verdict, "boundary",
				"Nobody has joined it, and joins on %s do not count, as its "
				"`boundaries` end "
				"the scope of %s; if the receiver is there, use another group.",
				bounded.text, GROUP);
	if (facts->ssm && sourceless.count)
		return conclude(
			verdict, "ssm_without_source",
			"Nobody has joined it, but hosts on %s have joined a source-specific group "
			"without a source, which is ignored; if the log says that was %s, have "
			"them name %s with IGMPv3 or MLDv2, or use `ssm-map` or "
			"`any-source-ranges`.",
			sourceless.text, GROUP, SOURCE);
	if (denied.count)
		return conclude(verdict, "no_receivers",
				"Nobody has joined it here, though `allow` has refused some Joins "
				"on %s; check that list, or ask the receiver's router.",
				denied.text);
	if (!facts->ssm && other_rp.count)
		return conclude(
			verdict, "no_receivers",
			"Nobody has joined it here, though some Joins on %s were dropped for "
			"naming another RP; if the log says that was %s, give all routers "
			"the same mapping.",
			other_rp.text, GROUP);
	if (facts->failed.count)
		return conclude(
			verdict, "no_receivers",
			"Nobody has joined it here, and joins are not heard on a link that has "
			"failed (%s); if the receiver is there, mend that link's problem.",
			facts->failed.text);
	return conclude(verdict, "no_receivers",
			"No host or router has joined it here; start a receiver, or ask the "
			"receiver's own router.");
}

static bool check_outputs(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->served.count || ((facts->route || facts->range) && facts->out.count))
		return false;

	const struct static_route_config *fixed = facts->range ? facts->range : facts->path.entry;
	if (fixed && !fixed->out.count)
		return conclude(verdict, "no_receivers",
				"Its static route has no outputs, and nobody has joined it here.");
	if (fixed)
		return conclude(verdict, "output_unusable",
				"No output of its static route is up and under `interfaces`; bring "
				"one up or change the route.");
	return check_refused_wishes(facts, verdict) || conclude_unwanted(facts, verdict);
}

static bool check_range_only(const struct why_facts *facts, struct why_verdict *verdict)
{
	struct pim *pim = facts->summary.route->pim;

	if (!facts->range || facts->route ||
	    (pim_range_flow_has_room(pim, facts->in, &facts->sg) &&
	     pim_flow_has_room(pim, facts->in)))
		return false;
	verdict->outcome = WHY_UNSURE;
	return conclude(verdict, "range_only",
			"A static route forwards it from %s to %s if it arrives, but there is no "
			"room to count it apart or to announce it; see what else sends there with "
			"`show routes`, or raise limits.local-flows.",
			INPUT, facts->out.text);
}

static bool check_room(const struct why_facts *facts, struct why_verdict *verdict)
{
	const struct pim *pim = facts->summary.route->pim;
	const struct limits_config *limits = &facts->core->config->limits;

	if (facts->route && !facts->route->installed)
		return conclude(verdict, "not_installed",
				"The data plane has not taken its route; see the log, and free "
				"kernel memory if that lasts.");
	if (!facts->route && pim->routes.count >= limits->routes)
		return conclude(verdict, "limit",
				"There is no room for its route; raise limits.routes.");
	if (!facts->route && facts->path.connected &&
	    pim->flow_count >= pim_limits(facts->core->config)->local_flows)
		return conclude(verdict, "limit",
				"There is no room for its flow; raise limits.local-flows.");
	const struct iface *in = core_iface(facts->core, facts->path.ifindex);
	if (!facts->route && facts->path.connected && in && quota_is_full(in, &pim_flow_quota))
		return conclude(verdict, "limit",
				"There is no room for its flow; raise max-flows on %s.",
				in->link.name);
	return false;
}

static bool check_wrong_interface(const struct why_facts *facts, struct why_verdict *verdict)
{
	uint64_t count = facts->sample->own.wrong_interface;

	if (!count)
		return false;

	struct why_names where = why_links_counting(facts, VERDICT_WRONG_INTERFACE, count);
	return conclude(verdict, "wrong_interface",
			"It arrives on %s%s but is accepted only on %s; %s.",
			where.count > 1 ? "one of " : "",
			where.count ? where.text : "other interfaces", INPUT,
			facts->path.kind == PIM_PATH_STATIC ? "change the static route's `in`"
			: facts->rpf.origin ? "point its RPF route to where it comes from"
					    : "point the unicast route to where it comes from");
}

static bool check_input_problem(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (!facts->problem_count || facts->problems[0].iface != facts->in)
		return false;
	return conclude(verdict, "input_problem",
			"Nothing arrives from %s, which has a problem: %s.", INPUT,
			facts->problems[0].text);
}

/* A static route draws nothing by itself. */
static bool check_range_unasked(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (!facts->range || facts->served.count || facts->path.connected)
		return false;
	return conclude(
		verdict, "source_silent",
		"A static route would forward it to %s, but nothing arrived on %s during "
		"the sample; check that %s sends, and if the stream must be asked for, list "
		"it under `static-groups`.",
		facts->out.text, INPUT, SOURCE);
}

static bool check_source_known(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->summary.join_desired || facts->on_shared_tree ||
	    facts->path.kind != PIM_PATH_RPF)
		return false;
	if (facts->is_rp)
		return conclude(verdict, "not_registered",
				"This router is the RP, and nobody has registered %s with it; "
				"check that the source sends and that its DR has the same RP.",
				SOURCE);

	if (!facts->upstream.incarnation && facts->in->config->pim_mode != PIM_MODE_LIGHT &&
	    (facts->sample->own.packets ||
	     why_sample_count(facts->sample, facts->path.ifindex, VERDICT_NO_ROUTE)))
		return conclude(
			verdict, "source_unknown",
			"It is wanted on %s from any source, but %s is behind a router on %s "
			"that speaks no PIM; list it under `sources` there.",
			facts->served.text, SOURCE, INPUT);

	struct error dropped;
	if (pfm_drops_problem(pfm_instance(facts->core), &dropped))
		return conclude(
			verdict, "source_unknown",
			"It is wanted on %s from any source, but PFM has not announced this "
			"source, perhaps because %s.",
			facts->served.text, dropped.text);
	return conclude(verdict, "source_unknown",
			"It is wanted on %s from any source, but %s has no RP and %s; join the "
			"source by name, configure an RP, or %s.",
			facts->served.text, GROUP,
			pfm_settings(facts->core->config)->enabled
				? "PFM has not announced this source"
				: "PFM is off",
			pfm_settings(facts->core->config)->enabled ? "ask the source's own router"
								   : "enable PFM");
}

static bool check_shared_entry(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (facts->route || !(facts->on_shared_tree || facts->path.kind == PIM_PATH_UPLINK) ||
	    !why_forwarded(&facts->sample->shared))
		return false;
	verdict->outcome = WHY_UNSURE;
	return conclude(verdict, "group_flowing",
			"The group flows from %s to %s by its (*,G) entry, which does not count "
			"sources apart; if %s is missing, ask the router upstream.",
			INPUT, facts->out.text, SOURCE);
}

static bool check_upstream(const struct why_facts *facts, struct why_verdict *verdict)
{
	bool attached = facts->path.connected && !facts->on_shared_tree;

	if (attached || facts->path.kind == PIM_PATH_UPLINK || facts->path.kind == PIM_PATH_STATIC)
		return false;
	if (!facts->upstream.incarnation && facts->in->config->pim_mode == PIM_MODE_LIGHT &&
	    pim_iface_on(facts->in, facts->root.family))
		return conclude(
			verdict, "no_neighbor",
			"The route to %s leads out of the Light interface %s, whose peer has "
			"failed; `show bfd` says why.",
			ROOT, INPUT);
	if (!facts->upstream.incarnation)
		return conclude(verdict, "no_neighbor",
				"The route to %s leads out of %s, but its next hop is no PIM "
				"neighbour; run PIM at both ends of that link, or use `sources`, "
				"`proxy` or a static route.",
				ROOT, INPUT);
	if (facts->port_down)
		return conclude(verdict, "port_down",
				"The Join cannot be sent, as the PORT connection to %s is down; "
				"`show port` says why.",
				ADDR_TEXT(&facts->upstream.neighbor));
	return conclude(verdict, "upstream_silent",
			"This router has joined toward %s on %s, but nothing arrives; ask that "
			"router.",
			ADDR_TEXT(&facts->upstream.neighbor), INPUT);
}

/* A datagram with a TTL of 1 makes no route, so only its interface counts it. */
static bool conclude_silent(const struct why_facts *facts, struct why_verdict *verdict)
{
	if (!facts->route &&
	    why_sample_count(facts->sample, facts->path.ifindex, VERDICT_TTL_EXPIRED))
		return conclude(verdict, "silent_or_ttl",
				"Nothing that may be forwarded comes from %s, while some sender on "
				"%s uses a TTL of 1; if that is this one, raise its "
				"IP_MULTICAST_TTL or IPV6_MULTICAST_HOPS, or give that interface a "
				"`ttl-override`%s.",
				SOURCE, INPUT,
				facts->path.connected ? ""
						      : " and list the sender under its `sources`");
	if (why_sample_count(facts->sample, facts->path.ifindex, VERDICT_LOOPED))
		return conclude(
			verdict, "silent_or_looped",
			"Nothing of it was forwarded, while %s dropped some datagrams as echoes "
			"of others; if %s is a second gateway, ask about the real source.",
			INPUT, SOURCE);
	if (facts->path.kind == PIM_PATH_STATIC && !facts->path.connected && !facts->range &&
	    !facts->in->config->proxy)
		return conclude(
			verdict, "source_silent",
			"Nothing arrived on %s during the sample, and its static route sends no "
			"Join; if the stream must be asked for, replace the route with "
			"`static-groups` on its outputs.",
			INPUT);
	return conclude(verdict, "source_silent",
			"All is ready, but nothing arrived on %s during the sample; check that %s "
			"sends to %s, and that no switch or router on the way holds it back.",
			INPUT, SOURCE, GROUP);
}

struct why_verdict why_conclude(const struct why_facts *facts)
{
	/* Those after check_input may rely on there being one. */
	static bool (*const checks[])(const struct why_facts *, struct why_verdict *) = {
		check_addresses,     check_input_policy, check_masquerade,      check_flowing,
		check_dropped,       check_input,        check_outputs,         check_range_only,
		check_shared_entry,  check_room,         check_wrong_interface, check_input_problem,
		check_range_unasked, check_source_known, check_upstream,        conclude_silent,
	};
	struct why_verdict verdict = {.outcome = WHY_STOPPED};

	for (size_t i = 0; !checks[i](facts, &verdict); i++)
		continue;
	why_refine(facts, &verdict);
	return verdict;
}
