#include "bpf/rig.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <errno.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <linux/pkt_cls.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <spawn.h>
#include <stdio.h>
#include <string.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "linux/os/process.h"
#include "proto/policy/policy.h"

#define SILENCE_MS 10
#define RIG_PIM_TYPES                                                               \
	(1U << PIM_TYPE_HELLO | 1U << PIM_TYPE_JOIN_PRUNE | 1U << PIM_TYPE_ASSERT | \
	 1U << PIM_TYPE_BOOTSTRAP | 1U << PIM_TYPE_PFM)

struct rig rig;

const struct frame_spec flows[FAMILY_COUNT] = {
	{.source = SOURCE4, .group = GROUP4},
	{.source = SOURCE6, .group = GROUP6},
};

void rig_run(const char *format, ...)
{
	char line[256];
	char *words[32] = {NULL};
	char *rest = line;
	va_list arguments;
	pid_t child = 0;
	int status = -1;

	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	for (size_t i = 0; rest && i < ARRAY_SIZE(words) - 1; i++)
		words[i] = strsep(&rest, " ");
	if (posix_spawnp(&child, line, NULL, NULL, words, environ) == 0)
		waitpid(child, &status, 0);
	cr_assert_eq(status, 0, "failed: %s", format);
}

time_ms rig_now_ms(void)
{
	return process_monotonic_us() / 1000;
}

static bool is_readable(int fd, int timeout_ms)
{
	struct pollfd request = {.fd = fd, .events = POLLIN};

	return poll(&request, 1, timeout_ms) == 1;
}

void rig_poll(int timeout_ms)
{
	if (is_readable(dataplane_fd(rig.dataplane), timeout_ms))
		dataplane_poll(rig.dataplane);
	clock_set(&rig.clock, rig_now_ms());
	clock_run(&rig.clock, SIZE_MAX);
}

void rig_drain(void)
{
	while (is_readable(dataplane_fd(rig.dataplane), 0))
		dataplane_poll(rig.dataplane);
}

static void on_control(void *context, uint32_t ifindex, struct reader packet)
{
	(void)context;
	rig.packets++;
	rig.ifindex = ifindex;
	rig.packet.size = MIN(packet.left, FRAME_MAX);
	reader_copy(&packet, rig.packet.bytes, rig.packet.size);
}

static void on_copy(void *context, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	(void)context, (void)segment_size;
	rig.copies++;
	rig.ifindex = ifindex;
	rig.packet.size = MIN(packet.left, FRAME_MAX);
	reader_copy(&packet, rig.packet.bytes, rig.packet.size);
}

static void on_onset(void *context, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	(void)context, (void)segment_size;
	rig.onset_copies++;
	rig.ifindex = ifindex;
	rig.packet.size = MIN(packet.left, FRAME_MAX);
	reader_copy(&packet, rig.packet.bytes, rig.packet.size);
}

static void on_data(void *context, uint32_t ifindex, const struct sg *sg)
{
	(void)context;
	rig.events++;
	rig.ifindex = ifindex;
	rig.event = *sg;
}

/* With no bpffs in the usual place there is no dispatcher, so the XDP program can be test-run. */
void rig_isolate(void)
{
	if (unshare(CLONE_NEWNET | CLONE_NEWNS))
		cr_skip_test("cannot make namespaces: %s", strerror(errno));
	cr_assert_eq(mount(NULL, "/", NULL, MS_REC | MS_PRIVATE, NULL), 0);
	cr_assert_eq(mount("none", "/sys/fs/bpf", "tmpfs", 0, NULL), 0);
	cr_assert_eq(mkdir("/sys/fs/bpf/own", 0700), 0);
	cr_assert_eq(mount("none", "/sys/fs/bpf/own", "bpf", 0, NULL), 0);

	/* The kernel then sends nothing by itself. */
	FILE *setting = fopen("/proc/sys/net/ipv6/conf/default/disable_ipv6", "we");
	cr_assert(setting && fputs("1", setting) >= 0 && fclose(setting) == 0);

	clock_init(&rig.clock, rig_now_ms());
	rig.limits = (struct limits_config){.interfaces = RIG_PORTS, .routes = 1000};
}

struct dataplane *rig_open(const char *pin_dir, struct error *error)
{
	struct dataplane_options options = {
		.pin_dir = pin_dir,
		.limits = &rig.limits,
		.clock = &rig.clock,
		.listener = {.control = on_control,
			     .data = on_data,
			     .copy = on_copy,
			     .onset = on_onset},
	};

	return dataplane_open(&options, error);
}

