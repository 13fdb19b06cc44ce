/* Outputs that give way while the agent is absent. Routes lead to ports 1 and 2; 1 is contested. */
#include <bpf/bpf.h>
#include <netinet/in.h>
#include <stdio.h>
#include <string.h>

#include "bpf/rig.h"
#include "lib/base/random.h"
#include "lib/wire/pim_assert.h"
#include "sim/model/absence.h"

#define BOTH (PORT(1) | PORT(2))
#define RIVAL_MAC 0x77
#define HOST_MAC 0x78
#define SOURCE_TREE "7ffffffe ffffffff" /* the worst metric that there is */
#define SHARED_TREE "8000006e 00000014"
#define CANCEL "ffffffff ffffffff"
#define ASSERT4 "2500 0000 01000020 e8810203 0100 c0000207 "
#define ASSERT6                                                \
	"2500 0000 02000080 ff3e0000000000000000000081020304 " \
	"0200 20010db8000000000000000000000007 "

static const char *const rivals[] = {"198.51.100.2", "fe80::2"};
static const char *const strangers[] = {"198.51.100.3", "fe80::3"};
static const struct frame_spec other_sources[] = {{.source = "192.0.2.8", .group = GROUP4},
						  {.source = "2001:db8::8", .group = GROUP6}};
static const struct frame_spec wildcards[] = {{.source = "0.0.0.0", .group = GROUP4},
					      {.source = "::", .group = GROUP6}};

static void set_absent(bool absent)
{
	struct lease terms = {.absent = absent};
	uint32_t zero = 0;

	cr_assert_eq(bpf_map_update_elem(MAP_FD(rig.dataplane, lease), &zero, &terms, 0), 0);
}

static bool is_absent(void)
{
	struct lease terms;
	uint32_t zero = 0;

	cr_assert_eq(bpf_map_lookup_elem(MAP_FD(rig.dataplane, lease), &zero, &terms), 0);
	return terms.absent;
}

static void renew_for_the_last_time(void)
{
	dataplane_set_grace(rig.dataplane, SECONDS(120));
	timer_stop(&rig.dataplane->lease.timer);
}

static void prepare(const struct frame_spec *routes)
{
	FOREACH_FAMILY(family) {
		struct sg sg = rig_sg(&routes[family]);
		struct addr rival = addr_of(rivals[family]);
		const uint32_t out[] = {rig_ifindex(1), rig_ifindex(2)};

		cr_assert(dataplane_route_set(
			rig.dataplane, &sg,
			&(struct forwarding){rig_ifindex(0), out, .out_count = 2}));
		AWAIT(rig.mode != DATAPLANE_XDP || rig_rides_xdp(&routes[family]));
		cr_assert(dataplane_neighbor_set(rig.dataplane, rig_ifindex(1), &rival, true));
	}
	set_absent(true);
}

static uint32_t sum_of(const uint8_t *bytes, size_t size)
{
	uint32_t sum = 0;

	for (size_t i = 0; i < size; i++)
		sum += bytes[i] << (i % 2 ? 0 : 8);
	return sum;
}

static size_t pim_offset(enum family family)
{
	return ETHERNET_SIZE + (family == FAMILY_IPV4 ? 20 : 40);
}

static void seal(struct frame *frame, enum family family)
{
	uint8_t *message = frame->bytes + pim_offset(family);
	size_t size = frame->size - pim_offset(family);

	message[2] = message[3] = 0;

	uint32_t sum = sum_of(message, size);
	if (family == FAMILY_IPV6)
		sum += sum_of(message - 32, 32) + size + IPPROTO_PIM;
	while (sum >> 16)
		sum = (sum & 0xffff) + (sum >> 16);
	message[2] = ~sum >> 8;
	message[3] = ~sum;
}

static struct frame assert_frame(enum family family, const char *sender, const char *metric)
{
	char message[160];

	snprintf(message, sizeof(message), "%s%s", family == FAMILY_IPV4 ? ASSERT4 : ASSERT6,
		 metric);

	struct frame frame = frame_of(
		&(struct frame_spec){sender, family == FAMILY_IPV4 ? "224.0.0.13" : "ff02::d",
				     .ttl = 1, .protocol = IPPROTO_PIM, .payload = message});
	seal(&frame, family);
	return frame;
}

/* The program has run when this returns. */
static void hear(struct frame frame, uint8_t sender)
{
	memcpy(frame.bytes + 6, (uint8_t[]){2, 0, 0, 0, 0, sender}, 6);
	rig_run_tc(1, &frame, 1);
}

