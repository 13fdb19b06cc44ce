/* When XDP stands aside for a flow, so that GRO can make trains of it. */
#include <bpf/bpf.h>
#include <netinet/in.h>
#include <string.h>
#include <time.h>
#include <xdp/libxdp.h>

#include "bpf/rig.h"

TestSuite(cadence, .fini = rig_stop);

static uint32_t all_outputs(void)
{
	return PORT(rig.port_count) - PORT(1);
}

static void start(size_t outputs)
{
	rig_keep_to_this_cpu();
	rig_start(DATAPLANE_XDP, outputs + 1);
	rig.ports[0].setup.packet_trains = TRAINS_ON;
	rig_enable(&rig.ports[0]);
	FOREACH_FAMILY(family)
		rig_route(&flows[family], all_outputs());
}

/* Each run lowers the TTL of the same frame, so a burst must be shorter than that. */
static bool burst_ends_on_xdp(const struct frame *frame)
{
	struct xdp_md context = {.data_end = frame->size, .ingress_ifindex = rig_ifindex(0)};
	LIBBPF_OPTS(bpf_test_run_opts, run, .data_in = frame->bytes, .data_size_in = frame->size,
		    .ctx_in = &context, .ctx_size_in = sizeof(context), .repeat = 60);

	cr_assert_eq(bpf_prog_test_run_opts(xdp_program__fd(rig.dataplane->programs.xdp), &run), 0);
	return run.retval == XDP_REDIRECT;
}

Test(cadence, bursts_that_gro_refuses_stay_on_xdp)
{
	static const struct {
		struct frame_spec datagram;
		size_t padding;
	} refused[] = {
		{{SOURCE4, GROUP4, .payload = "0fa01389 000c0000 00000001"}, 0},
		{{SOURCE6, GROUP6, .payload = "0fa01389 000c0000 00000001"}, 0},
		{{SOURCE4, GROUP4, .payload = "0fa01389 00081234"}, 0},
		{{SOURCE4, GROUP4, .fragment = 0x2000}, 0},
		{{SOURCE6, GROUP6, .first_header = IPPROTO_FRAGMENT, .options = "1100000100140009"},
		 0},
		{{SOURCE4, GROUP4, .size = 32}, 14},
		{{SOURCE6, GROUP6, .size = 52}, 1},
	};

	start(4);
	for (size_t i = 0; i < ARRAY_SIZE(refused); i++) {
		struct frame frame = frame_of(&refused[i].datagram);

		memset(frame.bytes + frame.size, 0, refused[i].padding);
		frame.size += refused[i].padding;
		for (int burst = 0; burst < 500; burst++)
			cr_assert(burst_ends_on_xdp(&frame), "kind %zu, burst %d", i, burst);
	}
	FOREACH_FAMILY(family) {
		struct frame frame = frame_of(&flows[family]);
		time_ms until = rig_now_ms() + SECONDS(10);

		while (burst_ends_on_xdp(&frame))
			cr_assert_lt(rig_now_ms(), until, "plain UDP never moved to TC");
	}
}

/* With 16 outputs, a gap of up to 32 us is always close, and one of over 128 us never. */
#define WIDE 16

struct gaps {
	uint32_t least_us, most_us;
};

static const struct gaps slow_burst = {33, 128}, too_long = {129, 1000};

static uint32_t now_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint32_t)((now.tv_sec * 1000000000ULL + now.tv_nsec) >> 10);
}

/* Returns the IPv4 route's cadence, with the score and time of `change` if there is one. */
static union cadence access_cadence(const union cadence *change)
{
	int fd = MAP_FD(rig.dataplane, routes4);
	struct sg sg = rig_sg(&flows[FAMILY_IPV4]);
	struct route4_key key;
	struct route_entry entry;

	memcpy(key.source, sg.source.bytes, sizeof(key.source));
	memcpy(key.group, sg.group.bytes, sizeof(key.group));
	cr_assert_eq(bpf_map_lookup_elem(fd, &key, &entry), 0);
	if (change) {
		entry.counters.cadence.score = change->score;
		entry.counters.cadence.last_us = change->last_us;
		cr_assert_eq(bpf_map_update_elem(fd, &key, &entry, BPF_EXIST), 0);
	}
	return entry.counters.cadence;
}

/*
 * The score after a datagram that follows another at such a gap. A test run sends no copies, just
 * as a poll sends none until it ends. The program's own time stamp tells what gap it saw, so
 * the aim is corrected until that is the wanted one, however slow this machine is.
 */
static unsigned score_after(uint16_t score, struct gaps gaps, bool poll_ends)
{
	struct frame frame = frame_of(&flows[FAMILY_IPV4]);
	int32_t aim_us = (int32_t)(gaps.least_us + gaps.most_us) / 2, lead_us = 0;

	for (time_ms until = rig_now_ms() + SECONDS(30);;) {
		access_cadence(&(union cadence){.score = 0});
		cr_assert_eq(rig_run_xdp(0, &frame), XDP_REDIRECT);
		if (poll_ends) {
			rig_send(0, &flows[FAMILY_IPV6]);
			rig_expect(&flows[FAMILY_IPV6], all_outputs());
		}

		union cadence before = {.score = score, .last_us = now_us() + lead_us - aim_us};
		access_cadence(&before);
		cr_assert_eq(rig_run_xdp(0, &frame), XDP_REDIRECT);

		union cadence after = access_cadence(NULL);
		uint32_t gap_us = after.last_us - before.last_us;
		if (gap_us >= gaps.least_us && gap_us <= gaps.most_us)
			return after.score;
		lead_us += ((int32_t)gap_us - aim_us) / 2;
		cr_assert_lt(rig_now_ms(), until, "the last gap was %u us", gap_us);
	}
}

Test(cadence, a_burst_counts_on_a_slow_machine_and_a_steady_flow_does_not)
{
	start(WIDE);
	/* These two get their copies through the relay, so XDP counts none for them. */
	rig_set_takes_xdp(&rig.ports[1], false);
	rig_set_takes_xdp(&rig.ports[WIDE], false);
	AWAIT(!routed_links_xdp_mtu(rig.dataplane, rig_ifindex(1)) &&
	      !routed_links_xdp_mtu(rig.dataplane, rig_ifindex(WIDE)) &&
	      rig_rides_xdp(&flows[FAMILY_IPV4]));

	cr_assert_eq(score_after(100, slow_burst, true), 93);
	cr_assert_eq(score_after(100, slow_burst, false), 101);
	cr_assert_eq(score_after(0, slow_burst, false), 1);
	cr_assert_eq(score_after(100, too_long, false), 93);
}
