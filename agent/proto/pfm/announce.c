#include "proto/pfm/announce.h"

#include <stdio.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pfm/batch.h"
#include "proto/pfm/links.h"

#define BLOCKED_RETRY_MS 1000
#define FAVORED_PER_INTERFACE 64

/* One message in the making. Its sources are out of their queues until it has been sent. */
struct draft {
	struct pfm *pfm;
	struct pfm_batch batch;
	struct pfm_local_queue taken;
	struct writer scratch;
	bool full;
};

static uint32_t favored_limit(const struct config *config, const struct iface_config *link)
{
	(void)config, (void)link;
	return FAVORED_PER_INTERFACE;
}

static const struct quota favored_quota = {
	.owner = PROTOCOL_PFM, .slot = PFM_QUOTA_FAVORED, .limit = favored_limit};

static int local_compare(const struct pfm_local *a, const struct pfm_local *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(pfm_local_tree, pfm_local, node, local_compare)

struct pfm_local *pfm_local_from(struct pfm *pfm, const struct sg *sg)
{
	struct pfm_local probe = {.sg = *sg};

	return RB_NFIND(pfm_local_tree, &pfm->announcer.sources, &probe);
}

struct pfm_local *pfm_local_next(struct pfm_local *local)
{
	return RB_NEXT(pfm_local_tree, NULL, local);
}

void pfm_local_sub_tlvs(const struct pfm *pfm, const struct sg *sg, struct writer *writer)
{
	const struct pfm_config *config = pfm_config(pfm);

	for (size_t i = 0; i < config->sub_tlv_count; i++) {
		const struct pfm_sub_tlv_config *sub_tlv = &config->sub_tlvs[i];

		if (sg_matches(&sub_tlv->match, sg))
			pfm_sub_tlv_encode(writer, sub_tlv->type,
					   reader_make(sub_tlv->value.items, sub_tlv->value.count));
	}
}

bool pfm_local_add_to(const struct pfm *pfm, const struct pfm_local *local, struct pfm_batch *batch,
		      struct writer *scratch)
{
	const struct pfm_config *config = pfm_config(pfm);
	struct writer before = *scratch;
	struct pfm_announcement announcement = {
		.sg = local->sg,
		.holdtime_s = local->state == PFM_LOCAL_WITHDRAWN
				      ? 0
				      : (uint16_t)(config->announce_holdtime_ms / 1000),
		.transitive = config->source_info_transitive,
	};

	if (pfm_batch_has_source_info(batch))
		pfm_local_sub_tlvs(pfm, &local->sg, scratch);
	announcement.sub_tlvs = writer_since(scratch, before.size);
	if (pfm_batch_add(batch, &announcement))
		return true;
	*scratch = before;
	return false;
}

static struct pfm_schedule *schedule_of(struct pfm *pfm, const struct pfm_local *local)
{
	return &pfm->announcer.schedules[local->sg.group.family];
}

static struct pfm_local_queue *queue_of(struct pfm *pfm, const struct pfm_local *local)
{
	struct pfm_schedule *schedule = schedule_of(pfm, local);

	return local->state == PFM_LOCAL_NEW ? &schedule->fresh : &schedule->periodic;
}

/* It is in no queue. */
static void free_local(struct pfm *pfm, struct pfm_local *local)
{
	quota_return(pfm->core, local->favored_on, &favored_quota);
	timer_stop(&local->overdue_timer);
	pfm->announcer.count -= local->state != PFM_LOCAL_WITHDRAWN;
	schedule_of(pfm, local)->count--;
	memory_free(RB_REMOVE(pfm_local_tree, &pfm->announcer.sources, local));
}

static void drop_local(struct pfm *pfm, struct pfm_local *local)
{
	TAILQ_REMOVE(queue_of(pfm, local), local, link);
	free_local(pfm, local);
}

bool pfm_announcer_problem(const struct pfm *pfm, struct error *problem)
{
	const struct pfm_config *config = pfm_config(pfm);
	time_ms period_ms = config->announce_period_ms, messages = 0;

	FOREACH_FAMILY(family) {
		const struct pfm_schedule *schedule = &pfm->announcer.schedules[family];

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

	time_ms rate = howmany(messages * PFM_BUDGET_WINDOW_MS, period_ms);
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

/* Half of the time by which the holdtime exceeds the period. */
static time_ms long_overdue_ms(const struct pfm *pfm)
{
	const struct pfm_config *config = pfm_config(pfm);

	return (config->announce_holdtime_ms - config->announce_period_ms) / 2;
}

/*
 * A withdrawal only hastens what the holdtime does anyway. One that is long overdue is given up, or
 * short-lived sources would fill the queue and hold up those that last.
 */
static bool is_stale_withdrawal(const struct pfm *pfm, const struct pfm_local *local)
{
	return local->state == PFM_LOCAL_WITHDRAWN &&
	       pfm->core->clock->now_ms - local->due_ms > long_overdue_ms(pfm);
}

/* Takes from the head of a queue while sources are due by then and the batch has room. */
static void take(struct draft *draft, struct pfm_local_queue *queue, time_ms due_by_ms,
		 bool only_half)
{
	struct pfm_local *local, *next;

	TAILQ_FOREACH_SAFE(local, queue, link, next) {
		if (local->due_ms > due_by_ms ||
		    (only_half && pfm_batch_is_half_full(&draft->batch)))
			return;
		if (is_stale_withdrawal(draft->pfm, local)) {
			drop_local(draft->pfm, local);
			continue;
		}
		if (!pfm_local_add_to(draft->pfm, local, &draft->batch, &draft->scratch)) {
			draft->full = true;
			return;
		}
		TAILQ_REMOVE(queue, local, link);
		TAILQ_INSERT_TAIL(&draft->taken, local, link);
	}
}

static void requeue(struct draft *draft)
{
	struct pfm *pfm = draft->pfm;
	struct pfm_local *local, *next;

	TAILQ_FOREACH_SAFE(local, &draft->taken, link, next) {
		if (local->state == PFM_LOCAL_WITHDRAWN) {
			free_local(pfm, local);
			continue;
		}
		local->state = PFM_LOCAL_ANNOUNCED;
		local->due_ms = pfm->core->clock->now_ms + pfm_config(pfm)->announce_period_ms;
		TAILQ_INSERT_TAIL(queue_of(pfm, local), local, link);
		if (local->favored_on)
			timer_start(pfm->core->clock, &local->overdue_timer,
				    pfm_config(pfm)->announce_period_ms + long_overdue_ms(pfm));
	}
}

static void send_message(struct pfm *pfm, struct pfm_schedule *schedule,
			 const struct addr *originator, size_t target_count)
{
	uint8_t scratch[IP_PACKET_MAX + PFM_SUB_TLVS_MAX];
	struct draft draft;

	draft.pfm = pfm;
	draft.scratch = writer_make(scratch, sizeof(scratch));
	draft.full = false;
	TAILQ_INIT(&draft.taken);
	pfm_batch_begin(&draft.batch, pfm->targets, target_count);
	take(&draft, &schedule->fresh, TIME_NEVER, true);
	take(&draft, &schedule->periodic, pfm->core->clock->now_ms, false);
	take(&draft, &schedule->fresh, TIME_NEVER, false);
	take(&draft, &schedule->periodic, TIME_NEVER, false);
	if (!draft.batch.count)
		return;

	pfm->mesh->introduce(pfm->mesh, originator);
	for (size_t i = 0; i < target_count; i++)
		pfm_batch_send(&draft.batch, pfm->targets[i], originator, false);
	pfm_budget_spend(pfm, originator);
	schedule->per_message = draft.full ? draft.batch.count : 0;
	schedule->served_ms = pfm->core->clock->now_ms;
	requeue(&draft);
}

/* With nobody to tell, a withdrawal has no purpose, and must not wait for ever. */
static void drop_withdrawn(struct pfm *pfm, struct pfm_schedule *schedule)
{
	struct pfm_local *local, *next;

	TAILQ_FOREACH_SAFE(local, &schedule->periodic, link, next) {
		if (local->state == PFM_LOCAL_WITHDRAWN)
			drop_local(pfm, local);
	}
}

static void serve(struct pfm *pfm, struct pfm_schedule *schedule)
{
	const struct pfm_local *first =
		TAILQ_FIRST(TAILQ_EMPTY(&schedule->fresh) ? &schedule->periodic : &schedule->fresh);
	struct addr originator = pfm_choose_originator(pfm, &first->sg.source);
	struct error problem;

	schedule->lacks_originator = addr_is_unspecified(&originator);

	size_t target_count =
		schedule->lacks_originator ? 0 : pfm_flood_targets(pfm, &originator, NULL);
	if (target_count) {
		send_message(pfm, schedule, &originator, target_count);
	} else {
		drop_withdrawn(pfm, schedule);
		schedule->blocked_until_ms = pfm->core->clock->now_ms + BLOCKED_RETRY_MS;
	}
	if (pfm_announcer_problem(pfm, &problem))
		log_warning("%s", problem.text);
}

static bool is_due(const struct pfm *pfm, const struct pfm_schedule *schedule)
{
	time_ms now_ms = pfm->core->clock->now_ms;

	return schedule->count && schedule->blocked_until_ms <= now_ms &&
	       (!TAILQ_EMPTY(&schedule->fresh) ||
		TAILQ_FIRST(&schedule->periodic)->due_ms <= now_ms);
}

bool pfm_announcer_is_waiting(const struct pfm *pfm)
{
	return is_due(pfm, &pfm->announcer.schedules[FAMILY_IPV4]) ||
	       is_due(pfm, &pfm->announcer.schedules[FAMILY_IPV6]);
}

/* The schedule has sources. */
static time_ms wait_ms(const struct pfm *pfm, const struct pfm_schedule *schedule)
{
	time_ms now_ms = pfm->core->clock->now_ms;
	bool urgent = !TAILQ_EMPTY(&schedule->fresh);
	time_ms due_ms = urgent ? now_ms : TAILQ_FIRST(&schedule->periodic)->due_ms;

	return MAX(MAX(due_ms, schedule->blocked_until_ms) - now_ms,
		   pfm_budget_wait_ms(pfm, urgent));
}

/* Whichever family may send, the other goes instead if it is due and has waited longer. */
static struct pfm_schedule *next_to_serve(struct pfm *pfm)
{
	struct pfm_schedule *chosen = NULL;
	bool may_send = false;

	FOREACH_FAMILY(family) {
		struct pfm_schedule *schedule = &pfm->announcer.schedules[family];

		if (!is_due(pfm, schedule))
			continue;
		may_send |= wait_ms(pfm, schedule) == 0;
		if (!chosen || schedule->served_ms < chosen->served_ms)
			chosen = schedule;
	}
	return may_send ? chosen : NULL;
}

static void timer_expired(struct timer *timer)
{
	struct pfm *pfm = CONTAINER_OF(timer, struct pfm, announcer.timer);
	struct pfm_schedule *schedule = next_to_serve(pfm);
	bool has_fresh = false;

	if (schedule)
		serve(pfm, schedule);
	FOREACH_FAMILY(family) {
		schedule = &pfm->announcer.schedules[family];
		has_fresh |= !TAILQ_EMPTY(&schedule->fresh);
		if (schedule->count)
			timer_lower(pfm->core->clock, timer, wait_ms(pfm, schedule));
	}
	if (has_fresh && pfm_budget_wait_ms(pfm, true) > pfm_config(pfm)->min_message_gap_ms + 1) {
		pfm->core->counters[COUNTER_PFM_RATE_DELAYED]++;
		log_warning("new sources wait %d s to be announced; raise pfm.max-message-rate",
			    (int)howmany(pfm_budget_wait_ms(pfm, true), 1000));
	}
}

void pfm_announcer_wake(struct pfm *pfm)
{
	FOREACH_FAMILY(family)
		pfm->announcer.schedules[family].blocked_until_ms = 0;
	timer_start(pfm->core->clock, &pfm->announcer.timer, 0);
}

/* The queues stay in order of due_ms under a shorter period too. */
void pfm_announcer_reschedule(struct pfm *pfm)
{
	time_ms latest_ms = pfm->core->clock->now_ms + pfm_config(pfm)->announce_period_ms;
	struct pfm_local *local, *next;

	RB_FOREACH_SAFE(local, pfm_local_tree, &pfm->announcer.sources, next) {
		local->due_ms = MIN(local->due_ms, latest_ms);
		if (!pfm_config(pfm)->enabled)
			drop_local(pfm, local);
	}
	pfm_announcer_wake(pfm);
}

static void overdue_timer_expired(struct timer *timer)
{
	struct pfm_local *local = CONTAINER_OF(timer, struct pfm_local, overdue_timer);

	TAILQ_REMOVE(queue_of(local->pfm, local), local, link);
	TAILQ_INSERT_HEAD(queue_of(local->pfm, local), local, link);
}

static void enqueue_new(struct pfm *pfm, struct pfm_local *local)
{
	struct iface *iface = core_iface(pfm->core, local->ifindex);
	struct pfm_local_queue *queue = queue_of(pfm, local);
	const struct pfm_local *last = TAILQ_LAST(queue, pfm_local_queue);

	if (!quota_is_full(iface, &favored_quota)) {
		quota_take(iface, &favored_quota);
		local->favored_on = local->ifindex;
	}
	if (local->favored_on && last && !last->favored_on)
		TAILQ_INSERT_HEAD(queue, local, link);
	else
		TAILQ_INSERT_TAIL(queue, local, link);
}

static void add_local(struct pfm *pfm, const struct pim_summary *summary)
{
	struct pfm_local *local = core_alloc(pfm->core, sizeof(*local));

	if (!local)
		return;
	*local = (struct pfm_local){.sg = summary->route->sg,
				    .ifindex = summary->path.ifindex,
				    .created_ms = pfm->core->clock->now_ms,
				    .pfm = pfm};
	timer_init(&local->overdue_timer, overdue_timer_expired);
	RB_INSERT(pfm_local_tree, &pfm->announcer.sources, local);
	enqueue_new(pfm, local);
	schedule_of(pfm, local)->count++;
	pfm->announcer.count++;
	/* A moment's wait lets sources that start together share the message. */
	timer_lower(pfm->core->clock, &pfm->announcer.timer, 1);
}

/* CouldRegister(S,G) of RFC 7761 §4.4.1, for a group that PFM serves. On an overlay that is any,
 * since nothing else tells the peers where a source is. */
bool pfm_announcer_covers(const struct pfm *pfm, const struct pim_route *route)
{
	const struct config *config = pfm->core->config;
	bool discovers =
		!config_is_ssm(config, &route->sg.group) && addr_is_unspecified(&route->rp);

	return pfm_settings(config)->enabled && (discovers || pfm->mesh->in_use) &&
	       rules_allow(&pfm_settings(config)->announce, &route->sg);
}

static bool should_announce(const struct pfm *pfm, const struct pim_summary *summary)
{
	const struct pim_route *route = summary->route;
	const struct iface *iface = core_iface(pfm->core, summary->path.ifindex);

	return route->flow.accepted && summary->path.connected && iface &&
	       pim_i_am_dr(iface, route->sg.group.family) && pfm_announcer_covers(pfm, route);
}

/* Peers follow the newest announcer, which would be the wrong one should the address come back. */
static void withdraw_at_once(struct pfm *pfm, struct pfm_local *local)
{
	TAILQ_REMOVE(queue_of(pfm, local), local, link);
	local->state = PFM_LOCAL_WITHDRAWN;
	local->due_ms = pfm->core->clock->now_ms;
	TAILQ_INSERT_HEAD(queue_of(pfm, local), local, link);
	pfm->announcer.count--;
	timer_lower(pfm->core->clock, &pfm->announcer.timer, 1);
}

/* Off an overlay, only a source that has gone quiet is withdrawn. Any other may have a new DR by
 * now. */
void pfm_announcer_follow(struct pfm *pfm, const struct pim_summary *summary)
{
	struct pfm_local probe = {.sg = summary->route->sg};
	struct pfm_local *local = RB_FIND(pfm_local_tree, &pfm->announcer.sources, &probe);
	bool listed = local && local->state != PFM_LOCAL_WITHDRAWN;

	if (should_announce(pfm, summary)) {
		if (local && !listed)
			drop_local(pfm, local);
		if (listed)
			local->ifindex = summary->path.ifindex;
		else
			add_local(pfm, summary);
	} else if (listed && local->state == PFM_LOCAL_ANNOUNCED && !summary->path.connected &&
		   pfm->mesh->in_use) {
		withdraw_at_once(pfm, local);
	} else if (listed && local->state == PFM_LOCAL_ANNOUNCED &&
		   !summary->route->flow.accepted) {
		local->state = PFM_LOCAL_WITHDRAWN;
		pfm->announcer.count--;
	} else if (listed) {
		drop_local(pfm, local);
	}
}

void pfm_announcer_init(struct pfm *pfm)
{
	FOREACH_FAMILY(family) {
		TAILQ_INIT(&pfm->announcer.schedules[family].fresh);
		TAILQ_INIT(&pfm->announcer.schedules[family].periodic);
	}
	timer_init(&pfm->announcer.timer, timer_expired);
}

void pfm_announcer_free(struct pfm *pfm)
{
	while (!RB_EMPTY(&pfm->announcer.sources))
		drop_local(pfm, RB_ROOT(&pfm->announcer.sources));
	timer_stop(&pfm->announcer.timer);
}
