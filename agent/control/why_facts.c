#include <stdio.h>
#include <string.h>

#include "control/why.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/ipsec/ipsec.h"
#include "proto/pim/masquerade.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/static_routes.h"

struct why_sample *why_sample_start(const struct subject *subject, const struct sg *sg)
{
	struct core *core = router_core(subject->router);
	struct sg wildcard = sg_wildcard(&sg->group);
	struct iface *iface;
	size_t count = 0;

	RB_FOREACH(iface, iface_tree, &core->ifaces)
		count += iface->enabled;

	struct why_sample *sample = memory_alloc(sizeof(*sample) + count * sizeof(struct why_link));
	if (!sample)
		return NULL;
	sample->started_ms = core->clock->now_ms;
	if (!subject->dataplane)
		return sample;
	/* The interfaces are read first and last, so that their counts cover the routes'. */
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (!iface->enabled)
			continue;

		struct why_link *link = &sample->links[sample->link_count++];
		link->ifindex = iface->link.ifindex;
		dataplane_link_counters(subject->dataplane, link->ifindex, &link->counters);
	}
	dataplane_route_status(subject->dataplane, sg, &sample->own);
	dataplane_route_status(subject->dataplane, &wildcard, &sample->shared);
	return sample;
}

static void finish_route(struct dataplane_route_status *status, const struct dataplane *dataplane,
			 const struct sg *sg)
{
	struct dataplane_route_status before = *status;

	dataplane_route_status(dataplane, sg, status);
	status->packets = show_growth(before.packets, status->packets);
	status->bytes = show_growth(before.bytes, status->bytes);
	status->xdp_packets = show_growth(before.xdp_packets, status->xdp_packets);
	status->tc_packets = show_growth(before.tc_packets, status->tc_packets);
	status->wrong_interface = show_growth(before.wrong_interface, status->wrong_interface);
}

void why_sample_finish(struct why_sample *sample, const struct subject *subject,
		       const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);

	sample->duration_ms = router_core(subject->router)->clock->now_ms - sample->started_ms;
	if (!subject->dataplane)
		return;
	finish_route(&sample->own, subject->dataplane, sg);
	finish_route(&sample->shared, subject->dataplane, &wildcard);
	for (size_t i = 0; i < sample->link_count; i++) {
		uint64_t *counts = sample->links[i].counters.verdicts;
		struct dataplane_counters now;

		dataplane_link_counters(subject->dataplane, sample->links[i].ifindex, &now);
		for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
			counts[verdict] = show_growth(counts[verdict], now.verdicts[verdict]);
	}
}

uint64_t why_sample_count(const struct why_sample *sample, uint32_t ifindex, enum verdict verdict)
{
	for (size_t i = 0; i < sample->link_count; i++) {
		if (sample->links[i].ifindex == ifindex)
			return sample->links[i].counters.verdicts[verdict];
	}
	return 0;
}

uint64_t why_forwarded(const struct dataplane_route_status *status)
{
	return status->xdp_packets + status->tc_packets;
}

static void add_name(struct why_names *names, const struct iface *iface)
{
	size_t used = strlen(names->text);
	bool fits = used + strlen(iface->link.name) + sizeof(", , ...") <= sizeof(names->text);

	if (!names->cut)
		snprintf(names->text + used, sizeof(names->text) - used, "%s%s", used ? ", " : "",
			 fits ? iface->link.name : "...");
	names->cut |= !fits;
	names->count++;
}

struct why_names why_links_counting(const struct why_facts *facts, enum verdict verdict,
				    uint64_t least)
{
	struct why_names names = {0};

	for (size_t i = 0; i < facts->sample->link_count; i++) {
		const struct why_link *link = &facts->sample->links[i];
		const struct iface *iface = core_iface(facts->core, link->ifindex);

		if (iface && link->counters.verdicts[verdict] >= least &&
		    (verdict != VERDICT_WRONG_INTERFACE || iface != facts->in))
			add_name(&names, iface);
	}
	return names;
}

struct why_names why_links_bounding(const struct why_facts *facts)
{
	struct why_names names = {0};
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &facts->core->ifaces) {
		if (iface_refuses(iface, POLICY_JOIN, &facts->sg) == POLICY_REFUSED_BY_BOUNDARY &&
		    !policy_keeps_local(iface_policy(iface), &facts->sg.group))
			add_name(&names, iface);
	}
	return names;
}

struct why_names why_links_having(const struct why_facts *facts, enum counter counter)
{
	struct why_names names = {0};
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &facts->core->ifaces) {
		if (iface->counters[counter])
			add_name(&names, iface);
	}
	return names;
}

