#include "proto/overlay/overlay.h"

#include "lib/base/memory.h"
#include "proto/overlay/discovery.h"
#include "proto/overlay/settings.h"
#include "proto/pim/downstream.h"
#include "proto/pim/light.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/protocol.h"
#include "proto/proxy/proxy.h"

/* For private use, and only ever sent to peers. Its one byte is 1 while there is a way out. */
#define OPTION_GATEWAY 65012
/* Nothing tells us when PIM gives up on a neighbour from before a restart. */
#define RELEARNING_REVIEW_MS SECONDS(1)
/* Peers answer a restart within 100 ms. Joining the first gateway would move streams twice. */
#define CHOICE_WAIT_MS 250

static struct overlay *overlay_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct overlay, extension);
}

/* A neighbour from before a restart counts, since its streams still arrive. */
static bool has_way_out(struct core *core, enum family family)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		const struct pim_iface *pim_iface = pim_iface_on(iface, family);

		if (proxy_iface_on(iface, family) ||
		    (pim_iface && !overlay_has_link(iface) &&
		     (pim_iface->neighbor_count || pim_iface->awaited || pim_is_light(pim_iface))))
			return true;
	}
	return false;
}

/* No node relays for another, so a gateway that is cut off has to send its peers elsewhere. */
static void review_timer_expired(struct timer *timer)
{
	struct overlay *overlay = CONTAINER_OF(timer, struct overlay, review_timer);
	struct core *core = overlay->pfm->core;
	struct iface *iface;

	if (core->relearning)
		timer_start(core->clock, timer, RELEARNING_REVIEW_MS);
	FOREACH_FAMILY(family) {
		if (has_way_out(core, family) == overlay->has_way_out[family])
			continue;
		overlay->has_way_out[family] = !overlay->has_way_out[family];
		pim_rpf_changed(overlay->pfm->pim, NULL);
		RB_FOREACH(iface, iface_tree, &core->ifaces) {
			if (overlay_has_link(iface) && pim_iface_on(iface, family))
				pim_iface_trigger_hello(pim_iface_on(iface, family));
		}
	}
}

static void review_later(struct overlay *overlay)
{
	struct core *core = overlay->pfm->core;

	if (overlay_settings(core->config)->gateway)
		timer_lower(core->clock, &overlay->review_timer, 0);
}

static void iface_changed(struct pim_extension *self, struct pim_iface *pim_iface)
{
	if (!overlay_has_link(pim_iface->iface))
		review_later(overlay_of(self));
}

/* That is how an uplink comes and goes. */
static void rps_changed(struct pim_extension *self, struct pim *pim)
{
	(void)pim;
	review_later(overlay_of(self));
}

static void write_hello(struct pim_extension *self, const struct pim_iface *pim_iface,
			struct writer *options)
{
	struct core *core = pim_iface->pim->core;

	if (overlay_has_link(pim_iface->iface) && overlay_settings(core->config)->gateway) {
		/* The first Hello after a restart may leave before the first review. */
		uint8_t open = core->relearning ? has_way_out(core, pim_iface->family)
						: overlay_of(self)->has_way_out[pim_iface->family];

		pim_hello_encode_option(options, OPTION_GATEWAY, reader_make(&open, sizeof(open)));
	}
	overlay_write_originator(overlay_of(self), pim_iface, options);
}

static void choice_timer_expired(struct timer *timer)
{
	pim_rpf_changed(CONTAINER_OF(timer, struct overlay, choice_timer)->pfm->pim, NULL);
}

static void set_gateway(struct overlay *overlay, struct pim_neighbor *neighbor,
			enum overlay_gateway state)
{
	struct overlay_peer *peer = overlay_peer_of(overlay, neighbor);
	bool was_open = peer->gateway == OVERLAY_GATEWAY_OPEN;

	peer->gateway = state;
	peer->neighbor = neighbor;
	if (!was_open && state != OVERLAY_GATEWAY_OPEN)
		return;
	if (LIST_EMPTY(&overlay->gateways) && overlay->pfm->core->relearning)
		timer_start(overlay->pfm->core->clock, &overlay->choice_timer, CHOICE_WAIT_MS);
	if (was_open)
		LIST_REMOVE(peer, gateway_link);
	if (state == OVERLAY_GATEWAY_OPEN)
		LIST_INSERT_HEAD(&overlay->gateways, peer, gateway_link);
	pim_rpf_changed(overlay->pfm->pim, NULL);
	pim_settle_all(overlay->pfm->pim); /* for relays_up */
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	enum overlay_gateway state = OVERLAY_GATEWAY_NONE;
	struct reader value;
	uint16_t type;

