/* A host's side of queries (RFC 9776 §5.2, RFC 9777 §6.2), and older queriers (§7.2, §8.2). */
#include "lib/base/log.h"
#include "proto/member/screen.h"
#include "proto/member/settings.h"
#include "proto/proxy/settings.h"
#include "proto/proxy/state.h"

/* On one uplink, in one family (RFC 9776 §9.1). */
#define QUERIED_SOURCES_MAX 16384

static struct clock *clock_of(const struct proxy_iface *uplink)
{
	return uplink->iface->core->clock;
}

uint8_t proxy_robustness(const struct proxy_iface *uplink)
{
	return (uint8_t)MAX(uplink->querier_robustness,
			    member_iface_settings(uplink->config)->robustness);
}

/* Table 11, but never above the configured version. */
static enum gmp_version compatible_version(const struct proxy_iface *uplink)
{
	const struct member_config *config = member_iface_settings(uplink->config);
	enum gmp_version highest =
		gmp_version_of(uplink->family, uplink->family == FAMILY_IPV4 ? config->igmp_version
									     : config->mld_version);

	if (timer_is_running(&uplink->v1_querier_timer))
		return GMP_V1;
	return timer_is_running(&uplink->v2_querier_timer) ? MIN(highest, GMP_V2) : highest;
}

void proxy_review_version(struct proxy_iface *uplink)
{
	enum gmp_version version = compatible_version(uplink);
	struct proxy_group *group, *next;

	if (version == uplink->version)
		return;
	log_info("%s: reporting with %sv%u", uplink->iface->link.name, gmp_name(uplink->family),
		 gmp_version_number(uplink->family, version));
	uplink->version = version;
	timer_stop(&uplink->general_timer);
	RB_FOREACH_SAFE(group, proxy_group_tree, &uplink->groups, next) {
		proxy_group_cancel(group);
		proxy_group_tidy(group);
	}
}

static void v1_querier_timer_expired(struct timer *timer)
{
	proxy_review_version(CONTAINER_OF(timer, struct proxy_iface, v1_querier_timer));
}

static void v2_querier_timer_expired(struct timer *timer)
{
	proxy_review_version(CONTAINER_OF(timer, struct proxy_iface, v2_querier_timer));
}

static void querier_timer_expired(struct timer *timer)
{
	CONTAINER_OF(timer, struct proxy_iface, querier_timer)->querier_robustness = 0;
}

/* The Older Version Querier Present Interval of RFC 9776 §8.12 and RFC 9777 §9.12. */
static time_ms querier_present_ms(const struct proxy_iface *uplink, const struct gmp_message *query)
{
	time_ms interval_ms = query->query_interval_ms
				      ? query->query_interval_ms
				      : member_iface_settings(uplink->config)->query_interval_ms;

	return proxy_robustness(uplink) * interval_ms +
	       (uplink->family == FAMILY_IPV4 ? 10 : 1) * query->max_response_ms;
}

static void note_querier(struct proxy_iface *uplink, const struct addr *sender,
			 const struct gmp_message *query)
{
	uplink->querier = *sender;
	uplink->querier_robustness = query->robustness;

	time_ms present_ms = querier_present_ms(uplink, query);
	timer_start(clock_of(uplink), &uplink->querier_timer, present_ms);
	if (query->version == GMP_V3)
		return;
	timer_start(clock_of(uplink),
		    query->version == GMP_V1 ? &uplink->v1_querier_timer
					     : &uplink->v2_querier_timer,
		    present_ms);
	proxy_review_version(uplink);
}

static time_ms random_delay_ms(struct proxy_iface *uplink, time_ms most_ms)
{
	return random_between_ms(&uplink->iface->core->random, 1, MAX(most_ms, 1));
}

static void queue_answer(struct proxy_group *group)
{
	proxy_turn_move(&group->answer, &group->uplink->answers);
	proxy_report_soon(group->uplink);
}

void proxy_answer_timer_expired(struct timer *timer)
{
	queue_answer(CONTAINER_OF(timer, struct proxy_group, answer_timer));
}

/* The whole state answers a pending query for some sources too. */
static void general_timer_expired(struct timer *timer)
{
	struct proxy_iface *uplink = CONTAINER_OF(timer, struct proxy_iface, general_timer);
	struct proxy_group *group;

	RB_FOREACH(group, proxy_group_tree, &uplink->groups) {
		proxy_group_forget_queried(group);
		queue_answer(group);
	}
}

static bool is_ssm(const struct proxy_iface *uplink, const struct addr *group)
{
	return config_is_ssm(uplink->iface->core->config, group);
}

/* RFC 4604 §2.2.3 and §2.2.5. */
static void complain_of_ssm(struct proxy_iface *uplink, const struct addr *group)
{
	iface_count(uplink->iface, COUNTER_PROXY_SSM_OLD_QUERIER);
	log_error("%s: the querier cannot take the sources of %s; make it use %sv%u",
		  uplink->iface->link.name, ADDR_TEXT(group), gmp_name(uplink->family),
		  gmp_version_number(uplink->family, GMP_V3));
}

/* RFC 2236 §3, RFC 2710 §4. */
static void delay_older_report(struct proxy_group *group, time_ms most_ms)
{
	struct clock *clock = clock_of(group->uplink);
	struct timer *timer = &group->answer_timer;

	if (!timer_is_running(timer) || most_ms < timer_remaining_ms(clock, timer))
		timer_start(clock, timer, random_delay_ms(group->uplink, most_ms));
}

