/*
 * Explicit tracking. A claim says that one host wants one source of a group, or is in EXCLUDE mode
 * for it. When the last claim is withdrawn, and every member is known to hold one, what the
 * last-member queries would bring about is done at once.
 *
 * Errors fall on the safe side. A claim that outlives its host only leaves the work to the queries.
 * A querier has sent its first query by the time a claim is withdrawn, so the link's other routers
 * hear of the leave, and a member whose reports were all lost speaks up at once.
 */
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/member/internal.h"
#include "proto/member/settings.h"

struct member_claim {
	RB_ENTRY(member_claim) node;
	LIST_ENTRY(member_claim) in_subject;
	struct timer timer;
	struct member_group *group;
	struct member_source *source; /* NULL for EXCLUDE mode */
	struct addr host;
};

/* A host's claims are adjacent, and the one for EXCLUDE mode leads them. */
static int claim_compare(const struct member_claim *a, const struct member_claim *b)
{
	int order = addr_compare(&a->host, &b->host);

	if (order)
		return order;
	if (!a->source || !b->source)
		return COMPARE(a->source != NULL, b->source != NULL);
	return addr_compare(&a->source->address, &b->source->address);
}

RB_GENERATE_LOCAL(member_claim_tree, member_claim, node, claim_compare)

/* Where nobody queries, the claims are all there is to judge a leave by. */
bool member_tracking_wanted(const struct member_config *config)
{
	return config->fast_leave || !config->querier;
}

/* When every member has reported again, or has expired. */
static time_ms next_census_ms(const struct member_iface *member_iface)
{
	return member_now_ms(member_iface) + member_membership_interval_ms(member_iface);
}

void member_tracking_lapse(struct member_iface *member_iface)
{
	member_iface->untracked_until_ms =
		MAX(member_iface->untracked_until_ms, next_census_ms(member_iface));
}

static void lapse_group(struct member_group *group)
{
	group->untracked_until_ms = MAX(group->untracked_until_ms, next_census_ms(group->owner));
}

static bool claims_decide(const struct member_group *group)
{
	const struct member_iface *owner = group->owner;
	time_ms now_ms = member_now_ms(owner);

	if (now_ms < group->untracked_until_ms || now_ms < owner->untracked_until_ms)
		return false;
	if (!member_has_querier(owner))
		return true;
	return owner->config.fast_leave && now_ms >= owner->surveyed_ms;
}

static void free_claim(struct member_claim *claim)
{
	struct member_iface *owner = claim->group->owner;

	timer_stop(&claim->timer);
	LIST_REMOVE(claim, in_subject);
	RB_REMOVE(member_claim_tree, &claim->group->claims, claim);
	owner->claim_count--;
	owner->member->claim_count--;
	memory_free(claim);
}

static void claim_expired(struct timer *timer)
{
	free_claim(CONTAINER_OF(timer, struct member_claim, timer));
}

void member_tracking_forget(struct member_claim_list *claims)
{
	struct member_claim *claim;
	struct member_claim *next;

	LIST_FOREACH_SAFE(claim, claims, in_subject, next)
		free_claim(claim);
}

static struct member_claim *find_claim(struct member_group *group, const struct addr *host,
				       struct member_source *source)
{
	struct member_claim key = {.host = *host, .source = source};

	return RB_FIND(member_claim_tree, &group->claims, &key);
}

/* Claims have the limits of memberships but a count of their own, so they never displace one. */
static struct member_claim *allocate_claim(struct member_iface *owner)
{
	struct core *core = owner->member->core;

	if (owner->claim_count < owner->config.max_memberships &&
	    owner->member->claim_count < member_limits(core->config)->memberships)
		return core_alloc(core, sizeof(struct member_claim));
	iface_count(owner->iface, COUNTER_MEMBER_TRACKING_LIMIT);
	log_warning("%s: too many hosts to track, so leaves are slower: raise max-memberships or "
		    "limits.memberships",
		    owner->iface->link.name);
	return NULL;
}

static struct member_claim *add_claim(struct member_group *group, const struct addr *host,
				      struct member_source *source)
{
	struct member_claim *claim = allocate_claim(group->owner);
	struct member_claim_list *subject = source ? &source->claims : &group->exclude_claims;

	if (!claim)
		return NULL;
	*claim = (struct member_claim){.group = group, .source = source, .host = *host};
	timer_init(&claim->timer, claim_expired);
	LIST_INSERT_HEAD(subject, claim, in_subject);
	RB_INSERT(member_claim_tree, &group->claims, claim);
	group->owner->claim_count++;
	group->owner->member->claim_count++;
	return claim;
}