	if (started)
		iface_changed(self, neighbor->pim_iface);
	while (overlay_has_link(neighbor->pim_iface->iface) &&
	       pim_hello_next_option(&options, &type, &value)) {
		if (type == OPTION_GATEWAY && value.left == 1)
			state = reader_u8(&value) ? OVERLAY_GATEWAY_OPEN : OVERLAY_GATEWAY_CUT_OFF;
	}
	if (state != overlay_peer_of(overlay_of(self), neighbor)->gateway || started)
		set_gateway(overlay_of(self), neighbor, state);
}

static void neighbor_changed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	if (overlay_has_link(neighbor->pim_iface->iface))
		overlay_claim_addresses(overlay_of(self), neighbor);
}

static void neighbor_removed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	iface_changed(self, neighbor->pim_iface);
	set_gateway(overlay_of(self), neighbor, OVERLAY_GATEWAY_NONE);
	if (!overlay_has_link(neighbor->pim_iface->iface))
		return;
	overlay_release_addresses(overlay_of(self), neighbor);
	/* The link has no other router that its Joins could be from. */
	if (neighbor->pim_iface->neighbor_count == 1)
		pim_downstream_forget(neighbor->pim_iface, NULL);
}

/* Every node picks the same one for an address, so the outside sends a stream in only once. */
static const struct pim_neighbor *choose_gateway(const struct overlay *overlay,
						 const struct addr *address)
{
	const struct pim_neighbor *best = NULL;
	const struct overlay_peer *gateway;
	uint64_t best_hash = 0;

	if (timer_is_running(&overlay->choice_timer))
		return NULL;
	LIST_FOREACH(gateway, &overlay->gateways, gateway_link) {
		const struct pim_neighbor *peer = gateway->neighbor;
		uint64_t hash = pim_rendezvous_hash(address, &peer->pim_iface->iface->link.remote);

		if (peer->pim_iface->family == address->family && (!best || hash > best_hash)) {
			best = peer;
			best_hash = hash;
		}
	}
	return best;
}

static void lead_to(const struct pim_neighbor *peer, struct pim_hop *hop)
{
	const struct iface *iface = peer->pim_iface->iface;

	*hop = (struct pim_hop){.ifindex = iface->link.ifindex,
				.neighbor = peer->address,
				.incarnation = peer->incarnation,
				.preference = pim_route_preference(iface->core->config, 0)};
}

/*
 * An attached source stays attached, whatever a node that once had its address still says. A peer's
 * own address is on the underlay's subnet too, but that carries no multicast.
 */
static void improve_hop(struct pim_extension *self, const struct addr *address, struct pim_hop *hop)
{
	struct overlay *overlay = overlay_of(self);

	if (!overlay->mesh.in_use || hop->local)
		return;

	const struct pim_neighbor *peer =
		hop->connected ? NULL : overlay_find_announcer(overlay, address);
	if (!peer)
		peer = overlay_find_owner(overlay, address);
	if (!peer && !hop->connected && !hop->incarnation && !overlay->has_way_out[address->family])
		peer = choose_gateway(overlay, address);
	if (peer)
		lead_to(peer, hop);
}

/* An open gateway sends its own sources up itself. */
static bool relays_up(struct pim_extension *self, const struct pim_iface *in)
{
	const struct pim_neighbor *peer =
		overlay_has_link(in->iface) ? pim_neighbor_sole(in) : NULL;

	return peer && overlay_peer_of(overlay_of(self), peer)->gateway != OVERLAY_GATEWAY_OPEN;
}

static void *create(struct core *core)
{
	struct pfm *pfm = pfm_instance(core);
	struct overlay *overlay = core_alloc(pfm->core, sizeof(*overlay));

	if (!overlay)
		return NULL;
	overlay->pfm = pfm;
	overlay->extension = (struct pim_extension){
		.neighbor_size = sizeof(struct overlay_peer),
		.iface_changed = iface_changed,
		.iface_stopping = iface_changed,
		.rps_changed = rps_changed,
		.write_hello = write_hello,
		.read_hello = read_hello,
		.neighbor_changed = neighbor_changed,
		.neighbor_removed = neighbor_removed,
		.improve_hop = improve_hop,
		.relays_up = relays_up,
	};
	timer_init(&overlay->review_timer, review_timer_expired);
	timer_init(&overlay->choice_timer, choice_timer_expired);
	overlay_discovery_start(overlay);
	pim_extend(pfm->pim, &overlay->extension);
	return overlay;
}

static void destroy(void *self)
{
	struct overlay *overlay = self;

	pim_retract(overlay->pfm->pim, &overlay->extension);
	overlay_discovery_stop(overlay);
	timer_stop(&overlay->review_timer);
	timer_stop(&overlay->choice_timer);
	memory_free(overlay);
}

static const struct iface_config *settings_of_link(const struct config *config,
						   const struct link *link)
{
	return link->traits.full_mesh ? &overlay_settings(config)->links : NULL;
}

const struct protocol overlay_protocol = {
	.settings = &overlay_part,
	.settings_of_link = settings_of_link,
	.create = create,
	.free = destroy,
};
