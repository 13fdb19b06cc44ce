#include "linux/platform/bfd_farewell.h"

#include "lib/base/log.h"
#include "lib/wire/bfd.h"
#include "linux/os/udp.h"

/* A session that is down sends about once a second (RFC 5880 §6.8.3). */
#define SLOW_TX_US 1000000
#define LISTEN_MS 1100
#define COPIES 3
#define MAX_WAITING 1024 /* further peers are answered as they are heard */

struct peer {
	uint32_t ifindex;
	struct addr address;
	uint32_t discriminator;
};

struct bfd_farewell {
	struct loop loop;
	struct linux_udp udp;
	struct datagram_listener *listeners[FAMILY_COUNT];
	struct datagram_events events;
	struct timer timer;
	bool (*is_light)(void *context, uint32_t ifindex);
	void *context;
	struct peer waiting[MAX_WAITING];
	size_t count;
};

/*
 * Down, because a peer that knows us as failed would take AdminDown for a reason to try us again.
 * The peer finds its session by the discriminator, so any source address will do.
 */
static void answer(struct datagram_platform *platform, const struct peer *peer)
{
	const struct datagram_path path = {peer->ifindex, addr_unspecified(peer->address.family),
					   peer->address, BFD_PORT};
	const struct bfd_packet packet = {
		.diagnostic = BFD_DIAGNOSTIC_PATH_DOWN,
		.state = BFD_DOWN,
		.detect_mult = 1,
		.my_discriminator = 1,
		.your_discriminator = peer->discriminator,
		.desired_min_tx_us = SLOW_TX_US,
		.required_min_rx_us = SLOW_TX_US,
	};
	uint8_t bytes[BFD_PACKET_SIZE];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct error error;
	struct datagram_sender *sender = platform->sender_open(platform, &path, &error);
	bool sent = sender;

	bfd_encode(&writer, &packet);
	for (int i = 0; sent && i < COPIES; i++)
		sent = platform->send(sender, writer_since(&writer, 0), &error);
	if (sender)
		platform->sender_close(sender);
	if (!sent)
		log_warning("cannot say goodbye to the BFD peer %s: %s", ADDR_TEXT(&peer->address),
			    error.text);
}

static void note_peer(struct bfd_farewell *farewell, const struct peer *peer)
{
	size_t at = 0;

	while (at < farewell->count &&
	       (farewell->waiting[at].ifindex != peer->ifindex ||
		!addr_equal(&farewell->waiting[at].address, &peer->address)))
		at++;
	if (at == MAX_WAITING) {
		answer(&farewell->udp.platform, peer);
		return;
	}
	farewell->waiting[at] = *peer;
	farewell->count = MAX(farewell->count, at + 1);
}

static void readable(struct datagram_events *events)
{
	struct bfd_farewell *farewell = CONTAINER_OF(events, struct bfd_farewell, events);
	struct datagram datagram;
	struct bfd_packet packet;

	FOREACH_FAMILY(family) {
		if (farewell->listeners[family] &&
		    farewell->udp.platform.receive(farewell->listeners[family], &datagram) &&
		    datagram.ttl == DATAGRAM_TTL &&
		    farewell->is_light(farewell->context, datagram.ifindex) &&
		    !bfd_decode(reader_make(datagram.bytes, datagram.size), &packet) &&
		    !packet.authenticated)
			note_peer(farewell, &(struct peer){datagram.ifindex, datagram.source,
							   packet.my_discriminator});
	}
}

static void stop_listening(struct timer *timer)
{
	loop_stop(&CONTAINER_OF(timer, struct bfd_farewell, timer)->loop);
}

static bool listen_and_answer(struct bfd_farewell *farewell, struct error *error)
{
	struct datagram_platform *platform = &farewell->udp.platform;
	struct error taken;

	linux_udp_init(&farewell->udp, &farewell->loop);
	FOREACH_FAMILY(family)
		farewell->listeners[family] =
			platform->listen(platform, family, BFD_PORT, &farewell->events, &taken);
	loop_update_clock(&farewell->loop);
	timer_init(&farewell->timer, stop_listening);
	timer_start(&farewell->loop.clock, &farewell->timer, LISTEN_MS);

	bool done = loop_run(&farewell->loop, error);
	timer_stop(&farewell->timer);
	for (size_t i = 0; i < farewell->count; i++)
		answer(platform, &farewell->waiting[i]);
	FOREACH_FAMILY(family) {
		if (farewell->listeners[family])
			platform->listener_close(farewell->listeners[family]);
	}
	return done;
}

void bfd_farewell(bool (*is_light)(void *context, uint32_t ifindex), void *context)
{
	struct bfd_farewell farewell = {
		.events = {readable}, .is_light = is_light, .context = context};
	struct error error;

	if (!loop_open(&farewell.loop, &error) || !listen_and_answer(&farewell, &error))
		log_warning("cannot say goodbye to the BFD peers: %s", error.text);
	loop_close(&farewell.loop);
}
