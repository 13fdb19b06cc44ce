#include "proto/bsr/election.h"

#include <math.h>

#include "lib/base/log.h"
#include "proto/bsr/advertise.h"
#include "proto/bsr/candidates.h"
#include "proto/bsr/output.h"
#include "proto/bsr/rp_set.h"

#define OVERRIDE_BASE_S 5

/* a - b, byte by byte, so that the difference of two close IPv6 addresses is exact. */
static double difference(const struct addr *a, const struct addr *b)
{
	double sum = 0;

	for (size_t i = 0; i < family_size(a->family); i++)
		sum = sum * 256 + (a->bytes[i] - b->bytes[i]);
	return sum;
}

time_ms bsr_override_ms(const struct bsr_weight *ours, const struct bsr_weight *stored,
			time_ms base_ms)
{
	const struct addr *address = &ours->address;
	int bits = family_bits(address->family);
	double delay_s = OVERRIDE_BASE_S;

	if (stored->priority > ours->priority)
		delay_s += 2 * log2(1 + stored->priority - ours->priority) + 2 -
			   ldexp(difference(address, &(struct addr){0}), 1 - bits);
	else if (addr_compare(&stored->address, address) > 0)
		delay_s += log2(1 + difference(&stored->address, address)) * 2 / bits;
	return (time_ms)(delay_s * (double)base_ms / OVERRIDE_BASE_S);
}

static int compare_weights(const struct bsr_weight *a, const struct bsr_weight *b)
{
	int order = COMPARE(a->priority, b->priority);

	return order ? order : addr_compare(&a->address, &b->address);
}

static bool is_standing(const struct bsr_zone *zone)
{
	return zone->state != BSR_ACCEPT_ANY && zone->state != BSR_ACCEPT_PREFERRED;
}

static struct bsr_weight our_weight(const struct bsr_zone *zone)
{
	const struct bsr_candidate_config *candidacy = bsr_zone_candidacy(zone);

	return (struct bsr_weight){(uint8_t)candidacy->priority, candidacy->address};
}

static time_ms bootstrap_delay_ms(const struct bsr_zone *zone)
{
	const struct bsr_config *config = bsr_config(zone->bsr);

	if (zone->state == BSR_PENDING) {
		struct bsr_weight ours = our_weight(zone);

		return bsr_override_ms(&ours, &zone->current, config->override_delay_ms);
	}
	return zone->state == BSR_ELECTED ? config->period_ms : config->timeout_ms;
}

/* Each state has its own value for the timers, so entering one, or entering it again, sets them. */
static void enter(struct bsr_zone *zone, enum bsr_state state, struct bsr_weight bsr,
		  const char *reason)
{
	struct clock *clock = zone->bsr->core->clock;
	/* A BSR that resigned and came back shows only in its priority, and has lost its set. */
	bool changed = state != zone->state || compare_weights(&bsr, &zone->current);

	zone->state = state;
	zone->current = bsr;
	timer_stop(&zone->bootstrap_timer);
	timer_stop(&zone->expiry_timer);
	if (state != BSR_ACCEPT_ANY)
		timer_start(clock, &zone->bootstrap_timer, bootstrap_delay_ms(zone));
	else if (zone->learned)
		timer_start(clock, &zone->expiry_timer, bsr_config(zone->bsr)->zone_timeout_ms);
	if (!changed)
		return;
	log_info("the BSR for %s is %s (%s): %s", PREFIX_TEXT(&zone->scope.range),
		 bsr_zone_has_bsr(zone) ? ADDR_TEXT(&bsr.address) : "unknown",
		 bsr_state_name(state), reason);
	bsr_set_clear(&zone->candidates);
	bsr_advertise_restart(zone);
}

/* The candidate RPs see no new BSR then, and do not hurry to advertise. */
static bool succeeds_itself(const struct bsr_zone *zone)
{
	return zone->state == BSR_PENDING && zone->heard == BSR_HEARD_GREETING &&
	       core_has_address(zone->bsr->core, &zone->greeting_bsr);
}

