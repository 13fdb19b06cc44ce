#include "proto/bfd/source.h"

#include "proto/pim/light.h"

/* 0 for an address that will not do. */
static int rank_source(const struct prefix *own, const struct iface *owner,
		       const struct pim_iface *pim_iface, const struct addr *peer)
{
	if (own->addr.family != peer->family || !addr_is_unicast(&own->addr) ||
	    addr_is_link_local(&own->addr) != addr_is_link_local(peer))
		return 0;
	if (owner != pim_iface->iface)
		return owner->link.loopback && !addr_is_link_local(peer)
			       ? 1 + addr_equal(&own->addr, &pim_iface->address)
			       : 0;
	return 3 + addr_equal(&own->addr, &pim_iface->address) + 2 * prefix_contains(own, peer);
}

struct addr bfd_choose_source(const struct pim_iface *pim_iface, const struct addr *peer)
{
	struct addr best = pim_iface->address;
	int best_rank = 0;
	struct iface *owner;

	if (!pim_is_light(pim_iface))
		return best;
	RB_FOREACH(owner, iface_tree, &pim_iface->pim->core->ifaces) {
		for (size_t i = 0; i < owner->link.address_count; i++) {
			int rank = rank_source(&owner->link.addresses[i], owner, pim_iface, peer);

			if (rank > best_rank) {
				best = owner->link.addresses[i].addr;
				best_rank = rank;
			}
		}
	}
	return best;
}
