/* `monitor`, and what large tables and stalled clients may not do to the protocols. */
#include <event2/buffer.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/changes.h"
#include "control_rig.h"
#include "lib/base/memory.h"
#include "proto/pim/route.h"

#define HELLO "2000 0000  0001 0002 0069  0014 0004 0000000"
#define GROUPS_PER_REPORT 20

static void setup(void)
{
	rig_start("interfaces: [{name: eth9, proxy: true}, 'eth*']\n"
		  "interface-defaults: {max-memberships: 300000}");
	rig_add_link(1, "eth0");
	rig_add_link(2, "eth1");
}

TestSuite(control_monitor, .init = setup, .fini = rig_stop);

static void join_groups(unsigned count)
{
	for (unsigned group = 0; group < count;) {
		char report[1024];
		int size = sprintf(report, "2200 0000 0000 %04x", GROUPS_PER_REPORT);

		for (int i = 0; i < GROUPS_PER_REPORT; i++)
			size += sprintf(report + size, "05000001 e8%06x c6336407", group++);
		rig_receive(2, "10.0.2.9", "224.0.0.22", IP_PROTOCOL_IGMP, report);
	}
}

/* Turns the loop until the words have come. Returns all that did, which the caller frees. */
static char *read_until(int fd, const char *words)
{
	struct evbuffer *input = evbuffer_new();

	for (int turns = 0; evbuffer_search(input, words, strlen(words), NULL).pos < 0; turns++) {
		cr_assert_lt(turns, 20000, "no %s", words);
		rig_turn();
		while (evbuffer_read(input, fd, -1) > 0)
			continue;
	}

	char *text = strndup((char *)evbuffer_pullup(input, -1), evbuffer_get_length(input));
	evbuffer_free(input);
	return text;
}

static int start_monitor(const char *request)
{
	int fd = rig_connect(request);

	free(read_until(fd, "started"));
	return fd;
}

Test(control_monitor, a_restart_between_two_readings_is_told)
{
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO "1");
	int fd = start_monitor("text\tmonitor\tneighbors\n");
	rig_advance(10);
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO "2");

	char *text = read_until(fd, "neighbors added interface=eth0 address=10.0.1.2");
	cr_assert(strstr(text, "neighbors removed"), "%s", text);
	free(text);
	close(fd);
}

/* The next events are just these, without their times. */
static void expect_events(int fd, const char *const *events)
{
	size_t count = 0;

	while (events[count + 1])
		count++;

	char *text = read_until(fd, events[count]), *rest, *line = strtok_r(text, "\n", &rest);
	for (; *events; events++, line = strtok_r(NULL, "\n", &rest)) {
		cr_assert_not_null(line, "no %s", *events);
		cr_assert(strstr(line, *events), "%s in place of %s", line, *events);
	}
	cr_assert_null(line, "%s", line);
	free(text);
}

#define EXPECT_EVENTS(fd, ...) expect_events(fd, (const char *[]){__VA_ARGS__, NULL})

/* One record of 239.1.1.1, from its type on to its count of sources. */
static void report(uint32_t ifindex, const char *head, const char *sources)
{
	char message[128], host[16];

	sprintf(message, "2200 0000 0000 0001  %s ef010101 %s", head, sources);
	sprintf(host, "10.0.%u.9", ifindex);
	rig_receive(ifindex, host, "224.0.0.22", IP_PROTOCOL_IGMP, message);
}

#define ALLOW_ONE "05 00 0001"
#define BLOCK_ONE "06 00 0001"
#define EXCLUDE_ONE "02 00 0001"
#define SEVEN "source=198.51.100.7 group=239.1.1.1 "
#define EIGHT "source=198.51.100.8 group=239.1.1.1 "
#define ANY "source=* group=239.1.1.1 "