static void bootstrap_timer_expired(struct timer *timer)
{
	struct bsr_zone *zone = CONTAINER_OF(timer, struct bsr_zone, bootstrap_timer);

	if (zone->state == BSR_PENDING || zone->state == BSR_ELECTED) {
		bool inherits = succeeds_itself(zone);

		enter(zone, BSR_ELECTED, our_weight(zone), "no better candidate was heard");
		zone->originated_ms = zone->bsr->core->clock->now_ms;
		bsr_originate(zone, zone->current.priority);
		if (inherits)
			bsr_candidates_inherit(zone);
		return;
	}
	/* §3.1.1 has no refresh, but a candidate must not lose its RPs before its neighbours do. */
	bsr_rp_set_refresh(zone);
	if (zone->state == BSR_CANDIDATE)
		enter(zone, BSR_PENDING, zone->current, "it fell silent");
	else
		enter(zone, BSR_ACCEPT_ANY, (struct bsr_weight){0}, "it fell silent");
}

static void expiry_timer_expired(struct timer *timer)
{
	struct bsr_zone *zone = CONTAINER_OF(timer, struct bsr_zone, expiry_timer);
	struct pim *pim = zone->bsr->pim;

	log_info("the scope zone %s has expired", PREFIX_TEXT(&zone->scope.range));
	bsr_zone_free(zone);
	pim_rps_changed(pim);
}

void bsr_election_init(struct bsr_zone *zone)
{
	timer_init(&zone->bootstrap_timer, bootstrap_timer_expired);
	timer_init(&zone->expiry_timer, expiry_timer_expired);
}

void bsr_election_review(struct bsr_zone *zone)
{
	const struct bsr_candidate_config *candidacy = bsr_zone_candidacy(zone);
	bool can_stand = candidacy && core_has_address(zone->bsr->core, &candidacy->address);

	if (can_stand && !is_standing(zone))
		enter(zone, BSR_PENDING, zone->current, "we are a candidate");
	else if (!can_stand && is_standing(zone))
		enter(zone, BSR_ACCEPT_ANY, (struct bsr_weight){0},
		      "our candidate's address has gone");
}

void bsr_election_reconfigure(struct bsr_zone *zone)
{
	if (is_standing(zone) && !bsr_zone_candidacy(zone)) {
		bool follows = zone->state == BSR_CANDIDATE;

		bsr_rp_set_refresh(zone);
		enter(zone, follows ? BSR_ACCEPT_PREFERRED : BSR_ACCEPT_ANY,
		      follows ? zone->current : (struct bsr_weight){0},
		      "we are no longer a candidate");
	}
	bsr_election_review(zone);
	if (!is_standing(zone))
		return;

	struct bsr_weight ours = our_weight(zone);
	if (zone->state == BSR_ELECTED) {
		zone->current = ours; /* without enter, which would forget the candidate RPs */
		bsr_election_originate_soon(zone);
	} else if (zone->state == BSR_CANDIDATE && compare_weights(&ours, &zone->current) > 0) {
		enter(zone, BSR_PENDING, zone->current, "our priority rose above its own");
	}
}

void bsr_election_originate_soon(struct bsr_zone *zone)
{
	struct clock *clock = zone->bsr->core->clock;
	time_ms earliest_ms = zone->originated_ms + bsr_config(zone->bsr)->min_interval_ms;

	timer_lower(clock, &zone->bootstrap_timer, MAX(earliest_ms - clock->now_ms, 0));
}

/* §3.1.4. */
static bool is_preferred(const struct bsr_zone *zone, const struct bsr_weight *sender)
{
	if (is_standing(zone)) {
		struct bsr_weight ours = our_weight(zone);

		if (compare_weights(sender, &ours) < 0)
			return false;
	}
	return !bsr_zone_has_bsr(zone) || addr_equal(&sender->address, &zone->current.address) ||
	       compare_weights(sender, &zone->current) >= 0;
}

bool bsr_election_receive(struct bsr_zone *zone, const struct pim_bootstrap *message)
{
	struct bsr_weight sender = {message->priority, message->bsr};

	if (is_preferred(zone, &sender)) {
		enter(zone, is_standing(zone) ? BSR_CANDIDATE : BSR_ACCEPT_PREFERRED, sender,
		      "its message is preferred");
		bsr_rp_set_store(zone, message);
		return true;
	}
	if (zone->state == BSR_CANDIDATE && addr_equal(&sender.address, &zone->current.address)) {
		enter(zone, BSR_PENDING, sender, "its priority fell below ours");
		return true;
	}
	zone->bsr->core->counters[COUNTER_BOOTSTRAP_NOT_PREFERRED]++;
	if (zone->state == BSR_ELECTED)
		bsr_election_originate_soon(zone);
	return zone->state == BSR_PENDING;
}

void bsr_election_resign(struct bsr_zone *zone)
{
	if (zone->state == BSR_ELECTED)
		bsr_originate(zone, 0);
}