static void renew_claim(struct member_group *group, const struct addr *host,
			struct member_source *source)
{
	struct member_claim *claim = find_claim(group, host, source);

	if (!claim)
		claim = add_claim(group, host, source);
	if (claim)
		timer_start_patient(member_clock(group->owner), &claim->timer,
				    member_membership_interval_ms(group->owner));
	else
		lapse_group(group);
}

static void claim_sources(struct member_group *group, const struct addr *host,
			  struct reader sources)
{
	while (sources.left) {
		struct addr address = reader_addr(&sources, group->owner->family);
		struct member_source *source = member_source_find(group, &address);

		if (source)
			renew_claim(group, host, source);
	}
}

static bool is_unclaimed(const struct member_source *source)
{
	return LIST_EMPTY(&source->claims) && claims_decide(source->group);
}

/* Follows the withdrawal of a claim on a source, which it may free. */
static void release_source(struct member_source *source)
{
	if (!is_unclaimed(source))
		return;
	if (member_group_excludes(source->group))
		member_source_end_request(source);
	else
		member_source_remove(source);
}

static void withdraw_all_sources(struct member_group *group, const struct addr *host)
{
	struct member_claim key = {.host = *host};
	struct member_claim *next = RB_NFIND(member_claim_tree, &group->claims, &key);

	while (next && addr_equal(&next->host, host)) {
		struct member_claim *claim = next;
		struct member_source *source = claim->source;

		/* The next claim survives: only a source that has none is released. */
		next = RB_NEXT(member_claim_tree, &group->claims, claim);
		if (source) {
			free_claim(claim);
			release_source(source);
		}
	}
}

static bool excludes_alone(const struct member_group *group, const struct addr *host)
{
	const struct member_claim *first = LIST_FIRST(&group->exclude_claims);

	return first && !LIST_NEXT(first, in_subject) && addr_equal(&first->host, host);
}

static void block_sources(struct member_group *group, const struct addr *host,
			  struct reader sources)
{
	while (sources.left) {
		struct addr address = reader_addr(&sources, group->owner->family);
		struct member_source *source = member_source_find(group, &address);
		struct member_claim *claim = source ? find_claim(group, host, source) : NULL;
		bool had_claim = claim != NULL;

		if (claim)
			free_claim(claim);
		if (source && excludes_alone(group, host) && is_unclaimed(source))
			member_source_exclude(source);
		else if (had_claim)
			release_source(source);
	}
}

static void withdraw_exclude(struct member_group *group, const struct addr *host)
{
	struct member_claim *claim = find_claim(group, host, NULL);
	struct member_source *source;
	struct member_source *next;

	if (!claim)
		return;
	free_claim(claim);
	if (!LIST_EMPTY(&group->exclude_claims) || !claims_decide(group))
		return;

	/* The claims stand in for the answers to Q(G). */
	RB_FOREACH_SAFE(source, member_source_tree, &group->sources, next) {
		if (LIST_EMPTY(&source->claims))
			member_source_remove(source);
		else if (source->state == SOURCE_UNLISTED)
			member_source_run(source, timer_remaining_ms(member_clock(group->owner),
								     &source->request));
	}
	member_group_include(group);
}

static void track(struct member_group *group, const struct addr *host,
		  const struct gmp_record *record)
{
	switch (record->type) {
	case GMP_IS_EX:
	case GMP_TO_EX:
		renew_claim(group, host, NULL);
		withdraw_all_sources(group, host);
		break;
	case GMP_TO_IN:
		/* A long list comes in several records (§4.2.17), so only an empty one is final. */
		if (!record->sources.left)
			withdraw_all_sources(group, host);
		claim_sources(group, host, record->sources);
		withdraw_exclude(group, host);
		break;
	case GMP_BLOCK:
		block_sources(group, host, record->sources);
		break;
	default:
		/* Not a change of mode: EXCLUDE-mode hosts answer Q(G,A) with IS_IN too (§5.2). */
		claim_sources(group, host, record->sources);
	}
}

void member_tracking_record(struct member_group *group, const struct addr *host,
			    const struct gmp_record *record)
{
	if (!member_tracking_wanted(&group->owner->config))
		return;
	if (host)
		track(group, host, record);
	else
		lapse_group(group);
}