Test(control_monitor, a_route_comes_changes_and_goes)
{
	int fd = start_monitor("text\tmonitor\troutes\n");

	report(2, ALLOW_ONE, "c6336407");
	EXPECT_EVENTS(fd, "routes added " SEVEN "in=eth0 out=eth1 upstream=joined rpf_neighbor=-");
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO "1");
	EXPECT_EVENTS(fd, "routes changed " SEVEN
			  "in=eth0 out=eth1 upstream=joined rpf_neighbor=10.0.1.2");
	rig_add_link(2, "eth2");
	EXPECT_EVENTS(fd, "routes changed " SEVEN "in=eth0 out=eth2");
	report(2, BLOCK_ONE, "c6336407");
	rig_advance(SECONDS(5));
	EXPECT_EVENTS(fd, "routes removed " SEVEN);
	close(fd);
}

Test(control_monitor, memberships_follow_their_groups_mode_and_their_links_name)
{
	int fd = start_monitor("text\tmonitor\tgroups\n");

	report(2, ALLOW_ONE, "c6336407");
	report(1, ALLOW_ONE, "c6336407");
	EXPECT_EVENTS(fd, "added interface=eth0 " SEVEN "mode=include",
		      "added interface=eth1 " SEVEN "mode=include");
	report(2, EXCLUDE_ONE, "c6336407");
	EXPECT_EVENTS(fd, "added interface=eth1 " ANY "mode=exclude",
		      "changed interface=eth1 " SEVEN "mode=exclude forwarding=yes");
	/* A source that the group lists, and that is wanted no more than before. */
	report(2, EXCLUDE_ONE, "c6336408");
	EXPECT_EVENTS(fd, "added interface=eth1 " EIGHT "mode=exclude forwarding=yes");
	report(2, "02 00 0000", "");
	EXPECT_EVENTS(fd, "removed interface=eth1 " EIGHT);
	rig_add_link(1, "eth5");
	EXPECT_EVENTS(fd, "added interface=eth5 " SEVEN, "removed interface=eth0 " SEVEN);
	close(fd);
}

Test(control_monitor, what_a_proxy_reports_is_told)
{
	rig_add_link(9, "eth9");
	int fd = start_monitor("text\tmonitor\tgroups\n");

	report(2, "02 00 0000", "");
	rig_advance(SECONDS(1));
	EXPECT_EVENTS(fd, "added interface=eth1 " ANY, "added interface=eth9 " ANY);
	router_link_remove(rig.options.router, 9);
	EXPECT_EVENTS(fd, "removed interface=eth9 " ANY);
	close(fd);
}

static void announce(unsigned originator, unsigned holdtime_s)
{
	char message[128];

	sprintf(message,
		"2c00 0000  0100 c00002%02x  8001 0012 0100 0020 ef010101 0001 %04x 0100 c6336407",
		originator, holdtime_s);
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, message);
}

Test(control_monitor, sources_are_told_for_each_originator)
{
	rig_receive(1, "10.0.1.2", "224.0.0.13", IP_PROTOCOL_PIM, HELLO "1");
	int fd = start_monitor("text\tmonitor\tsources\n");

	announce(9, 100);
	announce(10, 100);
	EXPECT_EVENTS(fd, "added " SEVEN "originator=192.0.2.9",
		      "added " SEVEN "originator=192.0.2.10");
	announce(9, 0);
	EXPECT_EVENTS(fd, "removed " SEVEN "originator=192.0.2.9");

	struct sg own = sg_of("10.0.2.7", "239.3.0.0");
	router_data_arrived(rig.options.router, 2, &own);
	rig_advance(SECONDS(5));
	EXPECT_EVENTS(fd,
		      "added source=10.0.2.7 group=239.3.0.0 originator=10.0.2.1 state=announced");
	close(fd);
}

Test(control_monitor, a_change_that_could_not_be_noted_is_found)
{
	report(2, ALLOW_ONE, "c6336407");
	int fd = start_monitor("text\tmonitor\troutes\n");

	report(2, BLOCK_ONE, "c6336407");
	memory_fail(0, SIZE_MAX);
	rig_advance(SECONDS(5));
	memory_fail(0, 0);
	EXPECT_EVENTS(fd, "routes removed " SEVEN);
	close(fd);
}

