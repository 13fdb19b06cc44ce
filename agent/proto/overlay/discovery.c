#include "proto/overlay/discovery.h"

#include "lib/base/memory.h"
#include "proto/overlay/settings.h"

/* A peer that has announced a source. */
struct overlay_way {
	RB_ENTRY(overlay_way) node;
	RB_ENTRY(overlay_way) link_node;
	struct addr source;
	bool relayed; /* the peer is not the originator */
	uint32_t ifindex;
	size_t mappings;
	time_ms created_ms;
};

/* An address that a peer has itself. */
struct overlay_claim {
	RB_ENTRY(overlay_claim) node;
	SLIST_ENTRY(overlay_claim) link;
	struct addr address;
	uint64_t incarnation; /* orders the peers that claim one address */
	struct pim_neighbor *peer;
};

static int way_compare(const struct overlay_way *a, const struct overlay_way *b)
{
	int order = addr_compare(&a->source, &b->source);

	return order ? order : COMPARE(a->ifindex, b->ifindex);
}

static int link_way_compare(const struct overlay_way *a, const struct overlay_way *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	return order ? order : addr_compare(&a->source, &b->source);
}

static int claim_compare(const struct overlay_claim *a, const struct overlay_claim *b)
{
	int order = addr_compare(&a->address, &b->address);

	return order ? order : COMPARE(a->incarnation, b->incarnation);
}

RB_GENERATE_LOCAL(overlay_way_tree, overlay_way, node, way_compare)
RB_GENERATE_LOCAL(overlay_link_way_tree, overlay_way, link_node, link_way_compare)
RB_GENERATE_LOCAL(overlay_claim_tree, overlay_claim, node, claim_compare)

static struct overlay *overlay_of(struct pfm_mesh *mesh)
{
	return CONTAINER_OF(mesh, struct overlay, mesh);
}

/* The router at the far end of a peer's link. NULL for any other link, or if it is not up. */
static struct pim_neighbor *peer_on(const struct iface *iface, enum family family)
{
	if (!iface || !overlay_has_link(iface) || !pim_iface_on(iface, family))
		return NULL;
	return pim_neighbor_sole(pim_iface_on(iface, family));
}

struct pim_neighbor *overlay_find_owner(struct overlay *overlay, const struct addr *address)
{
	struct overlay_claim *claim = RB_NFIND(overlay_claim_tree, &overlay->claims,
					       &(struct overlay_claim){.address = *address});

	return claim && addr_equal(&claim->address, address) ? claim->peer : NULL;
}

struct pim_neighbor *overlay_find_announcer(struct overlay *overlay, const struct addr *source)
{
	struct overlay_way *way = RB_NFIND(overlay_way_tree, &overlay->ways,
					   &(struct overlay_way){.source = *source});
	struct pim_neighbor *newest = NULL;
	time_ms newest_ms = 0;

	for (; way && addr_equal(&way->source, source);
	     way = RB_NEXT(overlay_way_tree, NULL, way)) {
		struct pim_neighbor *peer =
			peer_on(core_iface(overlay->pfm->core, way->ifindex), source->family);

		if (!peer || (way->relayed &&
			      overlay_peer_of(overlay, peer)->gateway == OVERLAY_GATEWAY_CUT_OFF))
			continue;
		if (!newest || way->created_ms > newest_ms) {
			newest = peer;
			newest_ms = way->created_ms;
		}
	}
	return newest;
}

static void path_changed(struct overlay *overlay, const struct addr *address)
{
	pim_rpf_changed(overlay->pfm->pim,
			&(struct prefix){*address, family_bits(address->family)});
}

static void add_claim(struct overlay *overlay, struct pim_neighbor *peer,
		      const struct addr *address)
{
	struct overlay_claim key = {
		.address = *address, .incarnation = peer->incarnation, .peer = peer};

	if (address->family != peer->pim_iface->family || !addr_is_routable_source(address) ||
	    RB_FIND(overlay_claim_tree, &overlay->claims, &key))
		return;

	struct overlay_claim *claim = core_alloc(overlay->pfm->core, sizeof(*claim));
	if (!claim)
		return;
	*claim = key;
	RB_INSERT(overlay_claim_tree, &overlay->claims, claim);
	SLIST_INSERT_HEAD(&overlay_peer_of(overlay, peer)->claims, claim, link);
	path_changed(overlay, address);
}

void overlay_release_addresses(struct overlay *overlay, struct pim_neighbor *peer)
{
	uint32_t ifindex = peer->pim_iface->iface->link.ifindex;
	struct overlay_way *way = RB_NFIND(overlay_link_way_tree, &overlay->link_ways,
					   &(struct overlay_way){.ifindex = ifindex});
	struct overlay_claim *claim, *next;

	for (; way && way->ifindex == ifindex; way = RB_NEXT(overlay_link_way_tree, NULL, way))
		path_changed(overlay, &way->source);
	SLIST_FOREACH_SAFE(claim, &overlay_peer_of(overlay, peer)->claims, link, next) {
		path_changed(overlay, &claim->address);
		memory_free(RB_REMOVE(overlay_claim_tree, &overlay->claims, claim));
	}
	SLIST_INIT(&overlay_peer_of(overlay, peer)->claims);
}

