/* Group-specific and group-and-source-specific queries, sent (§6.6.3) and heard (§6.6.1). */
#include "proto/member/internal.h"

/* LMQT, §8.10. */
static time_ms last_member_time_ms(const struct member_iface *member_iface)
{
	return member_iface->config.last_member_query_count *
	       member_iface->config.last_member_query_interval_ms;
}

static bool outlasts_queries(const struct member_iface *member_iface, const struct timer *timer)
{
	return timer_remaining_ms(member_clock(member_iface), timer) >
	       last_member_time_ms(member_iface);
}

void member_specific_ask_group(struct member_group *group)
{
	struct member_iface *owner = group->owner;

	timer_lower_patient(member_clock(owner), &group->timer, last_member_time_ms(owner));
	group->queries_left = owner->config.last_member_query_count;
}

bool member_specific_ask_source(struct member_source *source)
{
	struct member_iface *owner = source->group->owner;
	bool needs_query = outlasts_queries(owner, &source->timer);

	if (needs_query) {
		if (!source->queries_left)
			LIST_INSERT_HEAD(&source->group->retransmissions, source,
					 in_retransmission);
		source->queries_left = owner->config.last_member_query_count;
	}
	member_source_lower(source, last_member_time_ms(owner));
	return needs_query;
}

static void send_query(const struct member_group *group, bool suppress, struct reader sources)
{
	member_send_query(
		group->owner,
		(struct gmp_message){
			.group = group->address,
			.max_response_ms = group->owner->config.last_member_query_interval_ms,
			.suppress = suppress,
			.sources = sources,
		});
}

/* The sources that a host has meanwhile spoken for go in queries that other routers disregard. */
static void send_source_queries(const struct member_group *group, bool suppress)
{
	const struct member_iface *owner = group->owner;
	enum family family = owner->family;
	size_t capacity =
		gmp_query_capacity(family, iface_payload_room(owner->iface, family, true));
	uint8_t bytes[IP_PACKET_MAX];
	struct writer sources = writer_make(bytes, sizeof(bytes));
	const struct member_source *source;

	LIST_FOREACH(source, &group->retransmissions, in_retransmission) {
		if (outlasts_queries(owner, &source->timer) != suppress)
			continue;
		writer_addr(&sources, &source->address);
		if (sources.size >= capacity * family_size(family)) {
			send_query(group, suppress, writer_since(&sources, 0));
			sources = writer_make(bytes, sizeof(bytes));
		}
	}
	if (sources.size)
		send_query(group, suppress, writer_since(&sources, 0));
}

void member_specific_send(struct member_group *group)
{
	struct member_iface *owner = group->owner;
	bool answered = outlasts_queries(owner, &group->timer);
	struct member_source *source;
	struct member_source *next;

	/* An older query has no S flag, and would lower the other routers' timers (RFC 2710 §4). */
	if (answered && member_link_version(owner) != GMP_V3)
		group->queries_left = 0;
	if (group->queries_left) {
		group->queries_left--;
		send_query(group, answered, reader_make(NULL, 0));
	}

	send_source_queries(group, true);
	send_source_queries(group, false);
	LIST_FOREACH_SAFE(source, &group->retransmissions, in_retransmission, next) {
		if (--source->queries_left == 0)
			LIST_REMOVE(source, in_retransmission);
	}

	if (group->queries_left || !LIST_EMPTY(&group->retransmissions))
		timer_start_patient(member_clock(owner), &group->retransmit,
				    owner->config.last_member_query_interval_ms);
}

static void postpone(const struct member_iface *owner, struct timer *timer, time_ms late_ms)
{
	if (timer_is_running(timer) && !outlasts_queries(owner, timer)) {
		time_ms delay_ms = timer->deadline_ms + late_ms - member_now_ms(owner);

		timer_start_patient(member_clock(owner), timer,
				    MIN(delay_ms, last_member_time_ms(owner)));
	}
}

/* A query that goes out late must not leave the hosts less time than it promises them. */
static void postpone_queried(struct member_group *group, time_ms late_ms)
{
	struct member_source *source;

	if (group->queries_left)
		postpone(group->owner, &group->timer, late_ms);
	LIST_FOREACH(source, &group->retransmissions, in_retransmission) {
		postpone(group->owner, &source->request, late_ms);
		postpone(group->owner, &source->timer, late_ms);
	}
}

/* A router that loses the election meanwhile still finishes what it began (RFC 2236 §3). */
void member_specific_retransmit(struct timer *timer)
{
	struct member_group *group = CONTAINER_OF(timer, struct member_group, retransmit);
	time_ms late_ms = member_now_ms(group->owner) - timer->deadline_ms;

	if (late_ms)
		postpone_queried(group, late_ms);
	member_specific_send(group);
}

void member_specific_hear(struct member_iface *member_iface, const struct gmp_message *query)
{
	struct member_group *group = member_group_find(member_iface, &query->group);

	/* An IGMPv1 host does not answer in time, and the sender may not know of it. */
	if (!group || query->suppress || member_group_version(group) == GMP_V1)
		return;

	/*
	 * Hosts take as long as the query allows, whatever our own setting is (RFC 2236 §3), and by
	 * default the sender asks as many times as its robustness says (§8.9).
	 */
	uint32_t count = MAX(member_iface->config.last_member_query_count, query->robustness);
	time_ms lifetime_ms = count * query->max_response_ms;
	if (!lifetime_ms)
		lifetime_ms = last_member_time_ms(member_iface);

	if (!query->sources.left && member_group_excludes(group))
		timer_lower_patient(member_clock(member_iface), &group->timer, lifetime_ms);
	for (struct reader sources = query->sources; sources.left;) {
		struct addr address = reader_addr(&sources, member_iface->family);
		struct member_source *source = member_source_find(group, &address);

		if (source)
			member_source_lower(source, lifetime_ms);
	}
}
