/* static-groups, ssm-map and any-source-ranges: source - first - last - box. */
#include <stdio.h>

#include "sim/model/querier.h"
#include "sim/sim.h"

#define LEAVE_MS SECONDS(3)

static struct sim_router *first, *last;
static struct sim_port *source, *other, *box;
static struct sg channel, stream;

/* $S is the source, $C the channel's group and $G the stream's. The box is on eth1. */
static struct config *settings(const char *top, const char *link)
{
	char pattern[512], yaml[1024] = "";

	snprintf(pattern, sizeof(pattern), "interfaces: [eth0, {name: eth1, %s}]\n%s", link, top);
	for (const char *c = pattern; *c; c++) {
		size_t used = strlen(yaml);

		if (*c != '$')
			yaml[used] = *c;
		else if (*++c == 'S')
			snprintf(yaml + used, sizeof(yaml) - used, "'%s'",
				 ADDR_TEXT(&channel.source));
		else
			snprintf(yaml + used, sizeof(yaml) - used, "'%s'",
				 ADDR_TEXT(*c == 'C' ? &channel.group : &stream.group));
	}
	return config_of(yaml);
}

static void reload(const char *top, const char *link)
{
	sim_reconfigure(last, settings(top, link));
	sim_run(SECONDS(1));
}

static void build(const char *top, const char *link)
{
	first = sim_router("");
	last = sim_router("");
	sim_link(first, last);
	source = sim_host_at(first);
	other = sim_host(source->lan);
	box = sim_host_at(last);
	channel = sim_channel(source, 1);
	stream = (struct sg){channel.source, sim_asm_group(1)};
	sim_run(SECONDS(11));
	reload(top, link);
}

/* The first datagram has an any-source stream announced. */
static bool flows(struct sim_port *from, struct addr group)
{
	struct sg sg = {sim_address(from), group};

	sim_send(from, sg);
	sim_run(SECONDS(1));
	sim_send(from, sg);
	sim_run(SECONDS(1));
	return box->datagrams == 1;
}

static void assert_both_flow_for(int seconds)
{
	for (int i = 0; i < seconds; i++) {
		cr_assert_eq(sim_copies(source, channel, box), 1, "after %d s", i);
		cr_assert_eq(sim_copies(source, stream, box), 1, "after %d s", i);
		sim_run(SECONDS(1));
	}
}

static void send_old(enum gmp_type type, enum gmp_version version, struct addr group)
{
	sim_gmp_send(box, (struct gmp_message){.type = type, .version = version, .group = group});
	sim_run(10);
}

#define STATICS "static-groups: [$G, {source: $S, group: $C}]"

SimTest(static_groups, they_outlast_queries_and_what_hosts_say)
{
	build("", "fast-leave: true, " STATICS);
	cr_assert(flows(source, stream.group));
	cr_assert_not(flows(other, channel.group));
	sim_join(box, channel);
	sim_join_except(box, stream);
	assert_both_flow_for(5);
	sim_leave(box, channel);
	sim_leave(box, stream);
	assert_both_flow_for(5);
	sim_record(box, GMP_TO_IN, channel.group, 0, 0);
	send_old(GMP_REPORT, GMP_V2, stream.group);
	send_old(GMP_LEAVE, GMP_V2, stream.group);
	assert_both_flow_for(600);
}

SimTest(static_groups, they_need_no_membership_and_outlast_flaps_and_restarts)
{
	build("", "membership: false, " STATICS);

	uint64_t queries = sim_iface(last->ports[1])->counters[COUNTER_QUERY_SENT];
	cr_assert(flows(source, stream.group));
	sim_join(box, sim_channel(source, 2));
	cr_assert_not(flows(source, sim_ssm_group(2)));
	sim_set_down(box->lan, true);
	sim_run(SECONDS(10));
	cr_assert_null(sim_forwarding(last, channel));
	sim_set_down(box->lan, false);
	sim_run(SECONDS(1));
	assert_both_flow_for(300);
	cr_assert_eq(sim_iface(last->ports[1])->counters[COUNTER_QUERY_SENT], queries);
	sim_restart(last);
	assert_both_flow_for(300);
	sim_reconfigure(last, settings("", STATICS));
	assert_both_flow_for(5);
	cr_assert(flows(source, sim_ssm_group(2)));
}

SimTest(static_groups, a_reload_takes_away_only_what_no_host_wants)
{
	build("", STATICS);
	sim_join(box, channel);
	cr_assert(flows(source, stream.group));
	reload("", "static-groups: [$G]");
	assert_both_flow_for(5);
	reload("", "");
	cr_assert(flows(source, channel.group));
	cr_assert_not(flows(source, stream.group));
	sim_leave(box, channel);
	sim_run(LEAVE_MS);
	cr_assert_eq(sim_route_count(last), 0);
}

