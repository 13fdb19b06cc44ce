/*
 * The links' addresses, the one that each link sends from, and the router's own, which is the
 * default Router-ID.
 */
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/router/router.h"
#include "proto/router/state.h"

/* By default Linux waits up to a second before it probes, and a second for an answer. */
#define DETECTION_MS SECONDS(3)

/* The path to an address depends on whether it is ours. */
static void set_indexed(struct router *router, struct indexed_address *entry,
			const struct addr *address)
{
	struct core *core = &router->core;
	const struct indexed_address old = *entry;
	bool gained = address && !core_has_address(core, address);

	address_index_set(&core->addresses, entry, address);
	if (gained && entry->indexed)
		router_unicast_changed(router,
				       &(struct prefix){*address, family_bits(address->family)});
	if (old.indexed && !core_has_address(core, &old.address))
		router_unicast_changed(
			router, &(struct prefix){old.address, family_bits(old.address.family)});
}

static void free_link_addresses(struct router *router, struct iface *iface)
{
	for (size_t i = 0; i < iface->link.address_count; i++)
		set_indexed(router, &iface->indexed_addresses[i], NULL);
	memory_free(iface->indexed_addresses);
	memory_free((void *)iface->link.addresses);
}

bool router_take_addresses(struct router *router, struct iface *iface, const struct link *link)
{
	size_t count = link->address_count;
	struct prefix *addresses =
		count ? core_alloc(iface->core, count * sizeof(*addresses)) : NULL;
	struct indexed_address *entries =
		addresses ? core_alloc(iface->core, count * sizeof(*entries)) : NULL;

	if (count && !entries) {
		memory_free(addresses);
		return false;
	}
	for (size_t i = 0; i < count; i++) {
		addresses[i] = link->addresses[i];
		set_indexed(router, &entries[i], &addresses[i].addr);
	}
	free_link_addresses(router, iface);
	iface->link.addresses = addresses;
	iface->link.address_count = count;
	iface->indexed_addresses = entries;
	return true;
}

void router_drop_addresses(struct router *router, struct iface *iface)
{
	free_link_addresses(router, iface);
	FOREACH_FAMILY(family)
		set_indexed(router, &iface->indexed_senders[family], NULL);
}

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
	FOREACH_FAMILY(family)
		set_indexed(router, &iface->indexed_senders[family], &iface->address[family]);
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

struct choice {
	struct addr address;
	uint32_t ifindex;
	int rank;
};

static void consider(const struct router *router, const struct iface *iface, struct choice *best)
{
	bool first = true;

	for (size_t i = 0; iface && i < iface->link.address_count; i++) {
		const struct addr *address = &iface->link.addresses[i].addr;

		if (address->family != FAMILY_IPV4 || !addr_is_routable_source(address))
			continue;

		int rank = rank_of(router, iface, address, first);
		if (rank > best->rank ||
		    (rank == best->rank && addr_compare(address, &best->address) < 0))
			*best = (struct choice){*address, iface->link.ifindex, rank};
		first = false;
	}
}

/*
 * The configured Router-ID if the platform has it, else lo's first address, else the lowest of the
 * links' first addresses. The one in use wins among its kind.
 */
static struct choice choose_own_address(struct router *router, uint32_t changed)
{
	struct core *core = &router->core;
	struct choice best = {.address = core->config->router_id};
	struct iface *iface;

	if (changed && changed != router->own_ifindex) { /* the others have lost before */
		consider(router, core_iface(core, router->own_ifindex), &best);
		consider(router, core_iface(core, changed), &best);
		return best;
	}
	RB_FOREACH(iface, iface_tree, &core->ifaces)
		consider(router, iface, &best);
	return best;
}

bool router_choose_own_address(struct router *router, uint32_t changed)
{
	struct core *core = &router->core;
	struct addr old_id = core->router_id, old_address = router->own_address;
	struct choice choice = choose_own_address(router, changed);

	router->own_address = choice.address;
	router->own_ifindex = choice.ifindex;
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
