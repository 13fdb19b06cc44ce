#include "proto/overlay/discovery.h"

#include "lib/base/memory.h"
#include "proto/pfm/pfm.h"

struct pfm_way {
	RB_ENTRY(pfm_way) node;
	RB_ENTRY(pfm_way) link_node;
	struct addr source;
	bool relayed; /* the peer is not the originator */
	uint32_t ifindex;
	size_t mappings;
	time_ms created_ms;
};

struct pfm_claim {
	RB_ENTRY(pfm_claim) node;
	SLIST_ENTRY(pfm_claim) link;
	struct addr address;
	uint64_t incarnation; /* orders the peers that claim one address */
	struct pim_neighbor *peer;
};

static int way_compare(const struct pfm_way *a, const struct pfm_way *b)
{
	int order = addr_compare(&a->source, &b->source);

	return order ? order : COMPARE(a->ifindex, b->ifindex);
}

static int link_way_compare(const struct pfm_way *a, const struct pfm_way *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	return order ? order : addr_compare(&a->source, &b->source);
}

static int claim_compare(const struct pfm_claim *a, const struct pfm_claim *b)
{
	int order = addr_compare(&a->address, &b->address);

	return order ? order : COMPARE(a->incarnation, b->incarnation);
}

RB_GENERATE_LOCAL(pfm_way_tree, pfm_way, node, way_compare)
RB_GENERATE_LOCAL(pfm_link_way_tree, pfm_way, link_node, link_way_compare)
RB_GENERATE_LOCAL(pfm_claim_tree, pfm_claim, node, claim_compare)

/* The router at the far end of a peer's link. NULL for any other link, or if it is not up. */
static struct pim_neighbor *peer_on(const struct iface *iface, enum family family)
{
	if (!iface || !iface_is_peer(iface) || !pim_iface_on(iface, family))
		return NULL;
	return pim_neighbor_sole(pim_iface_on(iface, family));
}

bool pfm_mesh_owns(struct pim_iface *pim_iface, const struct addr *address)
{
	return iface_is_peer(pim_iface->iface) &&
	       (addr_equal(&pim_iface->iface->link.remote, address) ||
		pim_neighbor_for_hop(pim_iface, address));
}

struct pim_neighbor *pfm_mesh_owner(struct pfm *pfm, const struct addr *address)
{
	struct pfm_claim *claim = RB_NFIND(pfm_claim_tree, &pfm->mesh.claims,
					   &(struct pfm_claim){.address = *address});

	return claim && addr_equal(&claim->address, address) ? claim->peer : NULL;
}

struct pim_neighbor *pfm_mesh_announcer(struct pfm *pfm, const struct addr *source)
{
	struct pfm_way *way =
		RB_NFIND(pfm_way_tree, &pfm->mesh.ways, &(struct pfm_way){.source = *source});
	struct pim_neighbor *newest = NULL;
	time_ms newest_ms = 0;

	for (; way && addr_equal(&way->source, source); way = RB_NEXT(pfm_way_tree, NULL, way)) {
		struct pim_neighbor *peer =
			peer_on(core_iface(pfm->core, way->ifindex), source->family);

		if (!peer || (way->relayed && peer->gateway == PIM_GATEWAY_CUT_OFF))
			continue;
		if (!newest || way->created_ms > newest_ms) {
			newest = peer;
			newest_ms = way->created_ms;
		}
	}
	return newest;
}

static void path_changed(struct pfm *pfm, const struct addr *address)
{
	pim_rpf_changed(pfm->pim, &(struct prefix){*address, family_bits(address->family)});
}

static void add_claim(struct pfm *pfm, struct pim_neighbor *peer, const struct addr *address)
{
	struct pfm_claim key = {
		.address = *address, .incarnation = peer->incarnation, .peer = peer};

	if (address->family != peer->pim_iface->family || !addr_is_routable_source(address) ||
	    RB_FIND(pfm_claim_tree, &pfm->mesh.claims, &key))
		return;

	struct pfm_claim *claim = core_alloc(pfm->core, sizeof(*claim));
	if (!claim)
		return;
	*claim = key;
	RB_INSERT(pfm_claim_tree, &pfm->mesh.claims, claim);
	SLIST_INSERT_HEAD(&peer->claims, claim, link);
	path_changed(pfm, address);
}

static void release_peer(struct pfm *pfm, struct pim_neighbor *peer)
{
	uint32_t ifindex = peer->pim_iface->iface->link.ifindex;
	struct pfm_way *way = RB_NFIND(pfm_link_way_tree, &pfm->mesh.link_ways,
				       &(struct pfm_way){.ifindex = ifindex});
	struct pfm_claim *claim, *next;

	for (; way && way->ifindex == ifindex; way = RB_NEXT(pfm_link_way_tree, NULL, way))
		path_changed(pfm, &way->source);
	SLIST_FOREACH_SAFE(claim, &peer->claims, link, next) {
		path_changed(pfm, &claim->address);
		memory_free(RB_REMOVE(pfm_claim_tree, &pfm->mesh.claims, claim));
	}
	SLIST_INIT(&peer->claims);
}

static struct pfm_exit *find_exit(struct pfm *pfm, const struct pim_iface *pim_iface)
{
	struct pfm_exit *way_out;

