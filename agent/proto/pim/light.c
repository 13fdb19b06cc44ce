#include "proto/pim/light.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/downstream.h"
#include "proto/pim/light_handover.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"

#define FIRST_REJOIN_MS 1000
#define REJOINS 3

bool pim_is_light(const struct pim_iface *pim_iface)
{
	return pim_iface->mode == PIM_MODE_LIGHT;
}

struct pim_light_peer *pim_light_peer_find(const struct pim_iface *pim_iface,
					   const struct addr *address)
{
	struct pim_light_peer *peer;

	SLIST_FOREACH(peer, &pim_iface->light.peers, link) {
		if (addr_equal(&peer->address, address))
			break;
	}
	return peer;
}

const struct light_peer_config *pim_light_peer_config(const struct pim_light_peer *peer)
{
	const struct iface_config *config = peer->pim_iface->iface->config;

	for (size_t i = 0; i < pim_iface_settings(config)->peer_count; i++) {
		if (addr_equal(&pim_iface_settings(config)->peers[i].address, &peer->address))
			return &pim_iface_settings(config)->peers[i];
	}
	return NULL;
}

static void add_peer(struct pim_iface *pim_iface, const struct addr *address)
{
	struct pim_light_peer *peer = core_alloc(pim_iface->pim->core, sizeof(*peer));

	if (!peer)
		return;
	*peer = (struct pim_light_peer){.pim_iface = pim_iface,
					.address = *address,
					.liveness = PIM_LIVENESS_UNKNOWN,
					.incarnation = ++pim_iface->pim->incarnations};
	SLIST_INSERT_HEAD(&pim_iface->light.peers, peer, link);
}

static void free_peer(struct pim_light_peer *peer)
{
	pim_light_handovers_free(peer);
	memory_free(peer);
}

/*
 * Both ends of a link come up together, and no Hello says when the far one has begun to listen. So
 * the first Joins are repeated, at doubling gaps, unless BFD or a connection tells instead.
 */
static void rejoin(struct timer *timer)
{
	struct pim_iface *pim_iface = CONTAINER_OF(timer, struct pim_iface, light.rejoin_timer);
	struct pim_light *light = &pim_iface->light;
	struct pim_light_peer *peer;

	light->incarnation = ++pim_iface->pim->incarnations;
	SLIST_FOREACH(peer, &light->peers, link) {
		if (peer->liveness == PIM_LIVENESS_UNKNOWN &&
		    !pim_reliable_find(pim_iface, &peer->address))
			peer->incarnation = light->incarnation;
	}
	pim_rpf_routers_changed(pim_iface);
	if (++light->rejoins < REJOINS)
		timer_start(pim_iface->pim->core->clock, timer,
			    (time_ms)FIRST_REJOIN_MS << light->rejoins);
}

static void start(struct pim_iface *pim_iface)
{
	struct pim_light *light = &pim_iface->light;

	light->incarnation = ++pim_iface->pim->incarnations;
	timer_init(&light->rejoin_timer, rejoin);
	if (pim_is_light(pim_iface))
		timer_start(pim_iface->pim->core->clock, &light->rejoin_timer, FIRST_REJOIN_MS);
}

void pim_light_configure(struct pim_iface *pim_iface)
{
	const struct iface_config *config = pim_iface->iface->config;
	struct pim_light_peer *peer, *next;

	if (!pim_iface->light.incarnation)
		start(pim_iface);
	SLIST_FOREACH_SAFE(peer, &pim_iface->light.peers, link, next) {
		if (!pim_light_peer_config(peer)) {
			SLIST_REMOVE(&pim_iface->light.peers, peer, pim_light_peer, link);
			free_peer(peer);
		}
	}
	for (size_t i = 0; i < pim_iface_settings(config)->peer_count; i++) {
		const struct addr *address = &pim_iface_settings(config)->peers[i].address;

		if (address->family == pim_iface->family &&
		    !pim_light_peer_find(pim_iface, address))
			add_peer(pim_iface, address);
	}
}

void pim_light_free(struct pim_iface *pim_iface)
{
	struct pim_light_peer *peer, *next;

	timer_stop(&pim_iface->light.rejoin_timer);
	SLIST_FOREACH_SAFE(peer, &pim_iface->light.peers, link, next)
		free_peer(peer);
}

/* A family with no peers of its own shares the fate of the other's. NULL if neither has any. */
static const struct pim_iface *watched_side(const struct pim_iface *pim_iface)
{
	const struct pim_iface *other = pim_iface_on(pim_iface->iface, !pim_iface->family);

	if (!SLIST_EMPTY(&pim_iface->light.peers))
		return pim_iface;
	return other && !SLIST_EMPTY(&other->light.peers) ? other : NULL;
}

