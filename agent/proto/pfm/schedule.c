#include "proto/pfm/schedule.h"

#include <stdio.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pfm/batch.h"
#include "proto/pfm/links.h"

#define BLOCKED_RETRY_MS 1000
/* From a new neighbour to the flood for the routers behind it, which need a route to us first. */
#define REPEAT_DELAY_MS 2000
/* A host may have this many urgent sources at once, and earns another at that interval. */
#define URGENT_BURST 32
#define URGENT_EARNED_MS 1000
/* How long an urgent source waits for a message under its own originator: two default gaps. */
#define URGENT_PATIENCE_MS 40
/* How many messages in a row urgent sources may lead while others are due. */
#define URGENT_LEADS 3

/* A subnet, or a host in one. It exists while it has sources. */
struct pfm_share {
	RB_ENTRY(pfm_share) node;
	struct pfm_share *subnet; /* NULL if it is one */
	uint32_t ifindex;
	struct addr address; /* the host's, or ours in the subnet */
	size_t users;
	time_ms earned_ms; /* when a host has made up for its urgent sources */
	struct pfm_turn turns[PFM_LINE_COUNT];
};

/* One message in the making. */
struct draft {
	struct pfm *pfm;
	struct pfm_naming naming;
	struct addr originator;
	struct pfm_batch batch;
	struct pfm_turn taken;
	struct writer scratch;
	bool full;
};

static int share_compare(const struct pfm_share *a, const struct pfm_share *b)
{
	int order = COMPARE(a->ifindex, b->ifindex);

	if (!order)
		order = COMPARE(a->subnet != NULL, b->subnet != NULL);
	return order ? order : addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pfm_share_tree, pfm_share, node, share_compare)

static struct pfm_schedule *schedule_of(struct pfm *pfm, const struct pfm_local *local)
{
	return &pfm->scheduler.schedules[local->sg.group.family];
}

static struct pfm_local *first_of(const struct pfm_turn *node)
{
	return CONTAINER_OF(pfm_turn_first((struct pfm_turn *)node), struct pfm_local, turn);
}

static struct pfm_share *hold_share(struct pfm *pfm, struct pfm_share *subnet, uint32_t ifindex,
				    struct addr address)
{
	struct pfm_share key = {.subnet = subnet, .ifindex = ifindex, .address = address};
	struct pfm_share *share = RB_FIND(pfm_share_tree, &pfm->scheduler.shares, &key);
	struct pfm_turn *above =
		subnet ? subnet->turns : pfm->scheduler.schedules[address.family].lines;

	if (!share) {
		share = core_alloc(pfm->core, sizeof(*share));
		if (!share)
			return NULL;
		*share = key;
		for (size_t line = 0; line < PFM_LINE_COUNT; line++)
			pfm_turn_init(&share->turns[line], &above[line]);
		RB_INSERT(pfm_share_tree, &pfm->scheduler.shares, share);
		if (subnet)
			subnet->users++;
	}
	share->users++;
	return share;
}

static void release_share(struct pfm *pfm, struct pfm_share *share)
{
	while (share && --share->users == 0) {
		struct pfm_share *subnet = share->subnet;

		memory_free(RB_REMOVE(pfm_share_tree, &pfm->scheduler.shares, share));
		share = subnet;
	}
}

static bool earns_urgency(struct pfm_share *host, time_ms now_ms)
{
	time_ms earned_ms = MAX(host->earned_ms, now_ms) + URGENT_EARNED_MS;

	if (earned_ms - now_ms > (time_ms)URGENT_BURST * URGENT_EARNED_MS)
		return false;
	host->earned_ms = earned_ms;
	return true;
}

static void set_urgent(struct pfm *pfm, struct pfm_local *local, bool urgent)
{
	schedule_of(pfm, local)->urgent_count -= local->urgent;
	schedule_of(pfm, local)->urgent_count += urgent;
	local->urgent = urgent;
}

/* A moment's wait lets sources that start together share the message. */
static void run_soon(struct pfm *pfm)
{
	timer_lower(pfm->core->clock, &pfm->scheduler.timer, 1);
}

bool pfm_schedule_add(struct pfm *pfm, struct pfm_local *local)
{
	struct pfm_share *subnet =
		hold_share(pfm, NULL, local->ifindex,
			   pfm_address_beside(pfm->core, local->ifindex, &local->sg.source));

	local->host = subnet ? hold_share(pfm, subnet, local->ifindex, local->sg.source) : NULL;
	release_share(pfm, subnet);
	if (!local->host)
		return false;
	local->due_ms = pfm->core->clock->now_ms;
	set_urgent(pfm, local, earns_urgency(local->host, local->due_ms));
	/* Behind its host's backlog, an urgent source would draw on the reserve for all of that. */
	(local->urgent ? pfm_turn_add_first : pfm_turn_add)(&local->turn,
							    &local->host->turns[PFM_LINE_NEW]);
	schedule_of(pfm, local)->count++;
	run_soon(pfm);
	return true;
}

