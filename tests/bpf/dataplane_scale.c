/* The default limits, reached. */
#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "bpf/rig.h"

#define OUTPUTS 1024
#define ROUTES 250000

TestSuite(scale, .fini = rig_stop);

static void start(enum dataplane_mode mode, size_t ports)
{
	rig_isolate();
	rig.limits = (struct limits_config){.interfaces = OUTPUTS + 1, .routes = ROUTES};
	rig_launch(mode, 0);
	/* Each tcx attachment would wait for RCU. */
	rig.dataplane->programs.tcx = false;
	while (rig.port_count < ports)
		rig_enable(rig_add_port(0));
}

/* A tap has a queue of its own, where veths share one of net.core.netdev_max_backlog packets. */
static void add_tap(struct port *tap, uint32_t ifindex)
{
	struct ifreq request = {.ifr_name = "tap%d", .ifr_flags = IFF_TAP | IFF_NO_PI};

	*tap = (struct port){
		.link = {.ifindex = ifindex,
			 .kind = "tun",
			 .mtu = 1500,
			 .ethernet = true,
			 .mac = {2, 0, ifindex >> 24, ifindex >> 16, ifindex >> 8, ifindex}},
		.takes_xdp = true,
		.fd = open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC),
	};
	cr_assert_eq(ioctl(tap->fd, TUNSETIFINDEX, &ifindex), 0);
	cr_assert_eq(ioctl(tap->fd, TUNSETIFF, &request), 0);
	/* They then go all at once with the namespace, which is much quicker. */
	cr_assert_eq(ioctl(tap->fd, TUNSETPERSIST, 1), 0);
	request.ifr_flags = IFF_UP;
	cr_assert_eq(ioctl(rig.ports[0].fd, SIOCSIFFLAGS, &request), 0);
	rig_enable(tap);
}

static void expect_one_copy_each(const struct port *taps, const struct frame_spec *datagram)
{
	for (size_t i = 0; i < OUTPUTS; i++) {
		struct frame expected = frame_forwarded(datagram, taps[i].link.mac);
		struct frame frame = {.size = expected.size};

		AWAIT(read(taps[i].fd, frame.bytes, FRAME_MAX) == (ssize_t)frame.size);
		assert_bytes(frame_bytes(&frame), frame_bytes(&expected));
		cr_assert_lt(read(taps[i].fd, frame.bytes, FRAME_MAX), 0);
	}
}

Test(scale, one_route_reaches_1024_outputs_with_any_ifindex)
{
	static struct port taps[OUTPUTS];
	static uint32_t out[OUTPUTS];
	struct sg sg = rig_sg(&flows[0]);

	start(DATAPLANE_XDP, 1);
	for (uint32_t i = 0; i < OUTPUTS; i++) {
		/* Up to the largest there is, with many that agree in their low bits. */
		out[i] = INT32_MAX - (OUTPUTS - 1 - i) * 2000000;
		add_tap(&taps[i], out[i]);
	}
	struct forwarding forwarding = {.in = rig_ifindex(0), .out = out, .out_count = OUTPUTS};
	cr_assert(dataplane_route_set(rig.dataplane, &sg, &forwarding));
	rig_send(0, &flows[0]);
	expect_one_copy_each(taps, &flows[0]);
	cr_assert_eq(rig_route_status(&flows[0]).tc_packets, 1);

	AWAIT(rig_rides_xdp(&flows[0]));
	rig_send(0, &flows[0]);
	expect_one_copy_each(taps, &flows[0]);
	cr_assert_eq(rig_route_status(&flows[0]).xdp_packets, 1);
}

/* Routes that differ from the flow's in their source, and leave by port 2. */
static size_t add_routes_beside(const struct frame_spec *flow, uint32_t count)
{
	uint32_t out = rig_ifindex(2);
	struct forwarding forwarding = {.in = rig_ifindex(0), .out = &out, .out_count = 1};
	struct sg sg = rig_sg(flow);
	size_t added = 0;

	for (uint32_t number = 0; number < count; number++) {
		sg.source.bytes[0] = 10;
		sg.source.bytes[1] = number >> 16;
		sg.source.bytes[2] = number >> 8;
		sg.source.bytes[3] = number;
		added += dataplane_route_set(rig.dataplane, &sg, &forwarding);
	}
	return added;
}

Test(scale, either_family_holds_250000_routes)
{
	static const char *const first_sources[FAMILY_COUNT] = {"10.0.0.0", "a00::7"};
	struct dataplane_status status;

	start(DATAPLANE_TC, 3);
	FOREACH_FAMILY(family) {
		struct frame_spec first = {.source = first_sources[family],
					   .group = flows[family].group};

		cr_assert_eq(add_routes_beside(&flows[family], ROUTES - 1), ROUTES - 1);
		rig_route(&flows[family], PORT(1));
		rig_send(0, &flows[family]);
		rig_expect(&flows[family], PORT(1));
		rig_send(0, &first);
		rig_expect(&first, PORT(2));
	}
	dataplane_status(rig.dataplane, &status);
	cr_assert_eq(status.routes, FAMILY_COUNT * ROUTES);
	cr_assert_eq(status.output_sets, 2);
}
