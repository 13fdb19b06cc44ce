#include "proto/pim/range_flow.h"

#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/pim/entry.h"
#include "proto/pim/flow.h"
#include "proto/pim/onset_source.h"
#include "proto/pim/quotas.h"
#include "proto/pim/settle.h"

/* Of the room that a link has for flows. A sender that sweeps a range leaves some to the others. */
#define PART_FOR_RANGES 8
#define PART_FOR_ONE_SENDER 64
/* A little less than the time between two reports of a flow. */
#define SILENCE_MS 400

struct pim_range_flow {
	uint32_t in; /* 0 while the route's own path holds */
	/* The last look at the count of datagrams on the entry's input. */
	uint64_t packets;
	time_ms looked_ms;
};

const struct static_route_config *pim_range_on(const struct core *core, const struct sg *sg,
					       uint32_t ifindex)
{
	const struct iface *in = core->config->ranges.count ? core_iface(core, ifindex) : NULL;

	if (!in || !iface_is_active(in) || sg_is_wildcard(sg) ||
	    config_find_static_route(core->config, sg))
		return NULL;
	return config_find_range(core->config, sg, in->link.name);
}

uint32_t pim_range_flow_input(const struct pim_route *route)
{
	uint32_t in = route->range_flow ? route->range_flow->in : 0;

	return in && pim_range_on(route->pim->core, &route->sg, in) ? in : 0;
}

/* A group that has members or a shared tree needs the route to serve them. */
bool pim_range_flow_has_room(struct pim *pim, const struct iface *in, const struct sg *sg)
{
	const struct config *config = pim->core->config;
	struct sg wildcard = sg_wildcard(&sg->group);
	uint32_t room = MIN(pim_flow_quota.limit(config, in->config), config->limits.routes);
	const struct pim_rpf *sender = pim_rpf_find(pim, &sg->source);

	return (pim->range_flow_count < howmany(room, PART_FOR_RANGES) &&
		(!sender || sender->range_flow_count < howmany(room, PART_FOR_ONE_SENDER))) ||
	       pim_route_find(pim, &wildcard);
}

/* NULL without room for a flow. */
static struct pim_range_flow *get_flow(struct pim_route *route, struct iface *iface)
{
	if (route->range_flow)
		return route->range_flow;
	pim_flow_watch(route, iface);
	if (!timer_is_running(&route->flow.timer))
		return NULL;
	route->range_flow = core_alloc(route->pim->core, sizeof(*route->range_flow));
	if (route->range_flow) {
		route->range_flow->looked_ms = route->created_ms;
		route->pim->range_flow_count++;
		route->rpf->range_flow_count++;
	}
	return route->range_flow;
}

static void set_input(struct pim_route *route, struct pim_range_flow *flow, uint32_t in)
{
	if (flow->in != in)
		pim_settle_later(route);
	flow->in = in;
}

/* A datagram on another link is an echo or a second copy, unless the input has fallen silent. */
static bool input_is_silent(struct pim_route *route, struct pim_range_flow *flow)
{
	time_ms now_ms = route->pim->core->clock->now_ms;
	uint64_t packets = pim_route_packets(route);

	if (packets == flow->packets)
		return now_ms - flow->looked_ms >= SILENCE_MS;
	flow->packets = packets;
	flow->looked_ms = now_ms;
	return false;
}

static bool is_input(struct pim_route *route, const struct iface *iface)
{
	struct pim_summary summary = pim_summarize(route);

	return pim_route_forwarding(&summary).in == iface->link.ifindex;
}

void pim_range_flow_arrived(struct pim_route *route, struct iface *iface)
{
	uint32_t in = iface->link.ifindex;
	bool covered = pim_range_on(route->pim->core, &route->sg, in);
	struct pim_range_flow *flow = covered ? get_flow(route, iface) : route->range_flow;

	if (!flow || flow->in == in)
		return;
	if (!route->installed && covered && !flow->in) {
		set_input(route, flow, in);
		pim_onset_source_start(route, iface);
	} else if (is_input(route, iface) ? covered : input_is_silent(route, flow)) {
		set_input(route, flow, covered ? in : 0);
		flow->looked_ms = route->pim->core->clock->now_ms;
	}
}

void pim_range_flow_adopt(struct pim_route *route, uint32_t in)
{
	struct core *core = route->pim->core;
	struct pim_range_flow *flow =
		pim_range_on(core, &route->sg, in) ? get_flow(route, core_iface(core, in)) : NULL;

	if (flow)
		set_input(route, flow, in);
}

void pim_range_flow_end(struct pim_route *route)
{
	if (!route->range_flow)
		return;
	route->pim->range_flow_count--;
	route->rpf->range_flow_count--;
	memory_free(route->range_flow);
	route->range_flow = NULL;
}