static void hear_assert(enum family family, const char *metric)
{
	hear(assert_frame(family, rivals[family], metric), RIVAL_MAC);
}

static void expect(const struct frame_spec *flow, uint32_t outputs)
{
	rig_send(0, flow);
	rig_expect(flow, outputs);
}

/* The rival sends its copy, and then ours arrives. */
static void expect_beside_rival(const struct frame_spec *flow, uint32_t outputs)
{
	hear(frame_of(flow), RIVAL_MAC);
	expect(flow, outputs);
}

static void check_yielding(const struct frame_spec *routes)
{
	uint64_t yielded = rig_count(1, VERDICT_YIELDED);

	prepare(routes);
	FOREACH_FAMILY(family) {
		const struct frame_spec *flow = &flows[family];

		expect_beside_rival(flow, BOTH);
		hear_assert(family, SOURCE_TREE);
		expect(flow, BOTH);
		hear(frame_of(flow), HOST_MAC);
		expect(flow, BOTH);
		expect_beside_rival(flow, PORT(2));
		expect_beside_rival(&other_sources[family], routes == wildcards ? BOTH : 0);
		hear_assert(family, CANCEL);
		expect_beside_rival(flow, BOTH);

		hear_assert(family, SHARED_TREE " 0000");
		expect_beside_rival(flow, PORT(2));
		expect(&other_sources[family], routes == wildcards ? BOTH : 0);
	}
	cr_assert_eq(rig_count(1, VERDICT_YIELDED) - yielded, 4);

	set_absent(false);
	FOREACH_FAMILY(family) {
		expect_beside_rival(&flows[family], BOTH);

		uint64_t on_xdp = rig_count(0, VERDICT_FORWARDED_XDP);
		expect(&flows[family], BOTH);
		cr_assert_eq(rig_count(0, VERDICT_FORWARDED_XDP) - on_xdp,
			     rig.mode == DATAPLANE_XDP);
	}
}

Test(yield, to_a_claimant_that_sends_shared_clones, .fini = rig_stop)
{
	rig_start(DATAPLANE_TC, 3);
	prepare(flows);
	FOREACH_FAMILY(family) {
		struct frame clone = frame_of(&flows[family]);

		memcpy(clone.bytes + 6, (uint8_t[]){0x02, 0x78, 0x73, 1, 2, 3}, 6);
		rig_run_tc(1, &clone, 1);
		expect(&flows[family], BOTH);
		hear_assert(family, SOURCE_TREE);
		rig_run_tc(1, &clone, 1);
		expect(&flows[family], PORT(2));
	}
}

TEST_BOTH_PATHS(yield, only_to_a_claimant_that_forwards_by_either_kind_of_entry, 3)
{
	check_yielding(flows);
	FOREACH_FAMILY(family) {
		struct sg sg = rig_sg(&flows[family]);

		dataplane_route_clear(rig.dataplane, &sg);
	}
	/* An agent that returns forgets the claims. */
	set_absent(true);
	renew_for_the_last_time();
	AWAIT(is_absent());
	check_yielding(wildcards);
}

static void check_ignored(enum family family, struct frame frame)
{
	hear(frame, RIVAL_MAC);
	expect_beside_rival(&flows[family], BOTH);
}

Test(yield, never_to_our_own_mac_address, .fini = rig_stop)
{
	rig_start(DATAPLANE_TC, 3);
	prepare(flows);
	memcpy(routed_links_find(rig.dataplane, rig_ifindex(1))->entry->mac,
	       (uint8_t[]){2, 0, 0, 0, 0, RIVAL_MAC}, 6);
	FOREACH_FAMILY(family) {
		struct frame frame = frame_of(&flows[family]);

		hear_assert(family, SOURCE_TREE);
		hear(frame, RIVAL_MAC);
		rig_run_tc(0, &frame, 1);
	}
	cr_assert_eq(rig_count(1, VERDICT_YIELDED), 0);
	cr_assert_eq(rig_count(1, VERDICT_SENT_TC), 2);
}

