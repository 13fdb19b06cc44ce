/* The router's own address, which is the default Router-ID, and the one that each link sends from.
 */
#include "proto/config/config.h"
#include "proto/router/state.h"

/* By default Linux waits up to a second before it probes, and a second for an answer. */
#define DETECTION_MS SECONDS(3)

/* An address in use stays in use, so that adding another does not upset the neighbours. */
static struct addr choose_on_link(const struct iface *iface, enum family family)
{
	struct addr chosen = addr_unspecified(family);

	for (size_t i = 0; i < iface->link.address_count; i++) {
		const struct addr *address = &iface->link.addresses[i].addr;

		if (address->family != family || !addr_is_unicast(address) ||
		    (family == FAMILY_IPV6 && !addr_is_link_local(address)))
			continue;
		if (addr_is_unspecified(&chosen) || addr_equal(address, &iface->address[family]))
			chosen = *address;
	}
	return chosen;
}

/*
 * A link that is set down loses its link-local address, and gets it back only after duplicate
 * address detection. The address was ours before, so we go on sending from it meanwhile.
 */
static void choose_link_local(struct router *router, struct iface *iface)
{
	struct clock *clock = router->core.clock;
	struct addr usable = choose_on_link(iface, FAMILY_IPV6);
	bool missing = addr_is_unspecified(&usable);

	if (!iface->link.up)
		iface->detection_ends_ms = TIME_NEVER;
	else if (missing && !addr_is_unspecified(&iface->address[FAMILY_IPV6]))
		iface->detection_ends_ms =
			MIN(iface->detection_ends_ms, clock->now_ms + DETECTION_MS);
	else
		iface->detection_ends_ms = 0;

	if (!missing) {
		iface->address[FAMILY_IPV6] = usable;
	} else if (clock->now_ms >= iface->detection_ends_ms) {
		iface->address[FAMILY_IPV6] = usable;
		iface->detection_ends_ms = 0;
	} else if (iface->link.up) {
		timer_lower(clock, &router->detection_timer,
			    iface->detection_ends_ms - clock->now_ms);
	}
}

void router_choose_link_addresses(struct router *router, struct iface *iface)
{
	struct addr ipv4 = choose_on_link(iface, FAMILY_IPV4);

	iface->address[FAMILY_IPV4] = addr_is_unspecified(&ipv4) ? router->own_address : ipv4;
	choose_link_local(router, iface);
}

/* The higher the better. An address on a macvlan may be a virtual one, which moves away. */
static int rank_of(const struct router *router, const struct iface *iface,
		   const struct addr *address, bool first)
{
	bool configured = addr_equal(address, &router->core.config->router_id);
	bool in_use = addr_equal(address, &router->own_address) &&
		      !timer_is_running(&router->first_choice_timer);

	return 1 + first + 2 * in_use + 4 * !iface->link.parent + 8 * iface->link.loopback +
	       16 * configured;
}

/*
 * The configured Router-ID if the platform has it, else lo's first address, else the lowest of the
 * links' first addresses. The one in use wins among its kind.
 */
static struct addr choose_own_address(struct router *router)
{
	struct addr best = router->core.config->router_id;
	int best_rank = 0;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router->core.ifaces) {
		bool first = true;

		for (size_t i = 0; i < iface->link.address_count; i++) {
			const struct addr *address = &iface->link.addresses[i].addr;

			if (address->family != FAMILY_IPV4 || !addr_is_routable_source(address))
				continue;

			int rank = rank_of(router, iface, address, first);
			if (rank > best_rank ||
			    (rank == best_rank && addr_compare(address, &best) < 0)) {
				best = *address;
				best_rank = rank;
			}
			first = false;
		}
	}
	return best;
}

bool router_choose_own_address(struct router *router)
{
	struct core *core = &router->core;
	struct addr old_id = core->router_id, old_address = router->own_address;

	router->own_address = choose_own_address(router);
	core->router_id = addr_is_unspecified(&core->config->router_id) ? router->own_address
									: core->config->router_id;
	/* Links are reported one by one, in any order. Nothing is sent before the timers run. */
	if (addr_is_unspecified(&old_address) || addr_equal(&old_address, &core->config->router_id))
		timer_start(core->clock, &router->first_choice_timer, 0);
	return !addr_equal(&old_id, &core->router_id) ||
	       !addr_equal(&old_address, &router->own_address);
}

static void first_choice_stands(struct timer *timer)
{
	(void)timer;
}

void router_addresses_init(struct router *router)
{
	timer_init(&router->first_choice_timer, first_choice_stands);
	router->own_address = router->core.config->router_id;
}
