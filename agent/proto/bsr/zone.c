#include "proto/bsr/zone.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/bsr/advertise.h"
#include "proto/bsr/candidates.h"
#include "proto/bsr/election.h"
#include "proto/bsr/rp_set.h"

const char *bsr_state_name(enum bsr_state state)
{
	static const char *const names[] = {
		[BSR_ACCEPT_ANY] = "accept-any", [BSR_ACCEPT_PREFERRED] = "accept-preferred",
		[BSR_CANDIDATE] = "candidate",   [BSR_PENDING] = "pending",
		[BSR_ELECTED] = "elected",
	};

	return names[state];
}

bool bsr_zone_has_bsr(const struct bsr_zone *zone)
{
	return zone->state != BSR_ACCEPT_ANY && zone->state != BSR_PENDING;
}

struct bsr_scope bsr_candidacy_scope(const struct bsr_candidate_config *candidacy)
{
	return candidacy->scope.given ? (struct bsr_scope){candidacy->scope.prefix, true}
				      : bsr_scope_global(candidacy->address.family);
}

const struct bsr_candidate_config *bsr_zone_candidacy(const struct bsr_zone *zone)
{
	const struct bsr_config *config = bsr_config(zone->bsr);

	for (size_t i = 0; i < config->candidate_count; i++) {
		struct bsr_scope scope = bsr_candidacy_scope(&config->candidates[i]);

		if (!bsr_scope_compare(&scope, &zone->scope))
			return &config->candidates[i];
	}
	return NULL;
}

struct bsr_zone *bsr_zone_from(struct bsr *bsr, const struct bsr_scope *scope)
{
	struct bsr_zone *zone;

	TAILQ_FOREACH(zone, &bsr->zones, link) {
		if (bsr_scope_compare(&zone->scope, scope) >= 0)
			break;
	}
	return zone;
}

struct bsr_zone *bsr_zone_find(struct bsr *bsr, const struct bsr_scope *scope)
{
	struct bsr_zone *zone = bsr_zone_from(bsr, scope);

	return zone && !bsr_scope_compare(&zone->scope, scope) ? zone : NULL;
}

struct bsr_zone *bsr_zone_around(struct bsr *bsr, const struct prefix *range, bool elected)
{
	struct bsr_zone *zone;

	TAILQ_FOREACH_REVERSE(zone, &bsr->zones, bsr_zone_list, link)
	{
		if ((!elected || zone->state == BSR_ELECTED) &&
		    bsr_scope_holds(&zone->scope, range))
			break;
	}
	return zone;
}

struct bsr_zone *bsr_zone_get(struct bsr *bsr, const struct bsr_scope *scope, bool learned)
{
	struct bsr_zone *zone = bsr_zone_find(bsr, scope), *next = bsr_zone_from(bsr, scope);

	if (zone)
		return zone;
	if (learned && bsr->learned_zone_count >= bsr_limits(bsr->core->config)->scope_zones) {
		bsr->core->counters[COUNTER_SCOPE_ZONE_LIMIT]++;
		log_warning("the scope zone %s is refused; raise limits.scope-zones",
			    PREFIX_TEXT(&scope->range));
		return NULL;
	}
	zone = core_alloc(bsr->core, sizeof(*zone));
	if (!zone)
		return NULL;
	*zone = (struct bsr_zone){.bsr = bsr, .scope = *scope, .learned = learned};
	bsr_election_init(zone);
	bsr_rp_set_init(zone);
	bsr_candidates_init(zone);
	bsr_advertise_init(zone);
	if (next)
		TAILQ_INSERT_BEFORE(next, zone, link);
	else
		TAILQ_INSERT_TAIL(&bsr->zones, zone, link);
	bsr->learned_zone_count += learned;
	if (learned) {
		timer_start(bsr->core->clock, &zone->expiry_timer,
			    bsr_config(bsr)->zone_timeout_ms);
		pim_rps_changed(bsr->pim); /* its groups leave the RPs of wider zones */
	}
	return zone;
}

void bsr_zone_free(struct bsr_zone *zone)
{
	timer_stop(&zone->bootstrap_timer);
	timer_stop(&zone->expiry_timer);
	timer_stop(&zone->advertise_timer);
	bsr_set_clear(&zone->rps);
	bsr_set_clear(&zone->partial);
	bsr_set_clear(&zone->candidates);
	zone->bsr->learned_zone_count -= zone->learned;
	TAILQ_REMOVE(&zone->bsr->zones, zone, link);
	memory_free(zone);
}