/* Without a route of its own, the flow is judged by the one that it would get. */
static struct pim_route *imagine_route(struct why_facts *facts, struct pim *pim)
{
	facts->imagined_rpf.hop = pim_rpf_resolve(pim, &facts->sg.source);
	facts->imagined = (struct pim_route){
		.pim = pim, .sg = facts->sg, .rp = facts->rp.rp, .rpf = &facts->imagined_rpf};
	PIM_NOTIFY(pim, offer_uplink, &facts->sg.group, &facts->imagined.uplink);
	return &facts->imagined;
}

static void gather_upstream(struct why_facts *facts, struct pim *pim)
{
	const struct pim_summary *summary = &facts->summary;

	facts->on_shared_tree = pim_uses_shared_tree(summary) ||
				(summary->shared && !summary->spt && !summary->join_desired &&
				 summary->path.kind != PIM_PATH_UPLINK && !facts->is_rp);

	struct pim_summary tree = facts->on_shared_tree ? pim_summarize(summary->shared) : *summary;
	facts->root = facts->on_shared_tree ? facts->rp.rp : facts->sg.source;
	facts->path = tree.path;
	facts->upstream = pim_rpf_prime(&tree);
	facts->in = core_iface(facts->core, facts->path.ifindex);
	pim_rpf_lookup(facts->core, &facts->root, 0, &facts->rpf);
	facts->kernel_route = facts->rpf.route;

	const struct iface *way = core_iface(facts->core, pim_path_link(&facts->path));
	enum policy_refusal refusal = iface_refuses(way, POLICY_ACCEPT, &facts->sg);
	facts->boundary = refusal == POLICY_REFUSED_BY_BOUNDARY ? way : NULL;
	facts->send_denied = facts->in && refusal == POLICY_REFUSED_BY_ALLOW_SEND;

	struct pim_iface *link = pim_iface_find(pim, facts->path.ifindex, facts->root.family);
	const struct pim_reliable_peer *reliable_peer =
		link ? pim_reliable_find(link, &facts->upstream.neighbor) : NULL;
	facts->port_down = reliable_peer && !reliable_peer->up;
}

static bool has_joins(const struct pim_branch *branch)
{
	return branch && !SLIST_EMPTY(&branch->joins);
}

static bool has_lost(const struct pim_branch *branch)
{
	return branch && branch->assert.state == PIM_ASSERT_LOSER;
}

/* The list that tells what becomes of an interface's wish, or NULL if it has none. */
static struct why_names *fate_of(struct why_facts *facts, const struct pim_view *view,
				 enum member_interest interest)
{
	bool joined = has_joins(view->branch) || has_joins(view->shared_branch);
	enum policy_refusal refusal = iface_refuses(view->iface, POLICY_FORWARD, &facts->sg);

	if (!joined && interest == MEMBER_EXCLUDED)
		return &facts->excluded;
	if (!joined && interest == MEMBER_NONE)
		return NULL;
	if (refusal == POLICY_REFUSED_BY_BOUNDARY)
		return &facts->bounded;
	if (facts->in && view->iface == facts->in)
		return &facts->on_input;
	if (pim_in_inherited_olist(&facts->summary, view))
		return &facts->served;
	if (refusal)
		return &facts->denied;
	if (has_lost(view->branch) || has_lost(view->shared_branch))
		return &facts->assert_lost;
	if (!joined)
		return &facts->not_dr;
	return view->branch && !SLIST_EMPTY(&view->branch->rpt_prunes) ? &facts->pruned
								       : &facts->other_rp;
}

static void gather_downstream(struct why_facts *facts)
{
	struct pim_walk walk = pim_walk_start(facts->summary.route);
	const struct member_group *group = walk.group;
	struct pim_view view;

	for (; pim_walk_next(&walk, &view); group = walk.group) {
		/* The view's own interest is what the allow list has left of it. */
		enum member_interest interest = group == walk.group
							? MEMBER_NONE
							: member_interest(group, &facts->sg.source);
		if (view.asks_for_us)
			interest = view.interest;

		struct why_names *fate = fate_of(facts, &view, interest);
		if (interest == MEMBER_REQUESTED || interest == MEMBER_ANY_SOURCE)
			add_name(&facts->members, view.iface);
		if (has_joins(view.branch) || has_joins(view.shared_branch))
			add_name(&facts->joins, view.iface);
		if (fate)
			add_name(fate, view.iface);
	}
}

