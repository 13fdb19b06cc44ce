/* The querier election (§6.6.2), general queries, and the intervals of §8. */
#include <string.h>

#include "lib/base/log.h"
#include "proto/member/internal.h"
#include "proto/member/settings.h"

#define INTERFACE_ID_SIZE 8
/* The quick query. The start-up queries follow, for answers that were lost in the rush. */
#define QUICK_RESPONSE_MS 500
#define AFTER_QUICK_MS 1000

bool member_is_querier(const struct member_iface *member_iface)
{
	return timer_is_running(&member_iface->general_query);
}

static bool other_is_present(const struct member_iface *member_iface)
{
	return timer_is_running(&member_iface->other.present);
}

bool member_has_querier(const struct member_iface *member_iface)
{
	return member_is_querier(member_iface) || other_is_present(member_iface);
}

enum gmp_version member_link_version(const struct member_iface *member_iface)
{
	const struct member_config *config = &member_iface->config;
	enum family family = member_iface->family;

	return gmp_version_of(family,
			      family == FAMILY_IPV4 ? config->igmp_version : config->mld_version);
}

uint32_t member_robustness(const struct member_iface *member_iface)
{
	if (other_is_present(member_iface) && member_iface->other.robustness)
		return member_iface->other.robustness;
	return member_iface->config.robustness;
}

time_ms member_query_interval_ms(const struct member_iface *member_iface)
{
	if (other_is_present(member_iface) && member_iface->other.query_interval_ms)
		return member_iface->other.query_interval_ms;
	return member_iface->config.query_interval_ms;
}

static time_ms query_rounds_ms(const struct member_iface *member_iface)
{
	return member_robustness(member_iface) * member_query_interval_ms(member_iface);
}

static time_ms response_interval_ms(const struct member_iface *member_iface)
{
	return member_link_version(member_iface) == GMP_V1
		       ? GMP_V1_RESPONSE_MS
		       : member_iface->config.query_response_interval_ms;
}

/* §8.4 */
time_ms member_membership_interval_ms(const struct member_iface *member_iface)
{
	return query_rounds_ms(member_iface) + 2 * response_interval_ms(member_iface);
}

/* §8.5 */
static time_ms other_querier_interval_ms(const struct member_iface *member_iface)
{
	return query_rounds_ms(member_iface) + response_interval_ms(member_iface) / 2;
}

/* §8.13 */
time_ms member_older_host_interval_ms(const struct member_iface *member_iface)
{
	return query_rounds_ms(member_iface) + response_interval_ms(member_iface);
}

/* Memberships last for a number of query intervals, so no gap may be longer than one. */
static time_ms startup_interval_ms(const struct member_config *config)
{
	return MIN(config->startup_query_interval_ms, config->query_interval_ms);
}

time_ms member_startup_duration_ms(const struct member_iface *member_iface)
{
	const struct member_config *config = &member_iface->config;

	return AFTER_QUICK_MS + (config->startup_query_count - 1) * startup_interval_ms(config) +
	       2 * response_interval_ms(member_iface);
}

/* Hosts answer IGMP queries from 0.0.0.0, but must discard MLD queries from ::. */
static bool may_query(const struct member_iface *member_iface)
{
	return member_iface->hears_hosts && member_iface->config.querier &&
	       !member_iface->dormant &&
	       (member_iface->family == FAMILY_IPV4 ||
		!addr_is_unspecified(&member_iface->address));
}

/* The lower address wins; MLD looks at the interface ID. 0.0.0.0 is a stand-in, and never wins. */
static bool outranks(const struct addr *a, const struct addr *b)
{
	if (addr_is_unspecified(a) || addr_is_unspecified(b))
		return !addr_is_unspecified(a);

	size_t id_offset = sizeof(a->bytes) - INTERFACE_ID_SIZE;
	int order = memcmp(a->bytes + id_offset, b->bytes + id_offset, INTERFACE_ID_SIZE);
	return (order ? order : addr_compare(a, b)) < 0;
}

static bool yields_to(const struct member_iface *member_iface, const struct addr *other)
{
	return !may_query(member_iface) || outranks(other, &member_iface->address);
}

