#include "proto/pfm/naming.h"

#include "proto/pfm/links.h"

/* Each outweighs all those before it. */
enum merit {
	USABLE = 1 << 0,
	ON_ROUTED_LINK = 1 << 1,
	ON_LOOPBACK = 1 << 2,
	FACES_ROUTERS = 1 << 3,
	/* From here on, it is the originator of every source. */
	IS_ROUTER_ID = 1 << 4,
	ON_MESH = 1 << 5,
	ON_UNDERLAY = 1 << 6,
};

static unsigned merits_of(const struct iface *iface, const struct addr *address)
{
	const struct pim_iface *pim_iface = pim_iface_on(iface, address->family);
	const struct link *link = &iface->link;

	if (!addr_is_routable_source(address) || (!link->up && !link->loopback))
		return 0;
	return USABLE | (iface_is_active(iface) ? ON_ROUTED_LINK : 0) |
	       (link->loopback ? ON_LOOPBACK : 0) |
	       (pim_iface && pim_iface->neighbor_count && pfm_passes_sources(pim_iface)
			? FACES_ROUTERS
			: 0) |
	       (addr_equal(address, &iface->core->config->router_id) ? IS_ROUTER_ID : 0) |
	       (link->traits.full_mesh ? ON_MESH : 0) |
	       (link->traits.full_mesh && link->remote.family == address->family ? ON_UNDERLAY : 0);
}

/* Among equals the one in use stays, since other routers cache by originator. */
struct pfm_naming pfm_naming_of(struct pfm *pfm, enum family family)
{
	struct pfm_naming naming = {pfm->core, pfm_config(pfm)->originator[family], true};
	unsigned best = 0;
	struct iface *iface;

	if (!addr_is_unspecified(&naming.common))
		return naming;
	RB_FOREACH(iface, iface_tree, &pfm->core->ifaces) {
		for (size_t i = 0; i < iface->link.address_count; i++) {
			const struct addr *address = &iface->link.addresses[i].addr;
			unsigned merits = address->family == family ? merits_of(iface, address) : 0;

			if (merits > best || (merits && merits == best &&
					      addr_equal(address, &pfm->common[family]))) {
				naming.common = *address;
				best = merits;
			}
		}
	}
	pfm->common[family] = naming.common;
	naming.for_all = best >= IS_ROUTER_ID;
	return naming;
}

struct addr pfm_address_beside(const struct core *core, uint32_t ifindex, const struct addr *source)
{
	const struct iface *iface = core_iface(core, ifindex);

	for (size_t i = 0; iface && i < iface->link.address_count; i++) {
		const struct prefix *own = &iface->link.addresses[i];

		if (prefix_contains(own, source) && addr_is_routable_source(&own->addr))
			return own->addr;
	}
	return addr_unspecified(source->family);
}

/* The way to a subnet may lead through any of its routers, so each has to pass our floods on. */
static bool is_shared_without_floods(const struct core *core, const struct pfm_local *local)
{
	const struct iface *iface = core_iface(core, local->ifindex);
	const struct pim_iface *pim_iface =
		iface ? pim_iface_on(iface, local->sg.group.family) : NULL;

	return pim_iface && pim_iface->neighbor_count && !pfm_passes_sources(pim_iface);
}

struct addr pfm_originator_of(const struct pfm_naming *naming, const struct pfm_local *local)
{
	if (naming->for_all || is_shared_without_floods(naming->core, local))
		return naming->common;
	if (local->is_this_host)
		return local->sg.source;

	struct addr beside = pfm_address_beside(naming->core, local->ifindex, &local->sg.source);
	return addr_is_unspecified(&beside) ? naming->common : beside;
}

bool pfm_is_our_originator(struct pfm *pfm, const struct addr *address)
{
	return core_has_address(pfm->core, address) ||
	       addr_equal(address, &pfm_config(pfm)->originator[address->family]);
}
