#include "proto/pim/join_prune.h"

#include "lib/base/log.h"
#include "lib/wire/pim_join_prune.h"
#include "proto/pim/light.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/rp.h"
#include "proto/pim/rpt.h"
#include "proto/pim/settings.h"
#include "proto/pim/upstream.h"

/*
 * §4.5.2: old routers leave the address empty on point-to-point links. Without our Hello, a router
 * knows us only by whichever address its route names, or by none.
 */
static bool is_addressed_to_us(const struct pim_iface *pim_iface, const struct addr *upstream)
{
	bool light = pim_is_light(pim_iface);

	if (addr_is_unspecified(upstream))
		return light || pim_iface->iface->link.point_to_point;
	return addr_equal(upstream, &pim_iface->address) ||
	       (light && iface_has_address(pim_iface->iface, upstream));
}

static bool takes_attributes(const struct iface_config *config, uint64_t types)
{
	for (size_t i = 0; i < pim_iface_settings(config)->join_attributes.count; i++)
		types &= ~(UINT64_C(1) << pim_iface_settings(config)->join_attributes.items[i]);
	return !types;
}

static void refuse_entry(const struct pim_joiner *joiner, const struct sg *sg, enum counter counter,
			 const char *reason)
{
	struct iface *iface = joiner->pim_iface->iface;

	iface_count(iface, counter);
	log_warning("%s: refused %s from %s: %s", iface->link.name, SG_TEXT(sg),
		    ADDR_TEXT(&joiner->address), reason);
}

static struct sg sg_of_entry(const struct pim_entry *entry)
{
	const struct addr *group = &entry->group.range.addr;

	return entry->source.wildcard ? sg_wildcard(group)
				      : (struct sg){entry->source.address, *group};
}

/* §4.5.4: a (*,G) Prune may name no RP. */
static bool is_routable(const struct pim_iface *pim_iface, const struct pim_entry *entry)
{
	const struct pim_source *source = &entry->source;

	return pim_group_is_routable(&entry->group, pim_iface->family) &&
	       (pim_source_is_routable(&source->address, pim_iface->family) ||
		(source->wildcard && !entry->join));
}

static bool is_passing(struct pim_iface *pim_iface, const struct addr *upstream,
		       const struct pim_entry *entry)
{
	struct addr root = entry->source.address;

	if (pim_is_light(pim_iface) && entry->source.rpt)
		root = pim_rp_lookup(pim_iface->pim, &entry->group.range.addr).rp;
	return !addr_is_unspecified(&root) && pim_light_is_passing(pim_iface, upstream, &root);
}

static bool names_our_rp(struct pim *pim, const struct pim_entry *entry)
{
	struct addr rp = pim_rp_lookup(pim, &entry->group.range.addr).rp;

	return addr_equal(&rp, &entry->source.address);
}

static void take_join(const struct pim_joiner *joiner, const struct pim_entry *entry,
		      time_ms holdtime_ms)
{
	struct sg sg = sg_of_entry(entry);
	bool wildcard = entry->source.wildcard;
	enum policy_refusal refusal = iface_refuses(joiner->pim_iface->iface, POLICY_JOIN, &sg);

	if (refusal == POLICY_REFUSED_BY_BOUNDARY) {
		refuse_entry(joiner, &sg, COUNTER_BOUNDARY_JOIN, "it is within the boundaries");
		return;
	}
	if (refusal) {
		refuse_entry(joiner, &sg, COUNTER_JOIN_DENIED, "allow does not list it");
		return;
	}
	if (wildcard && !names_our_rp(joiner->pim_iface->pim, entry)) {
		refuse_entry(joiner, &sg, COUNTER_JOIN_WRONG_RP,
			     "its RP is not the one that we know for the group");
		if (!joiner->reliable_peer)
			return;
	}
	pim_downstream_join(joiner, &sg, wildcard ? &entry->source.address : NULL, holdtime_ms);
}

static void take_rpt_prune(const struct pim_joiner *joiner, const struct sg *sg,
			   time_ms holdtime_ms)
{
	struct iface *iface = joiner->pim_iface->iface;

	if (!joiner->reliable_peer &&
	    pim_rp_lookup(joiner->pim_iface->pim, &sg->group).origin == PIM_RP_NONE)
		iface_count(iface, COUNTER_PIM_ENTRY_IGNORED);
	else if (!iface_refuses(iface, POLICY_FORWARD, sg))
		pim_downstream_prune_rpt(joiner, sg, holdtime_ms);
}