void pfm_schedule_remove(struct pfm *pfm, struct pfm_local *local)
{
	set_urgent(pfm, local, false);
	pfm_turn_remove(&local->turn);
	release_share(pfm, local->host);
	schedule_of(pfm, local)->count--;
}

void pfm_schedule_hasten(struct pfm *pfm, struct pfm_local *local)
{
	local->due_ms = MIN(local->due_ms, pfm->core->clock->now_ms);
	pfm_turn_remove(&local->turn);
	pfm_turn_add_first(&local->turn, &local->host->turns[PFM_LINE_DUE]);
	run_soon(pfm);
}

bool pfm_scheduler_problem(const struct pfm *pfm, struct error *problem)
{
	const struct pfm_config *config = pfm_config(pfm);
	time_ms period_ms = config->announce_period_ms, messages = 0;

	FOREACH_FAMILY(family) {
		const struct pfm_schedule *schedule = &pfm->scheduler.schedules[family];

		if (schedule->count && schedule->lacks_originator)
			return !error_set(problem,
					  "sources cannot be announced without a routable address; "
					  "add one to lo, or set pfm.originator-%s",
					  family_name(family));
		if (schedule->count)
			messages += schedule->per_message ? (time_ms)howmany(schedule->count,
									     schedule->per_message)
							  : 1;
	}

	time_ms rate =
		pfm_budget_rate_for(pfm, howmany(messages * PFM_BUDGET_WINDOW_MS, period_ms));
	bool gap_too_long = messages * config->min_message_gap_ms > period_ms;
	char gap_advice[64];

	if (rate <= config->max_message_rate && !gap_too_long)
		return false;
	snprintf(gap_advice, sizeof(gap_advice), "lower pfm.min-message-gap to %dms",
		 (int)MAX(period_ms / MAX(messages, 1), 1));
	if (rate <= config->max_message_rate)
		return !error_set(problem, "%zu sources are announced too seldom; %s",
				  pfm->announcer.count, gap_advice);
	return !error_set(
		problem,
		"%zu sources are announced too seldom; raise pfm.max-message-rate to %d%s%s",
		pfm->announcer.count, (int)rate, gap_too_long ? " and " : "",
		gap_too_long ? gap_advice : "");
}

static time_ms overdue_ms(const struct pfm *pfm, const struct pfm_local *local)
{
	return pfm->core->clock->now_ms - local->due_ms;
}

/* How late a refresh can be before the source expires. */
static time_ms slack_ms(const struct pfm *pfm)
{
	return pfm_config(pfm)->announce_holdtime_ms - pfm_config(pfm)->announce_period_ms;
}

/*
 * A withdrawal only hastens what the holdtime does anyway. One that is long overdue is given up, or
 * short-lived sources would fill the queue and hold up those that last.
 */
static bool is_stale_withdrawal(const struct pfm *pfm, const struct pfm_local *local)
{
	return local->state == PFM_LOCAL_WITHDRAWN && overdue_ms(pfm, local) > slack_ms(pfm) / 2;
}

static bool is_own_message(const struct draft *draft, const struct pfm_local *local)
{
	struct addr own = pfm_originator_of(&draft->naming, local);

	return addr_equal(&own, &draft->originator);
}

/* Where more subnets wait than the budget has messages, another's originator has to do. */
static bool may_take(const struct draft *draft, const struct pfm_local *local)
{
	time_ms waited_ms = overdue_ms(draft->pfm, local);

	return waited_ms >= (local->urgent ? URGENT_PATIENCE_MS : slack_ms(draft->pfm) / 4) ||
	       is_own_message(draft, local);
}

/* Takes sources in their turns while the batch has room. Those passed over keep their place. */
static void take(struct draft *draft, struct pfm_turn *root, bool only_half)
{
	struct pfm_turn *passed = NULL;

	for (int passes = 0; passes < CORE_SLICE;) {
		struct pfm_turn *next =
			passed ? TAILQ_NEXT(passed, link) : TAILQ_FIRST(&root->waiting);

		if (!next || (only_half && pfm_batch_is_half_full(&draft->batch)))
			return;

		struct pfm_local *local = first_of(next);
		if (is_stale_withdrawal(draft->pfm, local)) {
			pfm_local_drop(draft->pfm, local);
		} else if (!may_take(draft, local)) {
			passed = next;
			passes++;
		} else if (pfm_local_add_to(draft->pfm, local, &draft->batch, &draft->scratch)) {
			pfm_turn_serve(&local->turn);
			pfm_turn_add(&local->turn, &draft->taken);
		} else {
			draft->full = true;
			return;
		}
	}
}

