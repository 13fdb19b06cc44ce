#include "proto/bsr/bsr.h"

#include "lib/base/memory.h"
#include "proto/bsr/advertise.h"
#include "proto/bsr/election.h"
#include "proto/bsr/output.h"
#include "proto/bsr/receive.h"
#include "proto/bsr/reconfigure.h"
#include "proto/bsr/rp_set.h"
#include "proto/protocol.h"

static struct bsr *bsr_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct bsr, extension);
}

static enum wire_error receive(struct pim_extension *self, const struct pim_arrival *arrival)
{
	return bsr_receive(bsr_of(self), arrival);
}

static enum wire_error receive_unicast(struct pim_extension *self,
				       const struct pim_unicast_arrival *arrival)
{
	return bsr_receive_unicast(bsr_of(self), arrival);
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	(void)options;
	if (started)
		bsr_greet(bsr_of(self), neighbor);
}

static void offer_rps(struct pim_extension *self, struct pim_rp_choice *choice)
{
	bsr_rp_set_offer(bsr_of(self), choice);
}

static time_ms rediscovery_time_ms(struct pim_extension *self)
{
	const struct bsr_config *config = bsr_config(bsr_of(self));

	return config->enabled ? config->timeout_ms : 0;
}

static bool add_zone(struct bsr *bsr, struct bsr_scope scope)
{
	struct bsr_zone *zone = bsr_zone_get(bsr, &scope, false);

	if (!zone)
		return false;
	bsr->learned_zone_count -= zone->learned;
	zone->learned = false;
	return true;
}

bool bsr_add_configured_zones(struct bsr *bsr)
{
	const struct config *config = bsr->core->config;
	bool good = true;

	FOREACH_FAMILY(family)
		good &= add_zone(bsr, bsr_scope_global(family));
	for (size_t i = 0; i < bsr_settings(config)->candidate_count; i++)
		good &= add_zone(bsr, bsr_candidacy_scope(&bsr_settings(config)->candidates[i]));
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct prefix_list *scopes =
			&bsr_iface_settings(&config->interfaces[i])->scope_boundaries;

		for (size_t j = 0; j < scopes->count; j++)
			good &= add_zone(bsr, (struct bsr_scope){scopes->items[j], true});
	}
	return good;
}

static void destroy(void *self)
{
	struct bsr *bsr = self;

	pim_retract(bsr->pim, &bsr->extension);
	while (!TAILQ_EMPTY(&bsr->zones))
		bsr_zone_free(TAILQ_FIRST(&bsr->zones));
	memory_free(bsr);
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct bsr *bsr = core_alloc(core, sizeof(*bsr));

	if (!bsr)
		return NULL;
	bsr->core = core;
	bsr->pim = pim;
	bsr->extension = (struct pim_extension){
		.receive = receive,
		.message_type = PIM_TYPE_BOOTSTRAP,
		.received_counter = COUNTER_BOOTSTRAP_RECEIVED,
		.receive_unicast = receive_unicast,
		.unicast_types = 1 << PIM_TYPE_BOOTSTRAP | 1 << PIM_TYPE_CANDIDATE_RP,
		.read_hello = read_hello,
		.offer_rps = offer_rps,
		.rediscovery_time_ms = rediscovery_time_ms,
	};
	TAILQ_INIT(&bsr->zones);
	pim_extend(pim, &bsr->extension);
	if (bsr_add_configured_zones(bsr))
		return bsr;
	destroy(bsr);
	return NULL;
}

/* The RPs go first, so that listeners learn of our own RP's end from our last message. */
static void leave(void *self)
{
	struct bsr *bsr = self;
	struct bsr_zone *zone;

	if (bsr->core->ending != CORE_LEAVING)
		return;
	TAILQ_FOREACH(zone, &bsr->zones, link)
		bsr_advertise_goodbye(zone);
	TAILQ_FOREACH(zone, &bsr->zones, link)
		bsr_election_resign(zone);
}

/* A candidate's address may have come or gone. */
static void links_changed(void *self)
{
	struct bsr *bsr = self;
	struct bsr_zone *zone;

	TAILQ_FOREACH(zone, &bsr->zones, link)
		bsr_election_review(zone);
}

static void set_up_link(const struct iface_config *config, struct link_setup *setup)
{
	if (config->pim_mode == PIM_MODE_FULL && !bsr_iface_settings(config)->boundary)
		setup->pim_types |= 1U << PIM_TYPE_BOOTSTRAP;
}

static void reconfiguring(void *self, const struct config *next)
{
	bsr_withdraw(self, bsr_settings(next));
}

static void reconfigured(void *self, const struct config *old)
{
	bsr_reconfigure(self, old);
}

const struct protocol bsr_protocol = {
	.settings = &bsr_part,
	.limits = &bsr_limits_part,
	.iface_settings = &bsr_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.leave = leave,
	.free = destroy,
	.links_changed = links_changed,
	.reconfiguring = reconfiguring,
	.reconfigured = reconfigured,
};
