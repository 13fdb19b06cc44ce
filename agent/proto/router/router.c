#include "proto/router/router.h"

#include "lib/base/memory.h"
#include "lib/wire/gmp.h"
#include "proto/pim/flow.h"
#include "proto/pim/held.h"
#include "proto/pim/receive.h"
#include "proto/pim/rp.h"
#include "proto/pim/settle.h"
#include "proto/pim/unicast.h"
#include "proto/register/dr.h"
#include "proto/router/state.h"

static void membership_changed(void *context, const struct sg *sg)
{
	struct router *router = context;

	pim_membership_changed(router->pim, sg);
	pfm_cache_membership_changed(router->pfm, sg);
}

/* What hosts and neighbours send, they repeat. This makes up for the rest. */
static void mend(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, core.mend_timer);

	router_links_mend(router);
	bsr_links_changed(router->bsr);
	pim_links_changed(router->pim);
	pim_rps_changed(router->pim);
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
	router->member = member_new(&router->core, membership_changed, router);
	router->pim = router->member ? pim_new(&router->core, router->member) : NULL;
	router->registers = router->pim ? registers_new(router->pim) : NULL;
	router->proxy = router->registers ? proxy_new(router->pim) : NULL;
	router->pfm = router->proxy ? pfm_new(router->pim) : NULL;
	router->overlay = router->pfm ? overlay_new(router->pfm) : NULL;
	router->bsr = router->overlay ? bsr_new(router->pim) : NULL;
	router->bfd = router->bsr ? bfd_new(router->pim) : NULL;
	router->port = router->bfd ? port_new(router->pim) : NULL;
	if (router->port)
		return router;
	router_free(router);
	return NULL;
}

void router_free(struct router *router)
{
	if (!router)
		return;
	if (router->core.ending == CORE_RUNNING)
		router->core.ending = CORE_LEAVING;
	if (router->bfd)
		bfd_sessions_sign_off(router->bfd);
	if (router->bsr && router->core.ending == CORE_LEAVING)
		bsr_resign(router->bsr);
	router_links_stop(router);
	bfd_free(router->bfd);
	port_free(router->port);
	bsr_free(router->bsr);
	overlay_free(router->overlay);
	pfm_free(router->pfm);
	proxy_free(router->proxy);
	registers_free(router->registers);
	pim_free(router->pim);
	if (router->member)
		member_free(router->member);
	router_links_free(router);
	timer_stop(&router->core.mend_timer);
	memory_free(router);
}

void router_hand_over(struct router *router)
{
	router->core.ending = CORE_HANDING_OVER;
	router_free(router);
}

void router_adopt_route(struct router *router, const struct sg *sg,
			const struct forwarding *forwarding)
{
	pim_held_adopt(router->pim, sg, forwarding);
}

void router_adopt_neighbor(struct router *router, uint32_t ifindex, const struct addr *address)
{
	pim_held_await(router->pim, ifindex, address);
}

void router_unicast_changed(struct router *router, const struct prefix *prefix)
{
	pim_rpf_changed(router->pim, prefix);
}

void router_receive(struct router *router, uint32_t ifindex, struct reader packet)
{
	struct iface *iface = core_iface(&router->core, ifindex);
	struct ip_header header;
	struct reader payload;

	if (!iface)
		return;
	if (ip_decode(packet, &header, &payload) != WIRE_OK) {
		iface_count(iface, COUNTER_IP_MALFORMED);
		return;
	}

	enum family family = header.source.family;
	if (header.protocol == IP_PROTOCOL_PIM) {
		if (iface->pim[family] && !iface->draining)
			pim_receive(iface->pim[family], &header, payload);
		else
			iface_count(iface, COUNTER_PIM_DISABLED);
	} else if (header.protocol !=
		   (family == FAMILY_IPV4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6)) {
		iface_count(iface, COUNTER_IP_MALFORMED);
	} else if (iface->proxy[family]) {
		proxy_receive(iface->proxy[family], &header, payload);
	} else if (iface->member[family] && !iface->draining) {
		member_receive(iface->member[family], &header, payload);
	} else {
		iface_count(iface, COUNTER_MEMBER_DISABLED);
	}
}

/* Every host reports link-local groups, the agent's own among them. That is not worth counting. */
static bool names_routable_group(const struct ip_header *header, struct reader message)
{
	struct gmp_message report;
	struct gmp_record record;

	if (gmp_decode(header, message, &report) != WIRE_OK)
		return false;
	if (report.version < GMP_V3)
		return addr_is_routable_group(&report.group);
	while (gmp_read_record(&report.records, header->source.family, &record)) {
		if (addr_is_routable_group(&record.group))
			return true;
	}
	return false;
}

void router_receive_own(struct router *router, uint32_t ifindex, struct reader packet)
{
	struct iface *iface = core_iface(&router->core, ifindex);
	struct ip_header header;
	struct reader payload;

	if (iface && ip_decode(packet, &header, &payload) == WIRE_OK &&
	    iface->member[header.source.family] && names_routable_group(&header, payload))
		member_receive(iface->member[header.source.family], &header, payload);
}

void router_own_group_changed(struct router *router, const struct addr *group)
{
	FOREACH_ROUTE_OF_GROUP(route, router->pim, group)
		pim_settle_later(route);
}

void router_receive_unicast(struct router *router, const struct unicast_packet *packet)
{
	struct iface *iface = core_iface(&router->core, packet->ifindex);

	if (iface)
		pim_unicast_receive(router->pim, iface, packet);
}

void router_data_arrived(struct router *router, uint32_t ifindex, const struct sg *sg)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (iface && iface_is_active(iface) && addr_is_routable_source(&sg->source) &&
	    addr_is_routable_group(&sg->group))
		pim_flow_data_arrived(router->pim, iface, sg);
}

void router_data_copied(struct router *router, uint32_t ifindex, struct reader packet,
			size_t segment_size)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (iface && iface_is_active(iface))
		register_dr_encapsulate(router->registers, iface, packet, segment_size);
}

struct core *router_core(struct router *router)
{
	return &router->core;
}

struct member *router_member(struct router *router)
{
	return router->member;
}

struct pim *router_pim(struct router *router)
{
	return router->pim;
}

struct pfm *router_pfm(struct router *router)
{
	return router->pfm;
}

struct bsr *router_bsr(struct router *router)
{
	return router->bsr;
}

struct bfd *router_bfd(struct router *router)
{
	return router->bfd;
}

struct port *router_port(struct router *router)
{
	return router->port;
}

struct registers *router_registers(struct router *router)
{
	return router->registers;
}