static void take_entry(const struct pim_joiner *joiner, const struct pim_entry *entry,
		       time_ms holdtime_ms)
{
	struct sg sg = sg_of_entry(entry);
	bool rpt = entry->source.rpt && !entry->source.wildcard;

	/* §4.8.1: a source-specific group has no shared tree. */
	if (entry->source.rpt && config_is_ssm(joiner->pim_iface->pim->core->config, &sg.group))
		iface_count(joiner->pim_iface->iface, COUNTER_PIM_ENTRY_IGNORED);
	else if (!takes_attributes(joiner->pim_iface->iface->config, entry->source.attribute_types))
		refuse_entry(joiner, &sg, COUNTER_JOIN_ATTRIBUTE_REFUSED,
			     "join-attributes does not list one that it has");
	else if (rpt && entry->join)
		pim_downstream_join_rpt(joiner, &sg);
	else if (rpt)
		take_rpt_prune(joiner, &sg, holdtime_ms);
	else if (entry->join)
		take_join(joiner, entry, holdtime_ms);
	else
		pim_downstream_prune(joiner, &sg);
}

static void overhear_join(const struct pim_joiner *joiner, const struct pim_entry *entry,
			  const struct addr *upstream, time_ms holdtime_ms)
{
	struct pim_iface *pim_iface = joiner->pim_iface;
	struct sg sg = sg_of_entry(entry);
	struct pim_route *route = pim_route_find(pim_iface->pim, &sg);

	if (entry->source.rpt && !entry->source.wildcard) {
		pim_rpt_see_join(pim_iface, upstream, &sg);
		return;
	}
	if (pim_is_light(pim_iface) && !addr_is_unspecified(upstream))
		pim_downstream_joined_elsewhere(joiner, &sg);
	if (route && (!entry->source.wildcard || addr_equal(&route->rp, &entry->source.address)))
		pim_upstream_see_join(route, pim_iface, upstream, holdtime_ms);
}

static void overhear_prune(struct pim_iface *pim_iface, const struct pim_entry *entry,
			   const struct addr *upstream)
{
	struct sg sg = sg_of_entry(entry);

	if (entry->source.wildcard) {
		FOREACH_ROUTE_OF_GROUP(route, pim_iface->pim, &sg.group)
			pim_upstream_see_prune(route, pim_iface, upstream);
		return;
	}

	struct pim_route *route = pim_route_find(pim_iface->pim, &sg);
	if (route)
		pim_upstream_see_prune(route, pim_iface, upstream);
	pim_rpt_see_prune(pim_iface, upstream, &sg);
}

static void end_message(const struct pim_joiner *joiner, struct pim_join_prune message)
{
	struct pim_entry entry;

	while (pim_join_prune_next(&message, &entry)) {
		if (entry.join && entry.source.wildcard)
			pim_downstream_end_of_message(joiner, &entry.group.range.addr);
	}
}

enum wire_error pim_join_prune_receive(const struct pim_joiner *joiner, struct reader body)
{
	struct pim_iface *pim_iface = joiner->pim_iface;
	struct pim_join_prune message;
	struct pim_entry entry;
	enum wire_error error = pim_join_prune_decode(body, &message);

	if (error)
		return error;
	if (message.upstream.family != pim_iface->family)
		return WIRE_BAD_ADDRESS;

	/* A connection has only one recipient, whatever address the message gives it. */
	bool ours = joiner->reliable_peer || is_addressed_to_us(pim_iface, &message.upstream);
	/* What such a router says natively to a third one may still need our override. */
	if (ours && !joiner->reliable_peer && pim_reliable_find(pim_iface, &joiner->address)) {
		iface_count(pim_iface->iface, COUNTER_JOIN_PRUNE_NOT_RELIABLE);
		return WIRE_OK;
	}
	if (pim_is_light(pim_iface) && !joiner->reliable_peer)
		pim_light_heard(pim_iface, &joiner->address);

	time_ms holdtime_ms = pim_holdtime_to_ms(message.holdtime_s);
	struct pim_join_prune rest = message;
	bool has_shared_join = false;
	while (pim_join_prune_next(&rest, &entry)) {
		has_shared_join |= entry.join && entry.source.wildcard;
		if (!is_routable(pim_iface, &entry))
			iface_count(pim_iface->iface, COUNTER_PIM_ENTRY_IGNORED);
		else if (ours && (joiner->reliable_peer ||
				  !is_passing(pim_iface, &message.upstream, &entry)))
			take_entry(joiner, &entry, holdtime_ms);
		else if (entry.join)
			overhear_join(joiner, &entry, &message.upstream, holdtime_ms);
		else
			overhear_prune(pim_iface, &entry, &message.upstream);
	}
	if (ours && has_shared_join)
		end_message(joiner, message);
	return WIRE_OK;
}
