/* PIM in the table of protocols. */
#include "proto/pim/pim.h"

#include "lib/base/memory.h"
#include "proto/ipsec/ipsec.h"
#include "proto/pim/discovery.h"
#include "proto/pim/extension.h"
#include "proto/pim/flow.h"
#include "proto/pim/held.h"
#include "proto/pim/onset.h"
#include "proto/pim/outbox.h"
#include "proto/pim/policy_change.h"
#include "proto/pim/receive.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/static_ranges.h"
#include "proto/pim/static_routes.h"
#include "proto/protocol.h"

static void leave(void *self)
{
	struct pim *pim = self;

	if (pim->core->ending == CORE_HANDING_OVER)
		pim_onsets_end(pim);
}

/* Removes the routes from the platform. */
static void destroy(void *self)
{
	struct pim *pim = self;

	while (!RB_EMPTY(&pim->routes.tree))
		pim_route_free(RB_ROOT(&pim->routes.tree));
	pim_static_ranges_free(pim);
	pim_held_free(pim);
	pim_outboxes_finish(pim);
	timer_stop(&pim->routes.retry_timer);
	timer_stop(&pim->routes.replay_timer);
	timer_stop(&pim->settler.timer);
	timer_stop(&pim->settler.retry_timer);
	timer_stop(&pim->statics.timer);
	timer_stop(&pim->rpfs.timer);
	timer_stop(&pim->rpfs.retry_timer);
	memory_free(pim->outputs);
	memory_free(pim);
}

static void *create(struct core *core)
{
	struct pim *pim = core_alloc(core, sizeof(*pim));

	if (!pim)
		return NULL;
	pim->core = core;
	pim->member = member_instance(core);
	pim->neighbor_size = sizeof(struct pim_neighbor);
	pim_routes_init(pim);
	pim_settle_init(pim);
	pim_rpf_init(pim);
	pim_held_init(pim);
	pim_static_ranges_init(pim);
	pim->outputs = core_alloc(core, core->config->limits.interfaces * sizeof(*pim->outputs));
	if (pim->outputs && pim_static_routes_init(pim))
		return pim;
	destroy(pim);
	return NULL;
}

static void links_changed(void *self)
{
	struct pim *pim = self;

	/* These settings name links. All else learns of a change through its state. */
	if (pim->core->config->static_route_count ||
	    pim->edge_generation != pim->core->edge_generation)
		pim_settle_all(pim);
	pim->edge_generation = pim->core->edge_generation;
	pim_static_ranges_review(pim);
}

void pim_members_changed(void *self, const struct sg *sg)
{
	struct pim *pim = self;
	struct pim_route *named = pim_route_get(pim, sg);

	if (named)
		pim_settle_later(named);
	if (sg_is_wildcard(sg)) {
		FOREACH_ROUTE_OF_GROUP(route, pim, &sg->group)
			pim_settle_later(route);
		pim_discover_group(pim, &sg->group);
	}
}

static void unicast_changed(void *self, const struct prefix *prefix)
{
	pim_rpf_changed(self, prefix);
}

static void mend(void *self)
{
	struct pim *pim = self;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &pim->core->ifaces) {
		FOREACH_FAMILY(family) {
			if (pim_iface_on(iface, family) && !iface->draining)
				pim_neighbors_mend(pim_iface_on(iface, family));
		}
	}
	pim_rps_changed(pim);
}

static void reconfigured(void *self, const struct config *old)
{
	struct pim *pim = self;

	(void)old;
	/* All else is derived: a route whose inputs are the same settles to what it was. */
	pim_rpf_reconfigured(pim);
	pim_rps_changed(pim);
}

static bool is_reconfiguring(const void *self)
{
	return pim_static_routes_pending(self) || pim_static_ranges_pending(self);
}

static void set_up_link(const struct iface_config *config, struct link_setup *setup)
{
	setup->pim_rate_limit = pim_iface_settings(config)->rate_limit;
	setup->pim_burst_limit = pim_iface_settings(config)->burst_limit;
	if (config->pim_mode != PIM_MODE_PASSIVE)
		setup->pim_types |= 1U << PIM_TYPE_JOIN_PRUNE;
	if (config->pim_mode == PIM_MODE_FULL)
		setup->pim_types |= 1U << PIM_TYPE_HELLO | 1U << PIM_TYPE_ASSERT;
}

static bool runs_on(const struct iface *iface, enum family family)
{
	return iface->config->pim_mode != PIM_MODE_PASSIVE &&
	       !addr_is_unspecified(&iface->address[family]) && ipsec_lets_pim_run(iface, family);
}

static bool start(void *self, struct iface *iface, enum family family)
{
	return pim_iface_start(self, iface, family);
}

static bool changed(void *instance)
{
	struct pim_iface *pim_iface = instance;

	if (pim_iface->mode != pim_iface->iface->config->pim_mode)
		return false;
	/*
	 * Neighbours that were learned in the clear must not outlast the switch. A Light link has
	 * none, and no Hello that would bring its Joins back.
	 */
	if (pim_iface->mode == PIM_MODE_FULL &&
	    ipsec_just_switched(pim_iface->iface, pim_iface->family))
		return false;
	pim_iface_changed(pim_iface);
	return true;
}

static bool drain(void *instance)
{
	return pim_iface_drain(instance);
}

static void stop(void *instance)
{
	pim_iface_stop(instance);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.drain = drain,
	.stop = stop,
};

static bool receive(void *self, struct iface *iface, const struct ip_header *header,
		    struct reader payload)
{
	struct pim_iface *pim_iface = pim_iface_on(iface, header->source.family);

	(void)self;
	if (header->protocol != IP_PROTOCOL_PIM)
		return false;
	if (pim_iface && !iface->draining)
		pim_receive(pim_iface, header, payload);
	else
		iface_count(iface, COUNTER_PIM_DISABLED);
	return true;
}

static void receive_unicast(void *self, struct iface *iface, const struct unicast_packet *packet)
{
	pim_unicast_receive(self, iface, packet);
}

static void own_group_changed(void *self, const struct addr *group)
{
	FOREACH_ROUTE_OF_GROUP(route, self, group)
		pim_settle_later(route);
}

static void data_arrived(void *self, struct iface *iface, const struct sg *sg)
{
	pim_flow_data_arrived(self, iface, sg);
}

static void adopt_route(void *self, const struct sg *sg, const struct forwarding *forwarding)
{
	pim_held_adopt(self, sg, forwarding);
}

static void adopt_neighbor(void *self, uint32_t ifindex, const struct addr *address)
{
	pim_held_await(self, ifindex, address);
}

const struct protocol pim_protocol = {
	.settings = &pim_part,
	.limits = &pim_limits_part,
	.iface_settings = &pim_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.leave = leave,
	.free = destroy,
	.mend = mend,
	.on_link = &on_link,
	.links_changed = links_changed,
	.policy_changed = pim_policy_changed,
	.unicast_changed = unicast_changed,
	.members_changed = pim_members_changed,
	.source_changed = pim_source_changed,
	.survey_reload = pim_static_routes_survey,
	.check_reload = pim_static_routes_check,
	.switched = pim_static_routes_switch,
	.reconfigured = reconfigured,
	.is_reconfiguring = is_reconfiguring,
	.receive = receive,
	.receive_unicast = receive_unicast,
	.own_group_changed = own_group_changed,
	.data_arrived = data_arrived,
	.onset_copied = pim_onset_copied,
	.adopt_route = adopt_route,
	.adopt_neighbor = adopt_neighbor,
	.take_over = pim_static_ranges_finish,
};
