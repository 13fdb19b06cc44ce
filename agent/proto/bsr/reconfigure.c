#include "proto/bsr/reconfigure.h"

#include "lib/config/compare.h"
#include "proto/bsr/advertise.h"
#include "proto/bsr/candidates.h"
#include "proto/bsr/election.h"

static bool still_stands(const struct bsr_zone *zone, const struct bsr_config *next)
{
	for (size_t i = 0; i < next->candidate_count; i++) {
		struct bsr_scope scope = bsr_candidacy_scope(&next->candidates[i]);

		if (!bsr_scope_compare(&scope, &zone->scope))
			return addr_equal(&next->candidates[i].address, &zone->current.address);
	}
	return false;
}

/* The RPs go first, so that listeners learn of our own RP's end from our last message. */
void bsr_withdraw(struct bsr *bsr, const struct bsr_config *next)
{
	struct bsr_zone *zone;

	TAILQ_FOREACH(zone, &bsr->zones, link)
		bsr_advertise_withdraw(zone, next);
	TAILQ_FOREACH(zone, &bsr->zones, link) {
		if (!still_stands(zone, next))
			bsr_election_resign(zone);
	}
}

/* A zone that is no longer configured lives on as a learned one, while it has a BSR. */
static void review_zones(struct bsr *bsr)
{
	struct bsr_zone *zone;

	TAILQ_FOREACH(zone, &bsr->zones, link) {
		bsr->learned_zone_count += !zone->learned;
		zone->learned = true;
	}
	bsr_add_configured_zones(bsr);
}

void bsr_reconfigure(struct bsr *bsr, const struct config *old)
{
	bool changed = !section_equal(&bsr_part, bsr_settings(old), bsr_config(bsr));
	struct bsr_zone *zone, *next;

	while (bsr_settings(old)->enabled && !bsr_config(bsr)->enabled && !TAILQ_EMPTY(&bsr->zones))
		bsr_zone_free(TAILQ_FIRST(&bsr->zones));
	review_zones(bsr);
	TAILQ_FOREACH_SAFE(zone, &bsr->zones, link, next) {
		if (changed) {
			bsr_election_reconfigure(zone);
			bsr_candidates_review(zone);
			bsr_advertise_restart(zone);
		}
		if (!zone->learned)
			timer_stop(&zone->expiry_timer);
		else if (zone->state == BSR_ACCEPT_ANY && !timer_is_running(&zone->expiry_timer))
			bsr_zone_free(zone);
	}
}