bool member_send_query(struct member_iface *member_iface, struct gmp_message query)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	query.type = GMP_QUERY;
	query.version = member_link_version(member_iface);
	query.robustness = member_robustness(member_iface);
	query.query_interval_ms = member_query_interval_ms(member_iface);

	/* A retransmission may outlive the settings that it was scheduled under. */
	if (!may_query(member_iface) || (query.version < GMP_V3 && query.sources.left) ||
	    (query.version < GMP_V2 && !addr_is_unspecified(&query.group)))
		return false;

	struct ip_header header = gmp_ip_header(&member_iface->address, &query);
	gmp_encode(&writer, &header, &query);
	if (!iface_send(member_iface->iface, &header, writer_since(&writer, 0)))
		return false;
	iface_count(member_iface->iface, COUNTER_QUERY_SENT);
	return true;
}

static void note_survey(struct member_iface *member_iface, const struct gmp_message *query)
{
	member_iface->surveyed_ms = MIN(member_iface->surveyed_ms,
					member_now_ms(member_iface) + query->max_response_ms);
}

/* While nobody queries, members expire unnoticed. The next querier has to find them again. */
static void expire_survey(struct member_iface *member_iface)
{
	if (!member_has_querier(member_iface))
		member_iface->surveyed_ms = TIME_NEVER;
}

/* IGMPv1 cannot ask for it. A restart needs it too, as neighbours may have dropped our Joins. */
static bool send_quick_query(struct member_iface *member_iface)
{
	bool hurried = member_iface->hurried;

	member_iface->hurried = false;
	return hurried && member_link_version(member_iface) != GMP_V1 &&
	       response_interval_ms(member_iface) > AFTER_QUICK_MS &&
	       member_send_query(
		       member_iface,
		       (struct gmp_message){.group = addr_unspecified(member_iface->family),
					    .max_response_ms = QUICK_RESPONSE_MS});
}

static void general_query_due(struct timer *timer)
{
	struct member_iface *member_iface = CONTAINER_OF(timer, struct member_iface, general_query);
	const struct member_config *config = &member_iface->config;
	struct gmp_message query = {.group = addr_unspecified(member_iface->family),
				    .max_response_ms = response_interval_ms(member_iface)};
	time_ms startup_ms = startup_interval_ms(config);

	if (send_quick_query(member_iface)) {
		timer_start(member_clock(member_iface), timer, AFTER_QUICK_MS);
		return;
	}
	/* What a restart holds is swept soon, so a lost query is made up for at once. */
	if (member_iface->iface->core->relearning)
		startup_ms = MIN(startup_ms, config->query_response_interval_ms);
	if (member_send_query(member_iface, query))
		note_survey(member_iface, &query);
	if (member_iface->startup_queries_left)
		member_iface->startup_queries_left--;
	timer_start(member_clock(member_iface), timer,
		    member_iface->startup_queries_left ? startup_ms : config->query_interval_ms);
}

static void become_querier(struct member_iface *member_iface, uint32_t startup_queries)
{
	member_iface->startup_queries_left = startup_queries;
	timer_stop(&member_iface->other.present);
	timer_start(member_clock(member_iface), &member_iface->general_query, 0);
}

static void other_querier_gone(struct timer *timer)
{
	struct member_iface *member_iface = CONTAINER_OF(timer, struct member_iface, other.present);

	log_info("%s: the %s querier %s fell silent; %s", member_iface->iface->link.name,
		 gmp_name(member_iface->family), ADDR_TEXT(&member_iface->other.address),
		 may_query(member_iface) ? "taking over" : "memberships will expire without one");
	if (may_query(member_iface))
		become_querier(member_iface, 0);
}

/* A router that has only just started queries too, and must not displace a better one. */
static bool is_elected(const struct member_iface *member_iface, const struct addr *sender)
{
	const struct member_other_querier *other = &member_iface->other;

	return !other_is_present(member_iface) || !outranks(&other->address, sender) ||
	       member_now_ms(member_iface) - other->heard_ms >
		       member_query_interval_ms(member_iface);
}