static size_t json_blocks;

static void *count_json_block(size_t size)
{
	json_blocks++;
	return malloc(size);
}

Test(control_monitor, rows_that_nothing_has_touched_are_not_read_again)
{
	const unsigned count = 2000;

	join_groups(count);
	rig_advance(100);
	int fd = start_monitor("text\tmonitor\troutes\tgroups\n");

	json_set_alloc_funcs(count_json_block, free);
	report(2, ALLOW_ONE, "c6336407");
	free(read_until(fd, "routes added " SEVEN));
	report(2, ALLOW_ONE, "c6336408");
	free(read_until(fd, "routes added " EIGHT));
	cr_assert(json_blocks > 0 && json_blocks < count, "%zu", json_blocks);
	close(fd);
}

Test(control_monitor, a_slow_client_is_told_how_many_it_missed)
{
	const unsigned count = 7000;
	int slow = start_monitor("json\tmonitor\troutes\n");
	int marker = start_monitor("json\tmonitor\tneighbors\n");
	unsigned heard = 0;

	join_groups(count);
	/* The second of these is found by a later reading than the routes. */
	rig_receive(1, "fe80::2", "ff02::d", IP_PROTOCOL_PIM, HELLO "1");
	free(read_until(marker, "fe80::2"));
	rig_receive(1, "fe80::3", "ff02::d", IP_PROTOCOL_PIM, HELLO "1");
	free(read_until(marker, "fe80::3"));

	char *text = read_until(slow, "\"count\": ");
	for (char *line = text, *end; (end = memchr(line, '\n', strnlen(line, 512)));
	     line = end + 1)
		heard += memmem(line, (size_t)(end - line), "\"added\"", 7) != NULL;
	cr_assert_lt(heard, count);
	cr_assert_eq(heard + strtoul(strstr(text, "\"count\": ") + 9, NULL, 10), count);
	free(text);
	close(slow);
	close(marker);
}

Test(control_monitor, monitors_are_limited_and_free_their_places)
{
	int fds[CHANGES_MAX_LISTENERS];

	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		fds[i] = start_monitor("text\tmonitor\n");
	cr_assert_null(rig_ask(false, "monitor"));
	cr_assert(strstr(rig.error.text, "running already"), "%s", rig.error.text);
	cr_assert_eq(router_core(rig.options.router)->counters[COUNTER_CONTROL_CLIENT_LIMIT], 1);
	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		close(fds[i]);
	rig_turn();
	close(start_monitor("text\tmonitor\n"));
}

/* The protocols run between turns of the loop, so no turn may finish any of these. */
Test(control_monitor, a_hundred_thousand_routes_take_many_turns)
{
	static const char *const requests[] = {
		"json\tshow\troutes\tgroup\t232.1.134.159\n", /* the last one */
		"json\tshow\troutes\trates\n",
		"json\tshow\tsummary\n",
		"json\tmonitor\troutes\n",
	};
	int fds[ARRAY_SIZE(requests)], stalled = rig_connect("json\tshow\troutes\n");
	char byte;

	join_groups(100000);
	cr_assert_eq(pim_instance(router_core(rig.options.router))->routes.count, 100000);
	for (size_t i = 0; i < ARRAY_SIZE(fds); i++)
		fds[i] = rig_connect(requests[i]);
	for (int i = 0; i < 20; i++)
		rig_turn();
	rig_receive(1, "fe80::2", "ff02::d", IP_PROTOCOL_PIM, HELLO "1");

	int later = rig_connect("json\tshow\tneighbors\n");
	free(read_until(later, "fe80::2"));
	for (size_t i = 0; i < ARRAY_SIZE(fds); i++) {
		cr_assert_lt(read(fds[i], &byte, 1), 0, "%s came first", requests[i]);
		close(fds[i]);
	}
	close(later);
	close(stalled);
}
