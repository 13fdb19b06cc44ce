#include "proto/router/router.h"

#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/router/state.h"

/* Retries work that failed for lack of memory. Reports and Joins need no retry: their senders
 * repeat them. */
static void mend(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, core.mend_timer);

	router_links_mend(router);
	router_unicast_changed(router, NULL);
	PROTOCOLS_NOTIFY(&router->core, links_changed);
	PROTOCOLS_NOTIFY(&router->core, mend);
}

struct router *router_new(struct platform *platform, struct clock *clock,
			  const struct config *config, uint64_t seed)
{
	struct router *router = memory_alloc(sizeof(*router));

	if (!router)
		return NULL;
	router->core = (struct core){
		.platform = platform,
		.clock = clock,
		.config = config,
		.random = {seed},
		.router_id = config->router_id,
	};
	timer_init(&router->core.mend_timer, mend);
	router_links_init(router);
	FOREACH_PROTOCOL(id) {
		router->core.protocols[id] = protocols[id]->create(&router->core);
		if (!router->core.protocols[id]) {
			router_free(router);
			return NULL;
		}
	}
	return router;
}

void router_free(struct router *router)
{
	if (!router)
		return;

	struct core *core = &router->core;
	if (core->ending == CORE_RUNNING)
		core->ending = CORE_LEAVING;
	FOREACH_PROTOCOL_REVERSE(id) {
		if (core->protocols[id] && protocols[id]->leave)
			protocols[id]->leave(core->protocols[id]);
	}
	router_links_stop(router);
	FOREACH_PROTOCOL_REVERSE(id) {
		if (core->protocols[id])
			protocols[id]->free(core->protocols[id]);
		core->protocols[id] = NULL;
	}
	router_links_free(router);
	timer_stop(&core->mend_timer);
	memory_free(router);
}

void router_hand_over(struct router *router)
{
	router->core.ending = CORE_HANDING_OVER;
	router_free(router);
}

bool router_survey(struct router *router, const struct config *config, struct reload_survey *survey)
{
	bool more = false;

	FOREACH_PROTOCOL(id) {
		more |= protocols[id]->survey_reload &&
			protocols[id]->survey_reload(router->core.protocols[id], config, survey);
	}
	return more;
}

/* All that can refuse comes first, and after that nothing fails. */
bool router_switch(struct router *router, const struct config *config,
		   const struct reload_survey *survey, struct error *error)
{
	struct core *core = &router->core;
	const struct config *old = core->config;

	if (!config_may_follow(old, config, error))
		return false;
	FOREACH_PROTOCOL(id) {
		if (protocols[id]->check_reload &&
		    !protocols[id]->check_reload(core->protocols[id], config, survey, error))
			return false;
	}
	PROTOCOLS_NOTIFY(core, reconfiguring, config);
	core->config = config;
	PROTOCOLS_NOTIFY(core, switched, survey);
	router_links_reconfigure(router);
	FOREACH_PROTOCOL_REVERSE(id) {
		if (protocols[id]->reconfigured)
			protocols[id]->reconfigured(core->protocols[id], old);
	}
	PROTOCOLS_NOTIFY(core, links_changed);
	return true;
}

bool router_reconfigure(struct router *router, const struct config *config, struct error *error)
{
	struct reload_survey survey = {0};

	while (router_survey(router, config, &survey))
		continue;
	return router_switch(router, config, &survey, error);
}

bool router_is_reconfiguring(const struct router *router)
{
	FOREACH_PROTOCOL(id) {
		if (protocols[id]->is_reconfiguring &&
		    protocols[id]->is_reconfiguring(router->core.protocols[id]))
			return true;
	}
	return false;
}

void router_adopt_route(struct router *router, const struct sg *sg,
			const struct forwarding *forwarding)
{
	PROTOCOLS_NOTIFY(&router->core, adopt_route, sg, forwarding);
}

void router_take_over(struct router *router)
{
	PROTOCOLS_NOTIFY(&router->core, take_over);
}

void router_adopt_neighbor(struct router *router, uint32_t ifindex, const struct addr *address)
{
	PROTOCOLS_NOTIFY(&router->core, adopt_neighbor, ifindex, address);
}

void router_unicast_changed(struct router *router, const struct prefix *prefix)
{
	PROTOCOLS_NOTIFY(&router->core, unicast_changed, prefix);
}

static bool dispatch(struct iface *iface, const struct ip_header *header, struct reader payload)
{
	FOREACH_PROTOCOL_REVERSE(id) {
		if (protocols[id]->receive &&
		    protocols[id]->receive(iface->core->protocols[id], iface, header, payload))
			return true;
	}
	return false;
}

void router_receive(struct router *router, uint32_t ifindex, struct reader packet)
{
	struct iface *iface = core_iface(&router->core, ifindex);
	struct ip_header header;
	struct reader payload;

	if (iface &&
	    (ip_decode(packet, &header, &payload) != WIRE_OK || !dispatch(iface, &header, payload)))
		iface_count(iface, COUNTER_IP_MALFORMED);
}

void router_receive_own(struct router *router, uint32_t ifindex, struct reader packet)
{
	struct iface *iface = core_iface(&router->core, ifindex);
	struct ip_header header;
	struct reader payload;

	if (iface && ip_decode(packet, &header, &payload) == WIRE_OK)
		PROTOCOLS_NOTIFY(&router->core, receive_own, iface, &header, payload);
}

void router_own_group_changed(struct router *router, const struct addr *group)
{
	PROTOCOLS_NOTIFY(&router->core, own_group_changed, group);
}

void router_receive_unicast(struct router *router, const struct unicast_packet *packet)
{
	struct iface *iface = iface_routed_by(core_iface(&router->core, packet->ifindex));

	if (iface)
		PROTOCOLS_NOTIFY(&router->core, receive_unicast, iface, packet);
}

void router_data_arrived(struct router *router, uint32_t ifindex, const struct sg *sg)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (iface && iface_is_active(iface) && addr_is_routable_source(&sg->source) &&
	    addr_is_routable_group(&sg->group))
		PROTOCOLS_NOTIFY(&router->core, data_arrived, iface, sg);
}

void router_data_copied(struct router *router, uint32_t ifindex, struct reader packet,
			size_t segment_size)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (iface && iface_is_active(iface))
		PROTOCOLS_NOTIFY(&router->core, data_copied, iface, packet, segment_size);
}

void router_onset_copied(struct router *router, uint32_t ifindex, struct reader packet,
			 size_t segment_size)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (iface && iface_is_active(iface))
		PROTOCOLS_NOTIFY(&router->core, onset_copied, iface, packet, segment_size);
}

struct core *router_core(struct router *router)
{
	return &router->core;
}