/* The best of the peers, and an incarnation that changes whenever one of them comes up. */
static struct pim_light_peer link_as_peer(const struct pim_iface *pim_iface)
{
	const struct pim_iface *watched = watched_side(pim_iface);
	struct pim_light_peer best = {.liveness =
					      watched ? PIM_LIVENESS_FAILED : PIM_LIVENESS_UNKNOWN,
				      .incarnation = pim_iface->light.incarnation};
	const struct pim_light_peer *peer = watched ? SLIST_FIRST(&watched->light.peers) : NULL;

	for (; peer; peer = SLIST_NEXT(peer, link)) {
		best.liveness = MAX(best.liveness, peer->liveness);
		best.incarnation = MAX(best.incarnation, peer->incarnation);
	}
	return best;
}

void pim_light_set_liveness(struct pim_light_peer *peer, enum pim_liveness liveness)
{
	struct iface *iface = peer->pim_iface->iface;
	struct pim_reliable_peer *reliable_peer =
		pim_reliable_find(peer->pim_iface, &peer->address);

	if (peer->liveness == liveness)
		return;
	peer->liveness = liveness;
	pim_light_end_stay(peer);
	pim_rpf_routers_changed(peer->pim_iface);
	if (liveness == PIM_LIVENESS_UP)
		peer->incarnation = ++peer->pim_iface->pim->incarnations;
	if (reliable_peer && liveness != PIM_LIVENESS_UNKNOWN)
		reliable_peer->ops->path_changed(reliable_peer, liveness == PIM_LIVENESS_UP);
	if (liveness != PIM_LIVENESS_FAILED)
		return;

	log_warning("%s: the peer %s has failed", iface->link.name, ADDR_TEXT(&peer->address));
	pim_downstream_forget(peer->pim_iface, &peer->address);
	/* Its Joins may come from an address that we do not know as its own. */
	FOREACH_FAMILY(family) {
		if (pim_iface_on(iface, family) &&
		    link_as_peer(pim_iface_on(iface, family)).liveness == PIM_LIVENESS_FAILED)
			pim_downstream_forget(pim_iface_on(iface, family), NULL);
	}
}

/* §3.2.3: every router on the link picks the same one, so no stream is sent there twice. */
static const struct pim_light_peer *best_upstream_peer(const struct pim_iface *pim_iface)
{
	const struct pim_light_peer *peer, *best = NULL;

	SLIST_FOREACH(peer, &pim_iface->light.peers, link) {
		/* During a reload, one family's peers are brought up to date before the other's. */
		const struct light_peer_config *config = pim_light_peer_config(peer);

		if (!config || !config->upstream)
			continue;
		if (!best || peer->liveness > best->liveness ||
		    (peer->liveness == best->liveness &&
		     addr_compare(&peer->address, &best->address) > 0))
			best = peer;
	}
	return best;
}

enum pim_liveness pim_light_choose_upstream(const struct pim_iface *pim_iface,
					    const struct addr *gateway, struct pim_hop *hop)
{
	const struct pim_light_peer *peer = best_upstream_peer(pim_iface);
	const struct pim_light_peer *first = SLIST_FIRST(&pim_iface->light.peers);
	bool named = gateway->family == pim_iface->family && !addr_is_unspecified(gateway);
	struct pim_light_peer unlisted = link_as_peer(pim_iface);

	if (!peer && named)
		peer = pim_light_peer_find(pim_iface, gateway);
	if (!peer && !named && first && !SLIST_NEXT(first, link))
		peer = first;
	if (!peer) {
		unlisted.address = named ? *gateway : addr_unspecified(pim_iface->family);
		peer = &unlisted;
	}
	if (peer->liveness != PIM_LIVENESS_FAILED) {
		hop->neighbor = peer->address;
		hop->incarnation = peer->incarnation;
	}
	return peer->liveness;
}

/* Two downstream routers that took each other's Joins would hold the tree up for ever. */
bool pim_light_is_passing(const struct pim_iface *pim_iface, const struct addr *upstream,
			  const struct addr *source)
{
	return pim_is_light(pim_iface) && addr_is_unspecified(upstream) &&
	       pim_rpf_ifindex(pim_iface->pim, source) == pim_iface->iface->link.ifindex;
}

void pim_light_heard(struct pim_iface *pim_iface, const struct addr *sender)
{
	struct pim_light *light = &pim_iface->light;

	light->shared |= !addr_is_unspecified(&light->last_sender) &&
			 !addr_equal(&light->last_sender, sender);
	light->shared &= pim_iface_config(pim_iface)->join_suppression;
	light->last_sender = *sender;
}