int rig_open_capture(const char *name)
{
	struct sockaddr_ll address = {.sll_family = AF_PACKET,
				      .sll_protocol = htons(ETH_P_ALL),
				      .sll_ifindex = (int)if_nametoindex(name)};
	int fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	int buffer_size = 32 * MIB;
	int on = 1;

	cr_assert_eq(setsockopt(fd, SOL_SOCKET, SO_RCVBUFFORCE, &buffer_size, sizeof(int)), 0);
	cr_assert_eq(setsockopt(fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &on, sizeof(on)), 0);
	cr_assert_eq(setsockopt(fd, SOL_PACKET, PACKET_AUXDATA, &on, sizeof(on)), 0);
	cr_assert_eq(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	return fd;
}

struct port *rig_add_port(uint32_t ifindex)
{
	unsigned int number = (uint8_t)rig.port_count++;
	struct port *port = &rig.ports[number];
	char peer[LINK_NAME_SIZE];

	port->link = (struct link){.ifindex = ifindex ? ifindex : 100 + number,
				   .kind = "veth",
				   .mtu = 1500,
				   .up = true,
				   .ethernet = true,
				   .mac = {2, 0, 0, 0, 1, number}};
	port->setup = (struct link_setup){.dataplane = rig.mode,
					  .pim_types = RIG_PIM_TYPES,
					  .pim_rate_limit = 10000,
					  .pim_burst_limit = 25000};
	port->peer_ifindex = 50 + number;
	snprintf(port->link.name, sizeof(port->link.name), "r%u", number);
	snprintf(peer, sizeof(peer), "h%u", number);
	rig_run("ip link add r%u index %u address 02:00:00:00:01:%02x up type veth "
		"peer name %s index %u",
		number, port->link.ifindex, number, peer, port->peer_ifindex);
	rig_run("ip link set %s up", peer);
	port->takes_xdp = rig.mode == DATAPLANE_XDP;
	if (port->takes_xdp)
		rig_run("ethtool -K %s gro on", peer);
	port->fd = rig_open_capture(peer);
	return port;
}

/* Before Linux 6.3 nothing tells the data plane which veths take XDP frames. */
static void speak_for_the_kernel(const struct port *port)
{
	if (!rig.dataplane->features.requests)
		xdp_choice_set_abilities(rig.dataplane, port->link.ifindex,
					 port->takes_xdp ? XDP_CAN_TRANSMIT : 0);
}

bool rig_try_enable(const struct port *port, struct error *error)
{
	struct link_policy *policy = link_policy_compile(&port->policy, error);
	struct link_setup setup = port->setup;

	setup.policy = policy;

	bool enabled = policy && dataplane_link_enable(rig.dataplane, &port->link, &setup, error);
	memory_free(policy);
	return enabled;
}

void rig_enable(const struct port *port)
{
	struct error error = {""};

	cr_assert(rig_try_enable(port, &error), "%s", error.text);
	speak_for_the_kernel(port);
}

void rig_launch(enum dataplane_mode mode, size_t ports)
{
	struct error error = {""};

	rig.mode = mode;
	rig.dataplane = rig_open(RIG_PIN_DIR, &error);
	cr_assert_not_null(rig.dataplane, "%s", error.text);
	while (rig.port_count < ports)
		rig_enable(rig_add_port(0));
}

void rig_start(enum dataplane_mode mode, size_t ports)
{
	rig_isolate();
	rig_launch(mode, ports);
}

void rig_keep_to_this_cpu(void)
{
	cpu_set_t one = {0};

	CPU_SET(sched_getcpu(), &one);
	cr_assert_eq(sched_setaffinity(0, sizeof(one), &one), 0);
}

void rig_stop(void)
{
	dataplane_close(rig.dataplane);
	rig.dataplane = NULL;
	cr_assert_eq(memory_live_blocks(), 0);
}

void rig_set_takes_xdp(struct port *port, bool takes)
{
	rig_run("ethtool -K h%s gro %s", port->link.name + 1, takes ? "on" : "off");
	port->takes_xdp = takes;
	speak_for_the_kernel(port);
}

uint32_t rig_ifindex(size_t port)
{
	return rig.ports[port].link.ifindex;
}

struct sg rig_sg(const struct frame_spec *flow)
{
	return sg_of(flow->source, flow->group);
}

void rig_set_route(const struct frame_spec *flow, uint32_t outputs)
{
	struct sg sg = rig_sg(flow);
	uint32_t out[RIG_PORTS];
	struct forwarding forwarding = {.in = sg_is_wildcard(&sg) ? 0 : rig_ifindex(0), .out = out};

	for (size_t port = 0; port < rig.port_count; port++) {
		if (outputs & PORT(port))
			out[forwarding.out_count++] = rig_ifindex(port);
	}
	cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
}

struct dataplane_route_status rig_route_status(const struct frame_spec *flow)
{
	struct sg sg = rig_sg(flow);
	struct dataplane_route_status status;

	cr_assert(dataplane_route_status(rig.dataplane, &sg, &status));
	return status;
}

bool rig_rides_xdp(const struct frame_spec *flow)
{
	return strcmp(rig_route_status(flow).path, "xdp") == 0;
}

void rig_route(const struct frame_spec *flow, uint32_t outputs)
{
	rig_set_route(flow, outputs);
	if (rig.mode == DATAPLANE_XDP)
		AWAIT(rig_rides_xdp(flow));
}

uint64_t rig_count(size_t port, enum verdict verdict)
{
	struct dataplane_counters counters;

	cr_assert(dataplane_link_counters(rig.dataplane, rig_ifindex(port), &counters));
	return counters.verdicts[verdict];
}

void rig_send_frame(size_t port, const struct frame *frame)
{
	cr_assert_eq(send(rig.ports[port].fd, frame->bytes, frame->size, 0), (ssize_t)frame->size,
		     "%s", strerror(errno));
}

void rig_send(size_t port, const struct frame_spec *datagram)
{
	struct frame frame = frame_of(datagram);

	rig_send_frame(port, &frame);
}

bool rig_receive(size_t port, struct frame *frame, int timeout_ms)
{
	_Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct tpacket_auxdata))];
	struct iovec room = {frame->bytes, sizeof(frame->bytes)};
	struct msghdr message = {.msg_iov = &room,
				 .msg_iovlen = 1,
				 .msg_control = control,
				 .msg_controllen = sizeof(control)};
	struct tpacket_auxdata details;

	if (!is_readable(rig.ports[port].fd, timeout_ms))
		return false;
	frame->size = (size_t)recvmsg(rig.ports[port].fd, &message, 0);
	memcpy(&details, CMSG_DATA(CMSG_FIRSTHDR(&message)), sizeof(details));
	cr_assert_not(details.tp_status & TP_STATUS_VLAN_VALID, "a tagged frame left port %zu",
		      port);
	return true;
}