Test(yield, other_asserts_are_no_claim, .fini = rig_stop)
{
	rig_start(DATAPLANE_TC, 3);
	prepare(flows);
	FOREACH_FAMILY(family) {
		const struct frame sound = assert_frame(family, rivals[family], SOURCE_TREE);
		size_t source_at = family == FAMILY_IPV4 ? 12 : 24;
		/* The type, and how the group and the source are encoded. */
		const size_t fields[] = {0, 4, 5, 7, source_at, source_at + 1};

		check_ignored(family, assert_frame(family, strangers[family], SOURCE_TREE));
		check_ignored(family, assert_frame(family, rivals[family], CANCEL));
		check_ignored(family, assert_frame(family, rivals[family], "0000006e"));
		for (size_t i = 0; i < ARRAY_SIZE(fields); i++) {
			struct frame frame = sound;

			frame.bytes[pim_offset(family) + fields[i]] ^= 1;
			seal(&frame, family);
			check_ignored(family, frame);
		}

		struct frame damaged = sound;
		damaged.bytes[damaged.size - 1] ^= 1;
		check_ignored(family, damaged);

		set_absent(false);
		hear(sound, RIVAL_MAC);
		expect_beside_rival(&flows[family], BOTH);
		renew_for_the_last_time();
		set_absent(true);
		expect_beside_rival(&flows[family], BOTH);

		rig.ports[1].setup.ipsec = true;
		rig_enable(&rig.ports[1]);
		check_ignored(family, sound);
		rig.ports[1].setup.ipsec = false;
		rig_enable(&rig.ports[1]);

		/* The agent has died, and is not missed yet. */
		set_absent(false);
		hear(sound, RIVAL_MAC);
		set_absent(true);
		expect_beside_rival(&flows[family], PORT(2));
	}
}

/* Returns whether the frame made a claim, which must be what the agent's decoder reads in it. */
static bool check_claim(const struct frame *frame, enum family family)
{
	int fd = MAP_FD(rig.dataplane, claims);
	size_t body_at = pim_offset(family) + 4;
	struct pim_assert_message message;
	struct claim_key key;

	hear(*frame, RIVAL_MAC);
	if (bpf_map_get_next_key(fd, NULL, &key))
		return false;
	cr_assert_eq(bpf_map_delete_elem(fd, &key), 0);
	cr_assert_eq(frame->bytes[pim_offset(family)], 0x20 | PIM_TYPE_ASSERT);
	cr_assert_eq(pim_assert_decode(reader_make(frame->bytes + body_at, frame->size - body_at),
				       &message),
		     WIRE_OK);

	struct sg named = {message.rpt ? addr_unspecified(family) : message.source,
			   message.group.range.addr};
	struct sg claimed = {addr_from_bytes(family, key.on.flow.source),
			     addr_from_bytes(family, key.on.flow.group)};
	cr_assert_str_eq(SG_TEXT(&claimed), SG_TEXT(&named));
	return true;
}

Test(yield, random_asserts_claim_only_what_the_agent_would_read, .fini = rig_stop)
{
	struct random random = {1};

	rig_start(DATAPLANE_TC, 3);
	prepare(flows);
	FOREACH_FAMILY(family) {
		unsigned claims = 0;

		for (int round = 0; round < 500; round++) {
			char tail[64] = "0000006e00000014000000000000000000000000000000000000";

			tail[2 * (random_u32(&random) % 26)] = 0;

			struct frame frame = assert_frame(family, rivals[family], tail);
			size_t size = frame.size - pim_offset(family);
			for (int i = 0; i < 3; i++)
				frame.bytes[pim_offset(family) + random_u32(&random) % size] ^=
					1 << random_u32(&random) % 8;
			seal(&frame, family);
			claims += check_claim(&frame, family);
		}
		cr_assert(claims > 50 && claims < 400, "%u", claims);
	}
}

/* Moves the times of the only yield back. */
static void let_a_second_pass(void)
{
	int fd = MAP_FD(rig.dataplane, yields);
	struct yield_key key;
	struct yield yield;

	cr_assert(!bpf_map_get_next_key(fd, NULL, &key) && !bpf_map_lookup_elem(fd, &key, &yield));
	yield.heard_ns -= 1000000000;
	yield.missed_ns -= yield.missed_ns ? 1000000000 : 0;
	cr_assert_eq(bpf_map_update_elem(fd, &key, &yield, BPF_EXIST), 0);
}

Test(yield, outlasts_a_pause_in_the_stream_but_not_the_claimants_silence, .fini = rig_stop)
{
	rig_start(DATAPLANE_TC, 3);
	prepare(flows);
	hear_assert(FAMILY_IPV4, SOURCE_TREE);
	expect_beside_rival(&flows[0], PORT(2));
	for (int round = 0; round < 2; round++) {
		let_a_second_pass();
		expect(&flows[0], PORT(2));
		hear(frame_of(&flows[0]), RIVAL_MAC);
	}

	let_a_second_pass();
	expect(&flows[0], PORT(2));
	let_a_second_pass();
	expect(&flows[0], BOTH);
	expect_beside_rival(&flows[0], PORT(2));
}