static void hear_general_query(struct proxy_iface *uplink, const struct gmp_message *query)
{
	const struct addr *ssm_group = NULL;
	struct proxy_group *group;

	if (uplink->version == GMP_V3) {
		/* Rules 1 and 2. A long answer starts early enough to end in time. */
		time_ms most_ms = query->max_response_ms - proxy_report_duration_ms(uplink);

		if (uplink->member_count)
			timer_lower(clock_of(uplink), &uplink->general_timer,
				    random_delay_ms(uplink, most_ms));
		return;
	}
	RB_FOREACH(group, proxy_group_tree, &uplink->groups) {
		if (!proxy_group_is_member(group))
			continue;
		delay_older_report(group, query->max_response_ms);
		if (!ssm_group && query->version != GMP_V3 && is_ssm(uplink, &group->address))
			ssm_group = &group->address;
	}
	if (ssm_group)
		complain_of_ssm(uplink, ssm_group);
}

/* False if there is no room for them all. */
static bool record_sources(struct proxy_group *group, struct reader sources)
{
	struct proxy_iface *uplink = group->uplink;

	while (sources.left) {
		struct addr address = reader_addr(&sources, uplink->family);

		if (uplink->queried_count >= QUERIED_SOURCES_MAX) {
			iface_count(uplink->iface, COUNTER_PROXY_QUERY_LIMIT);
			log_warning("%s: queries name too many sources, so all of %s is reported",
				    uplink->iface->link.name, ADDR_TEXT(&group->address));
			return false;
		}

		struct proxy_source *source = proxy_source_get(group, &address);
		if (!source)
			return false;
		group->queried_count += !source->queried;
		uplink->queried_count += !source->queried;
		source->queried = true;
	}
	return true;
}

/* Rules 1 and 3 to 5. Without room for the sources, the answer is the group's whole state. */
static void hear_specific_query(struct proxy_group *group, const struct gmp_message *query)
{
	struct proxy_iface *uplink = group->uplink;
	struct clock *clock = clock_of(uplink);
	time_ms delay_ms = random_delay_ms(uplink, query->max_response_ms);
	time_ms general_ms = timer_remaining_ms(clock, &uplink->general_timer) +
			     proxy_report_duration_ms(uplink);
	bool pending = timer_is_running(&group->answer_timer) || group->answer.queue;

	if (timer_is_running(&uplink->general_timer) && general_ms < delay_ms)
		return;
	timer_lower(clock, &group->answer_timer, delay_ms);
	if (!query->sources.left || (pending && !group->queried_count) ||
	    !record_sources(group, query->sources)) {
		proxy_group_forget_queried(group);
		proxy_group_tidy(group);
	}
}

static void hear_query(struct proxy_iface *uplink, const struct addr *sender,
		       const struct gmp_message *query)
{
	if (query->version != GMP_V3 && !proxy_iface_settings(uplink->config)->older_queriers) {
		iface_count(uplink->iface, COUNTER_MEMBER_VERSION_MISMATCH);
		return;
	}
	if (addr_is_unspecified(&query->group)) {
		note_querier(uplink, sender, query);
		hear_general_query(uplink, query);
		return;
	}

	struct proxy_group *group = proxy_group_find(uplink, &query->group);
	if (!group || !proxy_group_is_member(group))
		return;
	if (query->version != GMP_V3 && is_ssm(uplink, &query->group))
		complain_of_ssm(uplink, &query->group);
	if (uplink->version == GMP_V3)
		hear_specific_query(group, query);
	else
		delay_older_report(group, query->max_response_ms);
}

/* Nothing suppresses a report of the newest version, or of an SSM group (RFC 4604 §2.2.1). */
static void hear_older_report(struct proxy_iface *uplink, const struct addr *address)
{
	struct proxy_group *group = proxy_group_find(uplink, address);

	if (uplink->version == GMP_V3 || !group || !proxy_group_is_member(group) ||
	    is_ssm(uplink, address) || !timer_is_running(&group->answer_timer))
		return;
	timer_stop(&group->answer_timer);
	iface_count(uplink->iface, COUNTER_PROXY_REPORT_SUPPRESSED);
}

void proxy_receive(struct proxy_iface *uplink, const struct ip_header *header,
		   struct reader message)
{
	struct gmp_message decoded;

	if (!member_screen(uplink->iface, header, message, &decoded))
		return;
	if (decoded.type == GMP_QUERY)
		hear_query(uplink, &header->source, &decoded);
	else if (decoded.type == GMP_REPORT && decoded.version != GMP_V3 &&
		 !iface_has_address(uplink->iface, &header->source))
		hear_older_report(uplink, &decoded.group);
}

void proxy_query_init(struct proxy_iface *uplink)
{
	timer_init(&uplink->v1_querier_timer, v1_querier_timer_expired);
	timer_init(&uplink->v2_querier_timer, v2_querier_timer_expired);
	timer_init(&uplink->querier_timer, querier_timer_expired);
	timer_init(&uplink->general_timer, general_timer_expired);
	uplink->version = compatible_version(uplink);
}

void proxy_query_stop(struct proxy_iface *uplink)
{
	timer_stop(&uplink->v1_querier_timer);
	timer_stop(&uplink->v2_querier_timer);
	timer_stop(&uplink->querier_timer);
	timer_stop(&uplink->general_timer);
}