void rig_expect(const struct frame_spec *datagram, uint32_t outputs)
{
	struct frame frame;

	for (size_t port = 0; port < rig.port_count; port++) {
		if (!(outputs & PORT(port)))
			continue;
		struct frame expected = frame_forwarded(datagram, rig.ports[port].link.mac);
		cr_assert(rig_receive(port, &frame, SECONDS(5)), "nothing left port %zu", port);
		assert_bytes(frame_bytes(&frame), frame_bytes(&expected));
	}
	for (size_t port = 0; port < rig.port_count; port++)
		cr_assert_not(rig_receive(port, &frame, port ? 0 : SILENCE_MS),
			      "a stray frame left port %zu", port);
}

static int run_program(int fd, const struct frame *frame, const void *context, size_t context_size,
		       int repeat, int pass)
{
	struct frame after;
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
		    .data_out = after.bytes, .data_size_out = sizeof(after.bytes),
		    .ctx_in = context, .ctx_size_in = context_size, .repeat = repeat);

	cr_assert_eq(bpf_prog_test_run_opts(fd, &run), 0, "%s", strerror(errno));
	after.size = run.data_size_out;
	if ((int)run.retval == pass)
		assert_bytes(frame_bytes(&after), frame_bytes(frame));
	return (int)run.retval;
}

int rig_run_tc(size_t port, const struct frame *frame, int repeat)
{
	struct __sk_buff context = {.ifindex = rig_ifindex(port)};

	return run_program(bpf_program__fd(rig.dataplane->programs.router->progs.xpimd_tc), frame,
			   &context, sizeof(context), repeat, TC_ACT_UNSPEC);
}

int rig_run_xdp(size_t port, const struct frame *frame)
{
	struct xdp_md context = {.data_end = frame->size, .ingress_ifindex = rig_ifindex(port)};

	return run_program(xdp_program__fd(rig.dataplane->programs.xdp), frame, &context,
			   sizeof(context), 1, XDP_PASS);
}

void rig_expect_event(size_t port, const struct frame_spec *flow)
{
	struct sg sg = rig_sg(flow);

	rig_drain();
	size_t before = rig.events;
	rig_send(port, flow);
	AWAIT(rig.events > before);
	cr_assert_eq(rig.ifindex, rig_ifindex(port));
	cr_assert_str_eq(SG_TEXT(&rig.event), SG_TEXT(&sg));
}