/* The other subnet may not be routed, so a new source that went under its originator goes again. */
static void requeue(const struct draft *draft, struct pfm_local *local)
{
	struct pfm *pfm = draft->pfm;
	bool again = local->state == PFM_LOCAL_NEW && !is_own_message(draft, local);

	if (local->state == PFM_LOCAL_WITHDRAWN) {
		pfm_local_drop(pfm, local);
		return;
	}
	set_urgent(pfm, local, false);
	if (local->state != PFM_LOCAL_ANNOUNCED ||
	    !addr_equal(&local->originator, &draft->originator))
		core_touch(pfm->core, OBSERVED_SOURCES, &local->sg);
	local->state = PFM_LOCAL_ANNOUNCED;
	local->originator = draft->originator;
	local->due_ms = pfm->core->clock->now_ms + pfm_config(pfm)->announce_period_ms;
	pfm_turn_remove(&local->turn);
	pfm_turn_add(&local->turn, &schedule_of(pfm, local)->resting);
	if (again)
		pfm_schedule_hasten(pfm, local);
}

static void send_message(struct draft *draft, struct pfm_schedule *schedule, size_t target_count)
{
	struct pfm *pfm = draft->pfm;

	pfm_batch_begin(&draft->batch, pfm->targets, target_count);
	take(draft, &schedule->lines[PFM_LINE_NEW], true);
	take(draft, &schedule->lines[PFM_LINE_DUE], false);
	take(draft, &schedule->lines[PFM_LINE_NEW], false);
	take(draft, &schedule->resting, false);
	if (!draft->batch.count)
		return;

	pfm->mesh->introduce(pfm->mesh, &draft->originator);
	for (size_t i = 0; i < target_count; i++)
		pfm_batch_send(&draft->batch, pfm->targets[i], &draft->originator, false);
	pfm_budget_spend(pfm);
	schedule->has_been_full |= draft->full;
	if (draft->full)
		schedule->per_message = draft->batch.count;
	else if (!schedule->has_been_full)
		schedule->per_message = pfm_batch_extrapolate(&draft->batch);
	schedule->served_ms = pfm->core->clock->now_ms;
	while (!pfm_turn_is_idle(&draft->taken))
		requeue(draft, first_of(&draft->taken));
}

/* The source whose originator the next message bears. The two lines take turns at that. */
static const struct pfm_local *choose_leader(struct pfm_schedule *schedule)
{
	bool due_leads = pfm_turn_is_idle(&schedule->lines[PFM_LINE_NEW]) ||
			 (!pfm_turn_is_idle(&schedule->lines[PFM_LINE_DUE]) &&
			  schedule->new_ones_led >= (schedule->urgent_count ? URGENT_LEADS : 1));

	if (due_leads || pfm_turn_is_idle(&schedule->lines[PFM_LINE_DUE]))
		schedule->new_ones_led = 0;
	else
		schedule->new_ones_led++;
	return first_of(&schedule->lines[due_leads ? PFM_LINE_DUE : PFM_LINE_NEW]);
}

static void serve(struct pfm *pfm, struct pfm_schedule *schedule)
{
	const struct pfm_local *leader = choose_leader(schedule);
	enum family family = leader->sg.group.family;
	uint8_t scratch[IP_PACKET_MAX + PFM_SUB_TLVS_MAX];
	struct error problem;
	struct draft draft;

	draft.pfm = pfm;
	draft.naming = pfm_naming_of(pfm, family);
	draft.originator = pfm_originator_of(&draft.naming, leader);
	draft.scratch = writer_make(scratch, sizeof(scratch));
	draft.full = false;
	pfm_turn_init(&draft.taken, NULL);
	schedule->lacks_originator = addr_is_unspecified(&draft.originator);

	size_t target_count =
		schedule->lacks_originator ? 0 : pfm_flood_targets(pfm, &draft.originator, NULL);
	if (target_count) {
		send_message(&draft, schedule, target_count);
	} else {
		pfm_announcer_drop_withdrawn(pfm, family);
		schedule->blocked_until_ms = pfm->core->clock->now_ms + BLOCKED_RETRY_MS;
	}
	if (pfm_scheduler_problem(pfm, &problem))
		log_warning("%s", problem.text);
}

static bool has_line(const struct pfm_schedule *schedule)
{
	return !pfm_turn_is_idle(&schedule->lines[PFM_LINE_NEW]) ||
	       !pfm_turn_is_idle(&schedule->lines[PFM_LINE_DUE]);
}

static bool is_due(const struct pfm *pfm, const struct pfm_schedule *schedule)
{
	return has_line(schedule) && schedule->blocked_until_ms <= pfm->core->clock->now_ms;
}

