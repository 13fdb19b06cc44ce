/* The queries and memberships of a link that goes down and comes back. */
#include "member_lan.h"

static time_ms response_ms;

static void note_response_time(const struct gmp_message *query)
{
	response_ms = query->max_response_ms;
}

static void set_up(bool up)
{
	member_iface_set_up(member_iface_on(&lan.iface, lan.family), up);
}

/* Returns the response time of the query that follows, or 0. */
static time_ms blip(void)
{
	lan.on_query = note_response_time;
	response_ms = 0;
	set_up(false);
	lan_wait(300);
	cr_assert_eq(response_ms, 0);
	set_up(true);
	lan_wait(1);
	return response_ms;
}

LAN_TEST(member_dormant, a_quick_query_goes_ahead_of_the_usual_ones, "")
{
	cr_assert_eq(blip(), 500);
	lan_wait(SECONDS(1));
	cr_assert_eq(response_ms, SECONDS(10));
}

LAN_TEST(member_dormant, older_hosts_are_asked_quickly_too, "igmp-version: 2, mld-version: 1")
{
	cr_assert_eq(blip(), 500);
}

LAN_TEST(member_dormant, the_other_querier_is_not_waited_for, "")
{
	lan_general_query(1);
	cr_assert_not(lan_status().is_querier);
	cr_assert_eq(blip(), 500);
}

LAN_TEST(member_dormant, a_router_that_must_not_query_does_not, "querier: false")
{
	lan_general_query(1);
	cr_assert_eq(blip(), 0);
	cr_assert(lan_status().has_querier);
}