SimTest(static_groups, hosts_cannot_crowd_them_out)
{
	build("", "max-memberships: 2");
	sim_join(box, sim_channel(source, 2));
	sim_run(10);
	reload("", "max-memberships: 2, " STATICS);
	cr_assert(flows(source, stream.group) && flows(source, channel.group));
}

#define MAP                                                                                   \
	"ssm-map: [{group: $C, sources: [$S]}, {group: 232.0.0.0/8, sources: [192.0.2.1]},\n" \
	"{group: 'ff3e::/32', sources: ['3fff::1']}]"

static void check_old_box(const char *link)
{
	build(MAP, link);
	send_old(GMP_REPORT, GMP_V2, channel.group);
	cr_assert_eq(sim_copies(source, channel, box), 1);
	cr_assert_not(flows(other, channel.group));
	cr_assert_eq(sim_route_count(last), 1);
	cr_assert_eq(sim_counter(last, COUNTER_MEMBER_SSM_MAPPED), 1);

	/* Another box leaves, and this one answers the query. */
	send_old(GMP_LEAVE, GMP_V2, channel.group);
	send_old(GMP_REPORT, GMP_V2, channel.group);
	sim_run(LEAVE_MS);
	cr_assert(flows(source, channel.group));
	send_old(GMP_LEAVE, GMP_V2, channel.group);
	sim_run(LEAVE_MS);
	cr_assert_eq(sim_route_count(last), 0);
}

SimTest(ssm_map, an_old_box_gets_the_mapped_source_until_it_leaves)
{
	check_old_box("");
}

SimTest(ssm_map, on_an_old_link_too)
{
	check_old_box("igmp-version: 2, mld-version: 1");
}

SimTest(ssm_map, a_box_that_cannot_leave_runs_out)
{
	build(MAP, "");
	send_old(GMP_REPORT, sim.family == FAMILY_IPV4 ? GMP_V1 : GMP_V2, channel.group);
	sim_run(SECONDS(261));
	cr_assert(flows(source, channel.group));
	sim_run(SECONDS(10));
	cr_assert_eq(sim_route_count(last), 0);
}

SimTest(ssm_map, a_new_host_may_name_no_source_or_exclude_one)
{
	build(MAP, "");

	struct sim_port *named = sim_host(box->lan);
	sim_join(box, sg_wildcard(&channel.group));
	sim_join(named, sim_channel(other, 1));
	sim_run(SECONDS(600));
	cr_assert(flows(source, channel.group) && flows(other, channel.group));
	sim_leave(box, sg_wildcard(&channel.group));
	sim_run(LEAVE_MS);
	cr_assert(!flows(source, channel.group) && flows(other, channel.group));
	sim_join_except(box, channel);
	sim_run(LEAVE_MS);
	cr_assert_not(flows(source, channel.group));
}

SimTest(ssm_map, a_reload_acts_at_once)
{
	build("", "");
	sim_join(box, sg_wildcard(&channel.group));
	cr_assert_not(flows(source, channel.group));
	reload(MAP, "");
	cr_assert_eq(sim_copies(source, channel, box), 1);
	channel.source = sim_address(other);
	reload(MAP, "");
	cr_assert(!flows(source, channel.group) && flows(other, channel.group));
	reload("", "");
	cr_assert_eq(sim_route_count(last), 0);
}

SimTest(ssm_map, it_serves_a_static_group_and_obeys_the_limit)
{
	build(MAP, "max-memberships: 3, static-groups: [$C]");
	cr_assert(flows(source, channel.group) && !flows(other, channel.group));
	send_old(GMP_REPORT, GMP_V2, sim_ssm_group(2));
	cr_assert_gt(sim_counter(last, COUNTER_MEMBER_LIMIT), 0);
	cr_assert_eq(sim_route_count(last), 1);
}

SimTest(any_source_ranges, a_group_in_them_has_an_rp_like_any_other)
{
	const char *top = "any-source-ranges: [$C]\nrp: [172.16.0.2, '2001:db8:ffff::2']";

	build(top, "");
	sim_reconfigure(first, settings(top, ""));
	send_old(GMP_REPORT, GMP_V2, channel.group);
	send_old(GMP_REPORT, GMP_V2, sim_ssm_group(2));
	sim_run(SECONDS(1));
	sim_send(source, channel);
	sim_run(SECONDS(1));
	cr_assert_eq(box->datagrams, 1, "the first datagram was lost");
	cr_assert(flows(other, channel.group));
	cr_assert_not(flows(source, sim_ssm_group(2)));
	reload("", "");
	cr_assert_not(flows(other, channel.group));
}
