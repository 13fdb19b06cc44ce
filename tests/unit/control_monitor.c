/* `monitor`, and what large tables and stalled clients may not do to the protocols. */
#include <event2/buffer.h>
#include <stdlib.h>
#include <unistd.h>

#include "control/changes.h"
#include "control_rig.h"
#include "proto/pim/route.h"

#define HELLO "2000 0000  0001 0002 0069  0014 0004 0000000"
#define GROUPS_PER_REPORT 20

static void setup(void)
{
	rig_start("interfaces: ['eth*']\ninterface-defaults: {max-memberships: 300000}");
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
