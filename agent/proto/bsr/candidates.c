#include "proto/bsr/candidates.h"

#include "lib/base/log.h"
#include "proto/bsr/election.h"

static void withdraw(struct bsr_mapping *mapping)
{
	struct bsr_zone *zone = mapping->set->zone;

	mapping->rp.holdtime_s = 0;
	timer_start(zone->bsr->core->clock, &mapping->expiry_timer,
		    bsr_config(zone->bsr)->timeout_ms);
	bsr_election_originate_soon(zone);
}

static void candidate_expired(struct timer *timer)
{
	struct bsr_mapping *mapping = CONTAINER_OF(timer, struct bsr_mapping, expiry_timer);

	if (mapping->rp.holdtime_s)
		withdraw(mapping);
	else
		bsr_set_remove(mapping);
}

void bsr_candidates_init(struct bsr_zone *zone)
{
	zone->candidates = (struct bsr_set){
		.zone = zone, .total = &zone->bsr->candidate_count, .expired = candidate_expired};
}

static void update(struct bsr_zone *zone, const struct pim_candidate_rp *advertisement,
		   const struct pim_group *group)
{
	const struct addr *rp = &advertisement->address;
	struct bsr_mapping *mapping = bsr_set_find(&zone->candidates, &group->range, rp);

	if (!advertisement->holdtime_s) {
		if (mapping && mapping->rp.holdtime_s)
			withdraw(mapping);
		return;
	}
	if (!mapping)
		mapping = bsr_set_add(&zone->candidates, &group->range, rp);
	if (!mapping)
		return;
	if (!mapping->rp.holdtime_s || mapping->rp.priority != advertisement->priority ||
	    mapping->bidirectional != group->bidirectional)
		bsr_election_originate_soon(zone);
	mapping->rp.holdtime_s = advertisement->holdtime_s;
	mapping->rp.priority = advertisement->priority;
	mapping->bidirectional = group->bidirectional;
	timer_start(zone->bsr->core->clock, &mapping->expiry_timer,
		    SECONDS(advertisement->holdtime_s));
}

/* Its source is the RP. To allow a range it has to hold all of it, and to deny it any part. */
static bool applies(const struct rule *rule, const struct addr *rp, const struct prefix *range)
{
	const struct prefix *groups = &rule->match.group.prefix;

	if (!rule->match.group.given || groups->length <= range->length)
		return sg_matches(&rule->match, &(struct sg){*rp, range->addr});
	return rule->action == RULE_DENY && prefix_contains(range, &groups->addr) &&
	       sg_matches(&rule->match, &(struct sg){*rp, groups->addr});
}

static bool is_allowed(const struct rule_list *rules, const struct addr *rp,
		       const struct prefix *range)
{
	for (size_t i = 0; i < rules->count; i++) {
		if (applies(&rules->items[i], rp, range))
			return rules->items[i].action == RULE_ALLOW;
	}
	return !rules->count || rules->items[rules->count - 1].action == RULE_DENY;
}

static void receive_range(struct bsr *bsr, const struct pim_candidate_rp *advertisement,
			  struct pim_group group)
{
	group.range = prefix_make(&group.range.addr, group.range.length);

	struct bsr_zone *zone = bsr_zone_around(bsr, &group.range, true);
	if (!zone) {
		bsr->core->counters[COUNTER_CANDIDATE_RP_NOT_BSR]++;
	} else if (!is_allowed(&bsr_config(bsr)->accept_rps, &advertisement->address,
			       &group.range)) {
		bsr->core->counters[COUNTER_CANDIDATE_RP_DENIED]++;
		log_warning("bsr.accept-rps refuses %s as an RP for %s",
			    ADDR_TEXT(&advertisement->address), PREFIX_TEXT(&group.range));
	} else {
		update(zone, advertisement, &group);
	}
}

void bsr_candidates_receive(struct bsr *bsr, const struct pim_candidate_rp *advertisement)
{
	struct pim_group group = {.range = prefix_all_groups(advertisement->address.family)};
	struct reader groups = advertisement->groups;

	if (!advertisement->group_count)
		receive_range(bsr, advertisement, group);
	while (groups.left && !pim_decode_group(&groups, &group))
		receive_range(bsr, advertisement, group);
}

void bsr_candidates_inherit(struct bsr_zone *zone)
{
	struct core *core = zone->bsr->core;

	for (struct bsr_mapping *each = bsr_set_first(&zone->rps); each;
	     each = bsr_set_next(each)) {
		const struct pim_candidate_rp advertisement = {
			.address = each->rp.address,
			.priority = each->rp.priority,
			.holdtime_s = pim_holdtime_from_ms(
				timer_remaining_ms(core->clock, &each->expiry_timer)),
		};

		/* Our own RPs are those of the present configuration. */
		if (!core_has_address(core, &each->rp.address))
			receive_range(zone->bsr, &advertisement,
				      (struct pim_group){.range = each->range,
							 .bidirectional = each->bidirectional});
	}
}

void bsr_candidates_review(struct bsr_zone *zone)
{
	for (struct bsr_mapping *mapping = bsr_set_first(&zone->candidates); mapping;
	     mapping = bsr_set_next(mapping)) {
		if (mapping->rp.holdtime_s && !is_allowed(&bsr_config(zone->bsr)->accept_rps,
							  &mapping->rp.address, &mapping->range))
			withdraw(mapping);
	}
}
