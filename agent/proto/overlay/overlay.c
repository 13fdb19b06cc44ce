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

struct overlay {
	struct pim_extension extension;
	struct pfm *pfm;
	LIST_HEAD(, pim_neighbor) gateways; /* the open ones */
	bool has_way_out[FAMILY_COUNT];
	struct timer review_timer;
};

static struct overlay *overlay_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct overlay, extension);
}

static bool has_way_out(struct core *core, enum family family)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		const struct pim_iface *pim_iface = pim_iface_on(iface, family);

		if (proxy_iface_on(iface, family) ||
		    (pim_iface && !iface_is_peer(iface) &&
		     (pim_iface->neighbor_count || pim_is_light(pim_iface))))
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

	FOREACH_FAMILY(family) {
		if (has_way_out(core, family) == overlay->has_way_out[family])
			continue;
		overlay->has_way_out[family] = !overlay->has_way_out[family];
		pim_rpf_changed(overlay->pfm->pim, NULL);
		RB_FOREACH(iface, iface_tree, &core->ifaces) {
			if (iface_is_peer(iface) && pim_iface_on(iface, family))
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
	if (!iface_is_peer(pim_iface->iface))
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
	uint8_t open = overlay_of(self)->has_way_out[pim_iface->family];

	if (iface_is_peer(pim_iface->iface) &&
	    overlay_settings(pim_iface->pim->core->config)->gateway)
		pim_hello_encode_option(options, OPTION_GATEWAY, reader_make(&open, sizeof(open)));
}

static void set_gateway(struct overlay *overlay, struct pim_neighbor *peer, enum pim_gateway state)
{
	bool was_open = peer->gateway == PIM_GATEWAY_OPEN;

	peer->gateway = state;
	if (!was_open && state != PIM_GATEWAY_OPEN)
		return;
	if (was_open)
		LIST_REMOVE(peer, gateway_link);
	if (state == PIM_GATEWAY_OPEN)
		LIST_INSERT_HEAD(&overlay->gateways, peer, gateway_link);
	pim_rpf_changed(overlay->pfm->pim, NULL);
	pim_settle_all(overlay->pfm->pim); /* for pim_relays_up */
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	enum pim_gateway state = PIM_GATEWAY_NONE;
	struct reader value;
	uint16_t type;

	if (started)
		iface_changed(self, neighbor->pim_iface);
	while (iface_is_peer(neighbor->pim_iface->iface) &&
	       pim_hello_next_option(&options, &type, &value)) {
		if (type == OPTION_GATEWAY && value.left == 1)
			state = reader_u8(&value) ? PIM_GATEWAY_OPEN : PIM_GATEWAY_CUT_OFF;
	}
	if (state != neighbor->gateway || started)
		set_gateway(overlay_of(self), neighbor, state);
}

static void neighbor_removed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	iface_changed(self, neighbor->pim_iface);
	set_gateway(overlay_of(self), neighbor, PIM_GATEWAY_NONE);
	/* The link has no other router that its Joins could be from. */
	if (iface_is_peer(neighbor->pim_iface->iface) && neighbor->pim_iface->neighbor_count == 1)
		pim_downstream_forget(neighbor->pim_iface, NULL);
}

/* Every node picks the same one for an address, so the outside sends a stream in only once. */
static const struct pim_neighbor *choose_gateway(const struct overlay *overlay,
						 const struct addr *address)
{
	const struct pim_neighbor *best = NULL, *peer;
	uint64_t best_hash = 0;

	LIST_FOREACH(peer, &overlay->gateways, gateway_link) {
		uint64_t hash = pim_rendezvous_hash(address, &peer->pim_iface->iface->link.remote);

		if (peer->pim_iface->family == address->family && (!best || hash > best_hash)) {
			best = peer;
			best_hash = hash;
		}
	}
	return best;
}

static void lead_to(const struct pim_neighbor *peer, struct pim_path *path)
{
	const struct iface *iface = peer->pim_iface->iface;

	*path = (struct pim_path){.ifindex = iface->link.ifindex,
				  .neighbor = peer->address,
				  .incarnation = peer->incarnation,
				  .preference =
					  pim_settings(iface->core->config)->route_preference};
}

/*
 * An attached source stays attached, whatever a node that once had its address still says. A peer's
 * own address is on the underlay's subnet too, but that carries no multicast.
 */
static void improve_path(struct pim_extension *self, const struct addr *address,
			 struct pim_path *path)
{
	const struct overlay *overlay = overlay_of(self);
	struct pfm *pfm = overlay->pfm;

	if (!overlay_is_configured(pfm->core->config) || path->local)
		return;

	const struct pim_neighbor *peer = path->connected ? NULL : pfm_mesh_announcer(pfm, address);
	if (!peer)
		peer = pfm_mesh_owner(pfm, address);
	if (!peer && !path->connected && !path->incarnation &&
	    !overlay->has_way_out[address->family])
		peer = choose_gateway(overlay, address);
	if (peer)
		lead_to(peer, path);
}

static void *create(struct core *core)
{
	struct pfm *pfm = pfm_instance(core);
	struct overlay *overlay = core_alloc(pfm->core, sizeof(*overlay));

	if (!overlay)
		return NULL;
	overlay->pfm = pfm;
	overlay->extension = (struct pim_extension){
		.iface_changed = iface_changed,
		.iface_stopping = iface_changed,
		.rps_changed = rps_changed,
		.write_hello = write_hello,
		.read_hello = read_hello,
		.neighbor_removed = neighbor_removed,
		.improve_path = improve_path,
	};
	timer_init(&overlay->review_timer, review_timer_expired);
	pim_extend(pfm->pim, &overlay->extension);
	return overlay;
}

static void destroy(void *self)
{
	struct overlay *overlay = self;

	pim_retract(overlay->pfm->pim, &overlay->extension);
	timer_stop(&overlay->review_timer);
	memory_free(overlay);
}

static const struct iface_config *settings_of_link(const struct config *config,
						   const struct link *link)
{
	return addr_is_unspecified(&link->remote) ? NULL : &overlay_settings(config)->links;
}

const struct protocol overlay_protocol = {
	.settings = &overlay_part,
	.settings_of_link = settings_of_link,
	.create = create,
	.free = destroy,
};
