#include "proto/pfm/drops.h"

#include "lib/base/log.h"
#include "proto/pfm/kind.h"
#include "proto/pfm/pfm.h"

/* No copy of our own flood takes longer to come back. */
#define ECHO_MS SECONDS(10)

/* False if the cause has gone. */
static bool describe(struct pfm *pfm, const struct pfm_drop *drop, struct error *problem)
{
	const char *family = family_name(drop->originator.family);

	if (drop->cause == PFM_DROP_OUR_ADDRESS)
		return pfm_is_our_originator(pfm, &drop->originator) &&
		       !error_set(problem,
				  "another router's sources are dropped: its PFM originator %s is "
				  "our address too; set pfm.originator-%s on that router",
				  ADDR_TEXT(&drop->originator), family);

	struct pim_hop hop = pim_rpf_resolve_by_routes(pfm->pim, &drop->originator);
	return !hop.incarnation &&
	       !error_set(problem,
			  "announced sources are dropped: %s their PFM originator %s; add a route, "
			  "or set pfm.originator-%s on that router",
			  hop.ifindex ? "no PIM neighbor is the next hop to"
				      : "there is no route to",
			  ADDR_TEXT(&drop->originator), family);
}

static bool is_harmless(struct pfm *pfm, const struct addr *originator, enum pfm_drop_cause cause)
{
	if (cause == PFM_DROP_OUR_ADDRESS)
		return pfm->core->clock->now_ms - MAX(pfm->budget.last_ms, pfm->drops.started_ms) <
		       ECHO_MS;

	const struct iface *arrival = core_iface(pfm->core, pfm_cache_arrival(pfm, originator));
	return arrival && arrival->link.traits.full_mesh;
}

/* That originator's, or else the one that ends first. */
static struct pfm_drop *choose_slot(struct pfm_drops *drops, const struct addr *originator)
{
	struct pfm_drop *chosen = drops->items;

	for (struct pfm_drop *drop = drops->items; drop < drops->items + PFM_DROPS_MAX; drop++) {
		if (addr_equal(&drop->originator, originator))
			return drop;
		if (drop->until_ms < chosen->until_ms)
			chosen = drop;
	}
	return chosen;
}

void pfm_drops_note(const struct pfm_accepted *accepted, enum pfm_drop_cause cause)
{
	struct pfm *pfm = accepted->pfm;
	const struct addr *originator = &accepted->message.originator;
	struct pfm_announcement sample;
	struct error problem;

	if (is_harmless(pfm, originator, cause))
		return;

	struct pfm_drop *drop = choose_slot(&pfm->drops, originator);
	*drop = (struct pfm_drop){.cause = cause, .originator = *originator};
	if (pfm_first_live_source(accepted, &sample)) {
		drop->sample = sample.sg;
		drop->until_ms = pfm->core->clock->now_ms + SECONDS(sample.holdtime_s);
	}
	if (describe(pfm, drop, &problem))
		log_warning("%s: %s", accepted->in->iface->link.name, problem.text);
}

void pfm_drops_source_arrived(struct pfm *pfm, const struct sg *sg)
{
	for (size_t i = 0; i < PFM_DROPS_MAX; i++) {
		if (sg_compare(&pfm->drops.items[i].sample, sg) == 0)
			pfm->drops.items[i].until_ms = 0;
	}
}

bool pfm_drops_problem(struct pfm *pfm, struct error *problem)
{
	for (size_t i = 0; pfm_config(pfm)->enabled && i < PFM_DROPS_MAX; i++) {
		const struct pfm_drop *drop = &pfm->drops.items[i];

		if (drop->until_ms > pfm->core->clock->now_ms && describe(pfm, drop, problem))
			return true;
	}
	return false;
}