/*
 * The programs read the real clock. So that a slow machine changes nothing, a time that they have
 * just written is moved to the far future, and from there to the far past when a second is to pass.
 * Either way the times keep their order.
 */
#define FAR_FUTURE_NS (UINT64_C(1) << 62)
#define MODEL_STEPS 1500

static __u64 frozen(__u64 time_ns, unsigned step, bool second_passes)
{
	if (time_ns > MODEL_STEPS && time_ns < FAR_FUTURE_NS)
		time_ns = FAR_FUTURE_NS + step;
	return second_passes ? time_ns % FAR_FUTURE_NS : time_ns;
}

static void freeze_yields(unsigned step, bool second_passes)
{
	int fd = MAP_FD(rig.dataplane, yields);
	struct yield_key keys[8];
	struct yield yield;
	size_t count = 0;

	while (!bpf_map_get_next_key(fd, count ? &keys[count - 1] : NULL, &keys[count]))
		cr_assert_lt(++count, ARRAY_SIZE(keys));
	for (size_t i = 0; i < count; i++) {
		cr_assert_eq(bpf_map_lookup_elem(fd, &keys[i], &yield), 0);
		yield.heard_ns = frozen(yield.heard_ns, step, second_passes);
		yield.missed_ns = frozen(yield.missed_ns, step, second_passes);
		cr_assert_eq(bpf_map_update_elem(fd, &keys[i], &yield, BPF_EXIST), 0);
	}
}

static void assert_to_both(struct sim_absence *model, struct sim_sender sender, enum family family,
			   const char *metric)
{
	struct frame frame = assert_frame(family, rivals[family], metric);

	hear(frame, sender.number);
	sim_absence_hear(model, sender,
			 reader_make(frame.bytes + ETHERNET_SIZE, frame.size - ETHERNET_SIZE));
}

/* The shared tree's Asserts come late, since nothing takes their claims back. */
Test(yield, the_simulators_model_withholds_the_same_datagrams, .fini = rig_stop)
{
	struct sim_absence model = {0};
	struct random random = {1};
	unsigned outcomes[2] = {0};
	time_ms now_ms = SECONDS(1);

	rig_start(DATAPLANE_TC, 3);
	prepare(wildcards);
	for (unsigned step = 1; step <= MODEL_STEPS; step++) {
		enum family family = random_u32(&random) % FAMILY_COUNT;
		const struct frame_spec *flow =
			&(random_u32(&random) % 4 ? flows : other_sources)[family];
		struct sim_sender sender = {rig_ifindex(1), RIVAL_MAC + random_u32(&random) % 2};
		const char *const metrics[] = {CANCEL, CANCEL, SOURCE_TREE,
					       step > MODEL_STEPS * 3 / 4 ? SHARED_TREE
									  : SOURCE_TREE};
		unsigned choice = random_u32(&random) % 16;
		struct sg sg = rig_sg(flow);

		if (choice < ARRAY_SIZE(metrics)) {
			assert_to_both(&model, sender, family, metrics[choice]);
		} else if (choice < 8) {
			hear(frame_of(flow), sender.number);
			sim_absence_see(&model, sender, &sg, now_ms);
		} else if (choice < 13) {
			bool withheld = sim_absence_withholds(&model, sender.ifindex, &sg, now_ms);

			expect(flow, withheld ? PORT(2) : BOTH);
			outcomes[withheld]++;
		}
		freeze_yields(step, choice >= 13);
		now_ms += choice >= 13 ? SECONDS(1) : 0;
	}
	cr_assert(outcomes[false] > 50 && outcomes[true] > 50, "%u and %u", outcomes[0],
		  outcomes[1]);
	sim_absence_end(&model);
}

Test(yield, a_full_table_is_counted_and_emptied_by_the_agents_return, .fini = rig_stop)
{
	struct claim_key key = {0};

	rig_start(DATAPLANE_TC, 3);
	prepare(flows);

	int fd = MAP_FD(rig.dataplane, claims);
	while (bpf_map_update_elem(fd, &key, "", BPF_NOEXIST) == 0)
		key.on.ifindex++;
	cr_assert_eq(key.on.ifindex, YIELDS_MAX);
	check_ignored(FAMILY_IPV4, assert_frame(FAMILY_IPV4, rivals[0], SOURCE_TREE));
	cr_assert_eq(rig_count(1, VERDICT_YIELD_LIMIT), 1);
	for (int renewal = 0; renewal < 64; renewal++)
		dataplane_set_grace(rig.dataplane, SECONDS(120));
	cr_assert_neq(bpf_map_get_next_key(fd, NULL, &key), 0);
}