static void follow(struct member_iface *member_iface, const struct addr *sender,
		   const struct gmp_message *query)
{
	struct member_other_querier *other = &member_iface->other;
	struct clock *clock = member_clock(member_iface);

	if (is_elected(member_iface, sender)) {
		if (!other_is_present(member_iface) || !addr_equal(&other->address, sender))
			log_info("%s: the %s querier is %s", member_iface->iface->link.name,
				 gmp_name(member_iface->family), ADDR_TEXT(sender));
		other->address = *sender;
		other->heard_ms = clock->now_ms;
		other->robustness = query->robustness;
		other->query_interval_ms = query->query_interval_ms;
	}
	timer_stop(&member_iface->general_query);
	member_iface->hurried = false;
	/* The querier's own values count only while the timer runs, and the interval needs them. */
	timer_start(clock, &other->present, 0);
	timer_start_patient(clock, &other->present, other_querier_interval_ms(member_iface));
}

/* §7.3.1 leaves it to the operator to make the routers of a link agree. */
static void check_version(struct member_iface *member_iface, const struct addr *sender,
			  enum gmp_version version)
{
	enum family family = member_iface->family;
	enum gmp_version ours = member_link_version(member_iface);

	if (version == ours)
		return;
	iface_count(member_iface->iface, COUNTER_MEMBER_VERSION_MISMATCH);
	log_warning("%s: %s queries with %sv%u and this router with v%u: set %s-version to the "
		    "oldest on the link, on all its routers",
		    member_iface->iface->link.name, ADDR_TEXT(sender), gmp_name(family),
		    gmp_version_number(family, version), gmp_version_number(family, ours),
		    family == FAMILY_IPV4 ? "igmp" : "mld");
}

void member_querier_hear(struct member_iface *member_iface, const struct addr *sender,
			 const struct gmp_message *query)
{
	bool general = addr_is_unspecified(&query->group);
	/* IGMPv3 alone elects by general queries only. */
	bool elects = general || member_iface->family == FAMILY_IPV6 || query->version < GMP_V3;

	check_version(member_iface, sender, query->version);
	expire_survey(member_iface);
	if (general)
		note_survey(member_iface, query);
	if (elects && yields_to(member_iface, sender))
		follow(member_iface, sender, query);
}

void member_querier_update(struct member_iface *member_iface)
{
	const struct iface *iface = member_iface->iface;
	const struct member_config *config = &member_iface->config;
	enum gmp_version old_version = member_link_version(member_iface);
	bool moved = !addr_equal(&member_iface->address, &iface->address[member_iface->family]);

	expire_survey(member_iface);
	member_iface->config = *member_iface_settings(iface->config);
	member_iface->address = iface->address[member_iface->family];

	if (!may_query(member_iface) || (other_is_present(member_iface) &&
					 yields_to(member_iface, &member_iface->other.address)))
		timer_stop(&member_iface->general_query);
	else if (!member_is_querier(member_iface) || moved ||
		 member_link_version(member_iface) != old_version)
		become_querier(member_iface, config->startup_query_count);
	else
		timer_lower(member_clock(member_iface), &member_iface->general_query,
			    config->query_interval_ms);
}

void member_querier_start(struct member_iface *member_iface)
{
	timer_init(&member_iface->general_query, general_query_due);
	timer_init(&member_iface->other.present, other_querier_gone);
	member_querier_update(member_iface);
}

void member_iface_hurry(struct member_iface *member_iface)
{
	member_iface->hurried = true;
}

void member_querier_ask_now(struct member_iface *member_iface)
{
	if (!member_is_querier(member_iface))
		return;
	member_iface_hurry(member_iface);
	timer_start(member_clock(member_iface), &member_iface->general_query, 0);
}

void member_querier_restart(struct member_iface *member_iface)
{
	/* The other querier has not noticed, and would not ask the hosts for minutes. */
	if (member_iface->config.querier)
		member_querier_stop(member_iface);
	member_iface->surveyed_ms = TIME_NEVER;
	member_iface_hurry(member_iface);
	member_querier_update(member_iface);
}

void member_querier_stop(struct member_iface *member_iface)
{
	timer_stop(&member_iface->general_query);
	timer_stop(&member_iface->other.present);
}
