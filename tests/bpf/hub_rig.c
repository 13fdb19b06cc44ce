#include "bpf/hub_rig.h"

#include <linux/if_ether.h>

#define SILENCE_MS 10

void hub_rig_await_shared(size_t outputs)
{
	FOREACH_FAMILY(family)
		AWAIT(rig_route_status(&flows[family]).shared_outputs == outputs);
}

void hub_rig_start(size_t outputs)
{
	rig_keep_to_this_cpu();
	rig_start(DATAPLANE_AUTO, outputs + 1);
	FOREACH_FAMILY(family)
		rig_set_route(&flows[family], UP_TO(outputs));
	hub_rig_await_shared(outputs);
}

static void expect_silence(uint32_t outputs)
{
	struct frame frame;
	int wait_ms = SILENCE_MS;

	for (size_t port = 0; port < rig.port_count; port++) {
		if (!(outputs & PORT(port)))
			continue;
		cr_assert_not(rig_receive(port, &frame, wait_ms), "a stray frame left port %zu",
			      port);
		wait_ms = 0;
	}
}

void hub_rig_expect(const struct frame_spec *datagram, uint32_t outputs, uint32_t shared)
{
	const uint8_t nobody[6] = {0x02, 0x78, 0x73, 0, 1, shared ? __builtin_ctz(shared) : 0};
	struct frame frame;

	for (size_t port = 0; port < rig.port_count; port++) {
		if (!(outputs & PORT(port)))
			continue;

		struct frame expected = frame_forwarded(
			datagram, shared & PORT(port) ? nobody : rig.ports[port].link.mac);
		cr_assert(rig_receive(port, &frame, SECONDS(5)), "nothing left port %zu", port);
		assert_bytes(frame_bytes(&frame), frame_bytes(&expected));
	}
	expect_silence(~0U);
}

/* A shaper whose bucket has been emptied holds them, and lets all go when it is opened. */
void hub_rig_send_batch(const struct frame_spec *datagrams, size_t count)
{
	const struct frame filler = {.size = ETH_FRAME_LEN};

	rig_run("tc qdisc add dev h0 root tbf rate 8bit burst %d limit 1m", ETH_FRAME_LEN + 8);
	rig_send_frame(0, &filler);
	for (size_t i = 0; i < count; i++)
		rig_send(0, &datagrams[i]);
	rig_run("tc qdisc change dev h0 root tbf rate 100gbit burst 1m limit 1m");
	rig_send_frame(0, &filler);
	rig_run("tc qdisc del dev h0 root");
}

void hub_rig_expect_batch(const struct frame_spec *datagrams, size_t count, uint32_t outputs)
{
	struct frame frame;

	for (size_t port = 0; port < rig.port_count; port++) {
		for (size_t i = 0; outputs & PORT(port) && i < count; i++) {
			cr_assert(rig_receive(port, &frame, SECONDS(5)),
				  "datagram %zu never left port %zu", i, port);

			struct frame expected =
				frame_forwarded(&datagrams[i], frame.bytes + ETH_ALEN);
			assert_bytes(frame_bytes(&frame), frame_bytes(&expected));
		}
	}
	expect_silence(outputs);
}
