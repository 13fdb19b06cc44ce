#include "proto/pfm/pfm.h"

#include "lib/base/memory.h"
#include "lib/config/compare.h"
#include "proto/pfm/links.h"
#include "proto/pfm/receive.h"
#include "proto/protocol.h"

static struct pfm *pfm_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct pfm, extension);
}

static enum wire_error receive(struct pim_extension *self, const struct pim_arrival *arrival)
{
	return pfm_receive(pfm_of(self), arrival);
}

static void write_hello(struct pim_extension *self, const struct pim_iface *pim_iface,
			struct writer *options)
{
	pfm_write_hello(pfm_of(self), pim_iface, options);
	pfm_identity_write_hello(pfm_of(self), options);
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	struct pfm *pfm = pfm_of(self);

	pfm_read_hello(pfm, neighbor, options);
	pfm_identity_read_hello(pfm, neighbor, options);
	if (started && pfm_config(pfm)->enabled) {
		pfm_greet(pfm, neighbor->pim_iface);
		pfm_scheduler_wake(pfm);
		if (!neighbor->pim_iface->iface->link.traits.full_mesh &&
		    pfm_passes_sources(neighbor->pim_iface))
			pfm_scheduler_repeat(pfm, neighbor->pim_iface->family);
	}
}

static void neighbor_changed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	pfm_links_neighbor_changed(pfm_of(self), neighbor->pim_iface);
}

static void neighbor_removed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	pfm_identity_forget(pfm_of(self), neighbor);
	pfm_links_neighbor_removed(pfm_of(self), neighbor->pim_iface);
}

/* Where Registers carry a source's first datagrams, those need not wait for Joins. */
static bool announces(struct pim_extension *self, const struct pim_route *route)
{
	struct pfm *pfm = pfm_of(self);

	return pfm_announcer_covers(pfm, route) &&
	       (!pim_has_shared_tree(route) || pfm->mesh->in_use);
}

static void route_settled(struct pim_extension *self, const struct pim_summary *summary)
{
	pfm_announcer_follow(pfm_of(self), summary);
}

static time_ms rediscovery_time_ms(struct pim_extension *self)
{
	const struct pfm_config *config = pfm_config(pfm_of(self));

	return config->enabled ? config->announce_holdtime_ms : 0;
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct pfm *pfm = core_alloc(core, sizeof(*pfm));

	if (!pfm)
		return NULL;
	pfm->targets = core_alloc(core, core->config->limits.interfaces * sizeof(void *));
	if (!pfm->targets) {
		memory_free(pfm);
		return NULL;
	}
	pfm->core = core;
	pfm->pim = pim;
	pfm->extension = (struct pim_extension){
		.neighbor_size = sizeof(struct pfm_neighbor),
		.receive = receive,
		.message_type = PIM_TYPE_PFM,
		.received_counter = COUNTER_PFM_RECEIVED,
		.write_hello = write_hello,
		.read_hello = read_hello,
		.neighbor_changed = neighbor_changed,
		.neighbor_removed = neighbor_removed,
		.announces = announces,
		.route_settled = route_settled,
		.rediscovery_time_ms = rediscovery_time_ms,
	};
	pfm->drops.started_ms = core->clock->now_ms;
	pfm_identity_init(pfm);
	pfm_cache_init(pfm);
	pfm_scheduler_init(pfm);
	pfm_greeter_init(pfm);
	pim_extend(pim, &pfm->extension);
	return pfm;
}

static void destroy(void *self)
{
	struct pfm *pfm = self;

	pim_retract(pfm->pim, &pfm->extension);
	pfm_greeter_free(pfm);
	pfm_announcer_free(pfm);
	pfm_scheduler_free(pfm);
	pfm_cache_clear(pfm);
	source_origin_remove(&pfm->cache.origin);
	memory_free(pfm->targets);
	memory_free(pfm);
}

static void set_up_link(const struct iface_config *config, struct link_setup *setup)
{
	if (config->pim_mode == PIM_MODE_FULL &&
	    !(pfm_iface_settings(config)->boundary & BOUNDARY_IN))
		setup->pim_types |= 1U << PIM_TYPE_PFM;
}

static void reconfigured(void *self, const struct config *old)
{
	struct pfm *pfm = self;

	if (!section_equal(&pfm_part, pfm_settings(old), pfm_config(pfm)))
		pim_hello_options_changed(pfm->pim);
	pfm_cache_review(pfm);
	pfm_announcer_reconfigured(pfm, pfm_settings(old));
}

const struct protocol pfm_protocol = {
	.settings = &pfm_part,
	.limits = &pfm_limits_part,
	.iface_settings = &pfm_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.free = destroy,
	.reconfigured = reconfigured,
};