bool pfm_scheduler_is_waiting(const struct pfm *pfm)
{
	return is_due(pfm, &pfm->scheduler.schedules[FAMILY_IPV4]) ||
	       is_due(pfm, &pfm->scheduler.schedules[FAMILY_IPV6]);
}

static void line_up_due(struct pfm *pfm, struct pfm_schedule *schedule)
{
	while (!pfm_turn_is_idle(&schedule->resting)) {
		struct pfm_local *local = first_of(&schedule->resting);

		if (overdue_ms(pfm, local) < 0)
			return;
		pfm_turn_remove(&local->turn);
		pfm_turn_add(&local->turn, &local->host->turns[PFM_LINE_DUE]);
	}
}

/* The schedule has sources. */
static time_ms wait_ms(const struct pfm *pfm, const struct pfm_schedule *schedule)
{
	time_ms now_ms = pfm->core->clock->now_ms;
	time_ms due_ms = has_line(schedule) ? now_ms : first_of(&schedule->resting)->due_ms;

	return MAX(MAX(due_ms, schedule->blocked_until_ms) - now_ms,
		   pfm_budget_wait_ms(pfm, schedule->urgent_count ? PFM_URGENT : PFM_ROUTINE));
}

/* When one family may send, the other goes instead if it is due and has waited longer. */
static struct pfm_schedule *next_to_serve(struct pfm *pfm)
{
	struct pfm_schedule *chosen = NULL;
	bool may_send = false;

	FOREACH_FAMILY(family) {
		struct pfm_schedule *schedule = &pfm->scheduler.schedules[family];

		line_up_due(pfm, schedule);
		if (!is_due(pfm, schedule))
			continue;
		may_send |= wait_ms(pfm, schedule) == 0;
		if (!chosen || schedule->served_ms < chosen->served_ms)
			chosen = schedule;
	}
	return may_send ? chosen : NULL;
}

static void note_delay(struct pfm *pfm, time_ms delay_ms)
{
	if (delay_ms <= pfm_config(pfm)->min_message_gap_ms + 1)
		return;
	pfm->core->counters[COUNTER_PFM_RATE_DELAYED]++;
	if (delay_ms >= SECONDS(1))
		log_warning("new sources wait %d s to be announced; raise pfm.max-message-rate",
			    (int)howmany(delay_ms, 1000));
}

static void timer_expired(struct timer *timer)
{
	struct pfm *pfm = CONTAINER_OF(timer, struct pfm, scheduler.timer);
	struct pfm_schedule *schedule = next_to_serve(pfm);
	time_ms delay_ms = 0;

	if (schedule)
		serve(pfm, schedule);
	FOREACH_FAMILY(family) {
		schedule = &pfm->scheduler.schedules[family];
		if (schedule->count)
			timer_lower(pfm->core->clock, timer, wait_ms(pfm, schedule));
		if (is_due(pfm, schedule) && !pfm_turn_is_idle(&schedule->lines[PFM_LINE_NEW]))
			delay_ms = MAX(delay_ms, wait_ms(pfm, schedule));
	}
	note_delay(pfm, delay_ms);
}

void pfm_scheduler_wake(struct pfm *pfm)
{
	FOREACH_FAMILY(family)
		pfm->scheduler.schedules[family].blocked_until_ms = 0;
	timer_start(pfm->core->clock, &pfm->scheduler.timer, 0);
}

static void repeat_timer_expired(struct timer *timer)
{
	struct pfm_schedule *schedule = CONTAINER_OF(timer, struct pfm_schedule, repeat_timer);

	while (!pfm_turn_is_idle(&schedule->resting))
		pfm_schedule_hasten(schedule->pfm, first_of(&schedule->resting));
}

void pfm_scheduler_repeat(struct pfm *pfm, enum family family)
{
	struct pfm_schedule *schedule = &pfm->scheduler.schedules[family];

	if (!pfm_turn_is_idle(&schedule->resting))
		timer_lower(pfm->core->clock, &schedule->repeat_timer, REPEAT_DELAY_MS);
}

void pfm_scheduler_free(struct pfm *pfm)
{
	FOREACH_FAMILY(family)
		timer_stop(&pfm->scheduler.schedules[family].repeat_timer);
	timer_stop(&pfm->scheduler.timer);
}

void pfm_scheduler_init(struct pfm *pfm)
{
	FOREACH_FAMILY(family) {
		struct pfm_schedule *schedule = &pfm->scheduler.schedules[family];

		for (size_t line = 0; line < PFM_LINE_COUNT; line++)
			pfm_turn_init(&schedule->lines[line], NULL);
		pfm_turn_init(&schedule->resting, NULL);
		schedule->pfm = pfm;
		timer_init(&schedule->repeat_timer, repeat_timer_expired);
	}
	timer_init(&pfm->scheduler.timer, timer_expired);
}