void overlay_claim_addresses(struct overlay *overlay, struct pim_neighbor *peer)
{
	const struct iface *iface = peer->pim_iface->iface;
	const struct pim_secondary *secondary;

	overlay_release_addresses(overlay, peer);
	add_claim(overlay, peer, &iface->link.remote);
	add_claim(overlay, peer, &peer->address);
	LIST_FOREACH(secondary, &peer->secondaries, link)
		add_claim(overlay, peer, &secondary->address);
}

static struct overlay_way *find_way(struct overlay *overlay, const struct addr *source,
				    uint32_t ifindex)
{
	struct overlay_way probe = {.source = *source, .ifindex = ifindex};

	return RB_FIND(overlay_way_tree, &overlay->ways, &probe);
}

static bool add_way(struct pfm_mesh *mesh, const struct addr *source, const struct addr *originator,
		    struct iface *iface)
{
	struct overlay *overlay = overlay_of(mesh);
	struct overlay_way *way = find_way(overlay, source, iface->link.ifindex);

	if (!way) {
		way = core_alloc(overlay->pfm->core, sizeof(*way));
		if (!way)
			return false;
		*way = (struct overlay_way){.source = *source,
					    .relayed = true,
					    .ifindex = iface->link.ifindex,
					    .created_ms = overlay->pfm->core->clock->now_ms};
		RB_INSERT(overlay_way_tree, &overlay->ways, way);
		RB_INSERT(overlay_link_way_tree, &overlay->link_ways, way);
	}
	way->relayed &= !pfm_far_end_owns(pim_iface_on(iface, source->family), originator);
	way->mappings++;
	path_changed(overlay, source);
	return true;
}

static void remove_way(struct pfm_mesh *mesh, const struct addr *source, uint32_t ifindex)
{
	struct overlay *overlay = overlay_of(mesh);
	struct overlay_way *way = find_way(overlay, source, ifindex);

	if (--way->mappings)
		return;
	RB_REMOVE(overlay_link_way_tree, &overlay->link_ways, way);
	memory_free(RB_REMOVE(overlay_way_tree, &overlay->ways, way));
	path_changed(overlay, source);
}

static bool needs_introduction(const struct iface *iface, const struct addr *originator)
{
	return overlay_has_link(iface) && !addr_is_unspecified(originator) &&
	       !iface_has_address(iface, originator);
}

/* A Hello that is due leaves ahead of any other message. */
static void introduce(struct pfm_mesh *mesh, const struct addr *originator)
{
	struct overlay *overlay = overlay_of(mesh);
	struct iface *iface;

	if (addr_equal(originator, &overlay->mesh.originator[originator->family]))
		return;
	overlay->mesh.originator[originator->family] = *originator;
	RB_FOREACH(iface, iface_tree, &overlay->pfm->core->ifaces) {
		if (pim_iface_on(iface, originator->family) &&
		    needs_introduction(iface, originator))
			pim_iface_trigger_hello(pim_iface_on(iface, originator->family));
	}
}

void overlay_write_originator(const struct overlay *overlay, const struct pim_iface *pim_iface,
			      struct writer *options)
{
	const struct addr *originator = &overlay->mesh.originator[pim_iface->family];

	if (needs_introduction(pim_iface->iface, originator))
		pim_hello_encode_addresses(options, originator, 1);
}

/*
 * A peer's own messages come from that peer. Those from beyond the mesh come by our own RPF
 * neighbour if we have one, and else by whichever peer brought the originator in first and still
 * can.
 */
static bool accepts(struct pfm_mesh *mesh, struct pim_iface *in, const struct addr *originator)
{
	struct overlay *overlay = overlay_of(mesh);

	if (pfm_far_end_owns(in, originator))
		return true;
	if (overlay_find_owner(overlay, originator) ||
	    pfm_is_our_originator(overlay->pfm, originator) ||
	    pim_rpf_resolve_by_routes(overlay->pfm->pim, originator).incarnation)
		return false;

	const struct iface *known =
		core_iface(overlay->pfm->core, pfm_cache_arrival(overlay->pfm, originator));
	const struct pim_neighbor *relay = peer_on(known, in->family);
	return known == in->iface || !relay ||
	       overlay_peer_of(overlay, relay)->gateway == OVERLAY_GATEWAY_CUT_OFF;
}

static bool has_owner(struct pfm_mesh *mesh, const struct addr *address)
{
	return overlay_find_owner(overlay_of(mesh), address);
}

void overlay_discovery_start(struct overlay *overlay)
{
	overlay->mesh = (struct pfm_mesh){
		.accepts = accepts,
		.has_owner = has_owner,
		.introduce = introduce,
		.add_way = add_way,
		.remove_way = remove_way,
		.in_use = overlay_is_configured(overlay->pfm->core->config),
	};
	overlay->pfm->mesh = &overlay->mesh;
}

/* PFM ends after us, and its mappings hold our ways. */
void overlay_discovery_stop(struct overlay *overlay)
{
	pfm_cache_clear(overlay->pfm);
	overlay->pfm->mesh = NULL;
}