	LIST_FOREACH(way_out, &pfm->mesh.exits, link) {
		if (way_out->pim_iface == pim_iface)
			break;
	}
	return way_out;
}

static void add_exit(struct pfm *pfm, struct pim_iface *pim_iface)
{
	struct pfm_exit *way_out =
		find_exit(pfm, pim_iface) ? NULL : core_alloc(pfm->core, sizeof(*way_out));

	if (!way_out)
		return;
	way_out->pim_iface = pim_iface;
	LIST_INSERT_HEAD(&pfm->mesh.exits, way_out, link);
}

void pfm_mesh_neighbor_changed(struct pfm *pfm, struct pim_neighbor *neighbor)
{
	const struct iface *iface = neighbor->pim_iface->iface;
	const struct pim_secondary *secondary;

	if (!iface_is_peer(iface)) {
		add_exit(pfm, neighbor->pim_iface);
		return;
	}
	release_peer(pfm, neighbor);
	add_claim(pfm, neighbor, &iface->link.remote);
	add_claim(pfm, neighbor, &neighbor->address);
	LIST_FOREACH(secondary, &neighbor->secondaries, link)
		add_claim(pfm, neighbor, &secondary->address);
}

void pfm_mesh_neighbor_removed(struct pfm *pfm, struct pim_neighbor *neighbor)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;
	struct pfm_exit *way_out = find_exit(pfm, pim_iface);

	if (iface_is_peer(pim_iface->iface))
		release_peer(pfm, neighbor);
	if (way_out && pim_iface->neighbor_count == 1) {
		LIST_REMOVE(way_out, link);
		memory_free(way_out);
	}
}

static struct pfm_way *find_way(struct pfm *pfm, const struct addr *source, uint32_t ifindex)
{
	struct pfm_way probe = {.source = *source, .ifindex = ifindex};

	return RB_FIND(pfm_way_tree, &pfm->mesh.ways, &probe);
}

bool pfm_mesh_add_way(struct pfm *pfm, const struct pfm_mapping *mapping, struct iface *iface)
{
	const struct addr *source = &mapping->sg.source;
	struct pfm_way *way = find_way(pfm, source, iface->link.ifindex);

	if (!way) {
		way = core_alloc(pfm->core, sizeof(*way));
		if (!way)
			return false;
		*way = (struct pfm_way){.source = *source,
					.relayed = true,
					.ifindex = iface->link.ifindex,
					.created_ms = pfm->core->clock->now_ms};
		RB_INSERT(pfm_way_tree, &pfm->mesh.ways, way);
		RB_INSERT(pfm_link_way_tree, &pfm->mesh.link_ways, way);
	}
	way->relayed &=
		!pfm_mesh_owns(pim_iface_on(iface, source->family), &mapping->originator->address);
	way->mappings++;
	path_changed(pfm, source);
	return true;
}

void pfm_mesh_remove_way(struct pfm *pfm, const struct addr *source, uint32_t ifindex)
{
	struct pfm_way *way = find_way(pfm, source, ifindex);

	if (--way->mappings)
		return;
	RB_REMOVE(pfm_link_way_tree, &pfm->mesh.link_ways, way);
	memory_free(RB_REMOVE(pfm_way_tree, &pfm->mesh.ways, way));
	path_changed(pfm, source);
}

static bool needs_introduction(const struct iface *iface, const struct addr *originator)
{
	return iface_is_peer(iface) && !addr_is_unspecified(originator) &&
	       !iface_has_address(iface, originator);
}

/* A Hello that is due leaves ahead of any other message. */
void pfm_mesh_introduce(struct pfm *pfm, const struct addr *originator)
{
	struct iface *iface;

	if (addr_equal(originator, &pfm->mesh.originator[originator->family]))
		return;
	pfm->mesh.originator[originator->family] = *originator;
	RB_FOREACH(iface, iface_tree, &pfm->core->ifaces) {
		if (pim_iface_on(iface, originator->family) &&
		    needs_introduction(iface, originator))
			pim_iface_trigger_hello(pim_iface_on(iface, originator->family));
	}
}

void pfm_mesh_write_hello(const struct pfm *pfm, const struct pim_iface *pim_iface,
			  struct writer *options)
{
	const struct addr *originator = &pfm->mesh.originator[pim_iface->family];

	if (needs_introduction(pim_iface->iface, originator))
		pim_hello_encode_addresses(options, originator, 1);
}

/*
 * A peer's own messages come from that peer. Those from beyond the mesh come by our own RPF
 * neighbour if we have one, and else by whichever peer brought the originator in first and still
 * can.
 */
bool pfm_mesh_accepts(struct pfm *pfm, struct pim_iface *in, const struct addr *originator)
{
	if (pfm_mesh_owns(in, originator))
		return true;
	if (pfm_mesh_owner(pfm, originator) || pfm_is_our_originator(pfm, originator) ||
	    pim_rpf_resolve_by_routes(pfm->pim, originator).incarnation)
		return false;

	const struct iface *known = core_iface(pfm->core, pfm_cache_arrival(pfm, originator));
	const struct pim_neighbor *relay = peer_on(known, in->family);
	return known == in->iface || !relay || relay->gateway == PIM_GATEWAY_CUT_OFF;
}
