#include "linux/selftest/flow.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "linux/os/socket.h"

/*
 * The sender's too, so that each run has the same checksums. XDP leaves a route's first datagram to
 * TC if its checksum happens to look unfinished, which would fail a case now and then.
 */
#define FIRST_UDP_PORT 5000

/* From a frame that a NIC would pad to one near the MTU. */
#define SMALLEST_PAYLOAD 8
#define PAYLOAD_STEP 155
#define PAYLOAD_ROOM (SMALLEST_PAYLOAD + FLOW_DATAGRAMS * PAYLOAD_STEP)

static const struct socket_options {
	int level;
	int send_ttl;
	int ask_ttl;
	int told_ttl;
} family_options[FAMILY_COUNT] = {
	[FAMILY_IPV4] = {IPPROTO_IP, IP_MULTICAST_TTL, IP_RECVTTL, IP_TTL},
	[FAMILY_IPV6] = {IPPROTO_IPV6, IPV6_MULTICAST_HOPS, IPV6_RECVHOPLIMIT, IPV6_HOPLIMIT},
};

static const struct socket_options *options_of(const struct flow *flow)
{
	return &family_options[flow->sg.group.family];
}

/* Each flow has a port of its own, since several share a sending host. */
static socklen_t make_endpoint(union socket_address *out, const struct flow *flow,
			       const struct addr *address)
{
	const struct addr *group = &flow->sg.group;

	return socket_address_make(
		out, address, FIRST_UDP_PORT + group->bytes[family_size(group->family) - 1], 0);
}

static bool bind_to(int fd, const struct flow *flow, const struct addr *address)
{
	union socket_address own;
	socklen_t size = make_endpoint(&own, flow, address);

	return fd >= 0 && socket_set_int(fd, SOL_SOCKET, SO_BINDTOIFINDEX, TESTBED_HOST_IFINDEX) &&
	       bind(fd, &own.any, size) == 0;
}

static bool open_sender(struct flow *flow, const struct testbed *testbed, enum leg_id input)
{
	const struct socket_options *options = options_of(flow);

	flow->sender = testbed_socket(testbed, input, flow->sg.group.family);
	return bind_to(flow->sender, flow, &flow->sg.source) &&
	       socket_set_int(flow->sender, options->level, options->send_ttl, FLOW_TTL);
}

static bool open_receiver(struct flow *flow, const struct testbed *testbed, size_t output)
{
	const struct socket_options *options = options_of(flow);
	struct group_req join = {.gr_interface = TESTBED_HOST_IFINDEX};
	union socket_address group;
	socklen_t size = make_endpoint(&group, flow, &flow->sg.group);
	int fd = testbed_socket(testbed, LEG_FIRST_OUTPUT + output, flow->sg.group.family);

	flow->receivers[output] = fd;
	memcpy(&join.gr_group, &group, size);
	return bind_to(fd, flow, &flow->sg.group) &&
	       socket_set_int(fd, options->level, options->ask_ttl, 1) &&
	       setsockopt(fd, options->level, MCAST_JOIN_GROUP, &join, sizeof(join)) == 0;
}

bool flow_open(struct flow *flow, const struct testbed *testbed, enum leg_id input,
	       const struct addr *group, struct error *error)
{
	*flow = (struct flow){.sg = {testbed_host_address(input, group->family), *group}};
	for (size_t output = 0; output < TESTBED_OUTPUTS; output++)
		flow->receivers[output] = -1;

	bool done = open_sender(flow, testbed, input);
	for (size_t output = 0; done && output < TESTBED_OUTPUTS; output++)
		done = open_receiver(flow, testbed, output);
	return done || error_set(error, "cannot open a UDP socket for %s: %s", ADDR_TEXT(group),
				 strerror(errno));
}

void flow_close(struct flow *flow)
{
	if (flow->sender >= 0)
		close(flow->sender);
	for (size_t output = 0; output < TESTBED_OUTPUTS; output++) {
		if (flow->receivers[output] >= 0)
			close(flow->receivers[output]);
	}
}

/* Its first byte is the number. Returns its size. */
static size_t write_payload(uint8_t payload[PAYLOAD_ROOM], size_t number)
{
	size_t size = SMALLEST_PAYLOAD + number * PAYLOAD_STEP;

	for (size_t i = 0; i < size; i++)
		payload[i] = (uint8_t)(number + i);
	return size;
}

bool flow_send(const struct flow *flow, struct error *error)
{
	union socket_address group;
	socklen_t group_size = make_endpoint(&group, flow, &flow->sg.group);
	uint8_t payload[PAYLOAD_ROOM];

	for (size_t number = 0; number < FLOW_DATAGRAMS; number++) {
		size_t size = write_payload(payload, number);

		if (sendto(flow->sender, payload, size, 0, &group.any, group_size) < 0)
			return error_set(error, "cannot send to %s: %s", ADDR_TEXT(&flow->sg.group),
					 strerror(errno));
	}
	return true;
}

static bool is_sound(const uint8_t *payload, size_t size)
{
	uint8_t expected[PAYLOAD_ROOM];

	return size && payload[0] < FLOW_DATAGRAMS && size == write_payload(expected, payload[0]) &&
	       memcmp(payload, expected, size) == 0;
}

static void count(struct tally *tally, const uint8_t *payload, size_t size, int ttl)
{
	if (!is_sound(payload, size)) {
		tally->damaged++;
		return;
	}
	if (tally->seen[payload[0]])
		tally->duplicates++;
	else
		tally->distinct++;
	tally->seen[payload[0]] = true;
	if (ttl != FLOW_TTL - 1) {
		tally->wrong_ttl++;
		tally->last_wrong_ttl = ttl;
	}
}

/* False if nothing was waiting. */
static bool receive_one(struct flow *flow, size_t output)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(int))];
	uint8_t payload[PAYLOAD_ROOM];
	struct iovec room = {payload, sizeof(payload)};
	struct msghdr message = {.msg_iov = &room,
				 .msg_iovlen = 1,
				 .msg_control = control,
				 .msg_controllen = sizeof(control)};
	ssize_t size = recvmsg(flow->receivers[output], &message, 0);
	int ttl = 0;

	if (size < 0)
		return false;

	const struct cmsghdr *note = CMSG_FIRSTHDR(&message);
	if (note && note->cmsg_type == options_of(flow)->told_ttl)
		memcpy(&ttl, CMSG_DATA(note), sizeof(ttl));
	count(&flow->tallies[output], payload, (size_t)size, ttl);
	return true;
}

void flow_receive(struct flow *flow)
{
	for (size_t output = 0; output < TESTBED_OUTPUTS; output++) {
		while (receive_one(flow, output))
			continue;
	}
}