/* Only forwarded datagrams have their sizes counted, and those in fragments are among them. */
static bool exceeds_mtu(const struct why_facts *facts, const struct iface *out)
{
	const struct why_sample *sample = facts->sample;
	uint64_t forwarded = why_forwarded(&sample->own);
	uint64_t fragmented =
		why_sample_count(sample, out->link.ifindex, VERDICT_OUTPUT_FRAGMENTED);

	if (!why_sample_count(sample, out->link.ifindex, VERDICT_OUTPUT_MTU))
		return false;
	return !forwarded ||
	       (sample->own.bytes / forwarded > out->link.mtu &&
		(facts->sg.group.family == FAMILY_IPV6 || 2 * fragmented < forwarded));
}

static bool is_closed(const struct why_facts *facts, const struct iface *iface)
{
	return ipsec_has_closed(iface) && !ipsec_lets_pim_run(iface, facts->sg.group.family);
}

static void add_problem(struct why_facts *facts, const struct iface *iface, const char *text)
{
	for (size_t i = 0; i < facts->problem_count; i++) {
		if (facts->problems[i].iface == iface && facts->problems[i].text == text)
			return;
	}
	if (text && *text && facts->problem_count < WHY_PROBLEMS_MAX)
		facts->problems[facts->problem_count++] = (struct why_problem){iface, text};
}

static void gather_problem(struct why_facts *facts, const struct iface *iface)
{
	struct dataplane_link_status status;

	if (facts->dataplane &&
	    dataplane_link_status(facts->dataplane, iface->link.ifindex, &status))
		add_problem(facts, iface, status.problem);
	if (is_closed(facts, iface) || !ipsec_has_closed(iface))
		add_problem(facts, iface, ipsec_problem(iface));
}

static void gather_outputs(struct why_facts *facts)
{
	struct pim_summary summary = facts->range ? facts->summary : pim_summarize(facts->entry);
	struct forwarding forwarding = pim_route_forwarding(&summary);

	for (size_t i = 0; i < forwarding.out_count; i++) {
		const struct iface *out = core_iface(facts->core, forwarding.out[i]);

		if (!out)
			continue;
		add_name(&facts->out, out);
		gather_problem(facts, out);
		if (out->config && out->config->masquerade)
			add_name(link_routable_address(&out->link, facts->sg.group.family)
					 ? &facts->masked
					 : &facts->unaddressed,
				 out);
		if (exceeds_mtu(facts, out)) {
			add_name(&facts->too_small, out);
			facts->small_mtu = MAX(facts->small_mtu, out->link.mtu);
		}
	}
}

/* Nothing is heard on them, so any of them may hide the source or a receiver. */
static void gather_failed_links(struct why_facts *facts)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &facts->core->ifaces) {
		if (!iface->config || !(iface->problem || is_closed(facts, iface)))
			continue;
		add_problem(facts, iface, iface->problem ? iface->problem : ipsec_problem(iface));
		add_name(&facts->failed, iface);
	}
}

void why_gather(struct why_facts *facts, const struct subject *subject, const struct sg *sg,
		const struct why_sample *sample)
{
	struct router *router = subject->router;
	struct pim *pim = pim_instance(router_core(router));
	struct sg wildcard = sg_wildcard(&sg->group);

	*facts = (struct why_facts){
		.core = pim->core,
		.dataplane = subject->dataplane,
		.sg = *sg,
		.sample = sample,
		.route = pim_route_find(pim, sg),
		.ssm = config_is_ssm(pim->core->config, &sg->group),
		.rp = pim_rp_lookup(pim, &sg->group),
		.origin = source_announcer(pim->core, sg),
		.register_state = register_dr_state(registers_instance(router_core(router)), sg),
	};
	facts->register_boundary = core_iface(
		facts->core, register_dr_bounded_on(registers_instance(facts->core), sg));
	facts->is_rp = core_has_address(facts->core, &facts->rp.rp);
	facts->entry = facts->route ? facts->route : pim_route_find(pim, &wildcard);
	facts->summary = pim_summarize(facts->route ? facts->route : imagine_route(facts, pim));
	if (facts->origin)
		facts->announcer = source_find(facts->origin, sg)->by;
	gather_upstream(facts, pim);
	gather_downstream(facts);
	if (facts->in)
		gather_problem(facts, facts->in);
	if (!pim_route_static(facts->summary.route))
		facts->range = facts->path.entry ? facts->path.entry
						 : pim_entry_static(facts->summary.route,
								    facts->path.ifindex);
	FOREACH_EDGE_LINK(edge, facts->core)
	{
		if (pim_masquerades_as(edge, &sg->source))
			facts->masquerading = edge;
	}
	if (facts->entry || facts->range)
		gather_outputs(facts);
	gather_failed_links(facts);
}
