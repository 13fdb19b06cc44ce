#include "bpf/observer.h"

#include <arpa/inet.h>
#include <bpf/bpf.h>
#include <inttypes.h>
#include <linux/if_ether.h>
#include <linux/if_packet.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#define RING_SIZE 4096
/* Twice the queues that a frame can pass: its input's, the relay's, and an output's. */
#define ROUND_TRIPS 6

static struct {
	int stack_fds[FAMILY_COUNT]; /* these hear what TC lets through, on any link */
	int loop_fd;
	int paged_fd;
	struct tpacket_hdr *ring;
} sockets;

static struct sockaddr_ll link_address(uint32_t ifindex, uint16_t protocol)
{
	return (struct sockaddr_ll){AF_PACKET, htons(protocol), .sll_ifindex = (int)ifindex};
}

static void open_sockets(void)
{
	struct tpacket_req ring = {RING_SIZE, 1, RING_SIZE, 1};
	struct sockaddr_ll loop = link_address(if_nametoindex("lo"), ETH_P_802_EX1);

	rig_keep_to_this_cpu();
	rig_run("ip link set lo up");
	sockets.loop_fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	cr_assert_eq(bind(sockets.loop_fd, (struct sockaddr *)&loop, sizeof(loop)), 0);
	FOREACH_FAMILY(family)
		sockets.stack_fds[family] =
			socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK,
			       htons(family == FAMILY_IPV4 ? ETH_P_IP : ETH_P_IPV6));
	sockets.paged_fd = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0);
	cr_assert_eq(setsockopt(sockets.paged_fd, SOL_PACKET, PACKET_TX_RING, &ring, sizeof(ring)),
		     0);
	sockets.ring =
		mmap(NULL, RING_SIZE, PROT_READ | PROT_WRITE, MAP_SHARED, sockets.paged_fd, 0);
	cr_assert_neq(sockets.ring, MAP_FAILED);
}

void observer_note(struct observer *observer, const char *what, size_t place, uint64_t number,
		   struct reader bytes)
{
	cr_assert(observer->effect_count < EFFECTS_MAX && bytes.left <= FRAME_MAX);

	struct effect *effect = &observer->effects[observer->effect_count++];
	effect->what = what;
	effect->place = place;
	effect->number = number;
	effect->size = bytes.left;
	reader_copy(&bytes, effect->bytes, effect->size);
}

void observer_note_count(struct observer *observer, const char *what, size_t place, uint64_t growth)
{
	if (growth)
		observer_note(observer, what, place, growth, hex(""));
}

void observer_note_report(struct observer *observer, size_t port, const struct sg *sg)
{
	struct route6_key flow;

	memcpy(flow.source, sg->source.bytes, sizeof(flow.source));
	memcpy(flow.group, sg->group.bytes, sizeof(flow.group));
	observer_note(observer, "report of a flow", port, 0, reader_make(&flow, sizeof(flow)));
}

static size_t port_of(const struct observer *observer, uint32_t ifindex)
{
	return ifindex - observer->ports[0].link.ifindex;
}

static void on_control(void *observer, uint32_t ifindex, struct reader packet)
{
	observer_note(observer, "control packet", port_of(observer, ifindex), 0, packet);
}

static void on_copy(void *observer, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	observer_note(observer, "copy to register", port_of(observer, ifindex), segment_size,
		      packet);
}

static void on_onset(void *observer, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	observer_note(observer, "copy of an onset", port_of(observer, ifindex), segment_size,
		      packet);
}

/* The agent goes by the record's TTL, and writes the packet's own and its checksum anew. */
static void on_slow_path(void *observer, const struct copy_record *record)
{
	uint8_t packet[FRAME_MAX];

	memcpy(packet, record->packet, record->length);
	if (packet[0] >> 4 == 4)
		packet[8] = packet[10] = packet[11] = 0;
	else
		packet[7] = 0;
	observer_note(observer, "copy for the slow path", port_of(observer, record->ifindex),
		      record->purpose << 8 | record->ttl, reader_make(packet, record->length));
}

static void on_data(void *context, uint32_t ifindex, const struct sg *sg)
{
	struct observer *observer = context;

	for (size_t i = 0; i < observer->reported_count; i++) {
		if (observer->reported[i].ifindex == ifindex &&
		    sg_compare(&observer->reported[i].sg, sg) == 0)
			return;
	}
	cr_assert_lt(observer->reported_count, FLOWS_REPORTED_MAX);
	observer->reported[observer->reported_count].sg = *sg;
	observer->reported[observer->reported_count++].ifindex = ifindex;
	observer_note_report(observer, port_of(observer, ifindex), sg);
}

void observer_open(struct observer *observer, enum dataplane_mode mode, const char *pin_dir)
{
	struct dataplane_options options = {
		.pin_dir = pin_dir,
		.limits = &rig.limits,
		.clock = &rig.clock,
		.listener = {.context = observer,
			     .control = on_control,
			     .data = on_data,
			     .copy = on_copy,
			     .onset = on_onset,
			     .slow_path = on_slow_path},
	};
	struct error error = {""};

	if (!sockets.ring)
		open_sockets();
	observer->dataplane = dataplane_open(&options, &error);
	cr_assert_not_null(observer->dataplane, "%s", error.text);
	observer->ports = &rig.ports[rig.port_count];
	rig.mode = mode;
	for (uint8_t number = 0; number < OBSERVED_PORTS; number++) {
		struct port *port = rig_add_port(0);

		close(port->fd);
		if (port->link.mac[5] != number)
			rig_run("ip link set %s address 02:00:00:00:01:%02x", port->link.name,
				number);
		port->link.mac[5] = number;
	}
}

void observer_forget_reports(struct observer *observer)
{
	static uint32_t slots[RECENT_EVENT_SLOTS];
	static struct recent_event none[RECENT_EVENT_SLOTS];
	uint32_t count = RECENT_EVENT_SLOTS;

	for (uint32_t slot = 0; slot < count; slot++)
		slots[slot] = slot;
	cr_assert_eq(bpf_map_update_batch(MAP_FD(observer->dataplane, recent_events), slots, none,
					  &count, NULL),
		     0);
	observer->reported_count = 0;
}

void observer_set_policers(struct observer *observer, uint64_t bucket)
{
	struct dataplane *dataplane = observer->dataplane;
	uint32_t kind = 0;
	uint64_t full = 0;

	for (struct routed_link *link = NULL; (link = routed_links_next(dataplane, link));) {
		struct interface *entry = link->entry;

		for (size_t i = 0; i < ARRAY_SIZE(entry->pim_buckets); i++)
			entry->pim_buckets[i] = bucket;
		entry->slow_path_bucket = entry->too_big_bucket = bucket;
		memset(entry->event_buckets, 0, sizeof(entry->event_buckets));
	}
	while (!bpf_map_update_elem(MAP_FD(dataplane, event_buckets), &kind, &full, BPF_ANY))
		kind++;
}

bool observer_xdp_is_ready(const struct observer *observer)
{
	const struct dataplane *dataplane = observer->dataplane;

	for (size_t i = 0; i < DEVMAP_SIZES; i++) {
		if (dataplane->devmaps.shelves[i].waiting_count)
			return false;
	}
	return dataplane->relay.ifindex;
}

static void transmit(uint32_t ifindex, const struct frame *frame, bool paged)
{
	struct sockaddr_ll to = link_address(ifindex, ETH_P_802_EX1);

	if (paged) {
		memcpy((char *)sockets.ring + TPACKET_ALIGN(sizeof(*sockets.ring)), frame->bytes,
		       frame->size);
		sockets.ring->tp_len = frame->size;
		sockets.ring->tp_status = TP_STATUS_SEND_REQUEST;
	}
	cr_assert_eq(sendto(paged ? sockets.paged_fd : sockets.loop_fd, frame->bytes, frame->size,
			    MSG_DONTWAIT, (struct sockaddr *)&to, sizeof(to)),
		     (ssize_t)frame->size);
}

/* All runs on one CPU, which serves its queues in turn: each trip moves a frame on by one. */
static void await_quiet(void)
{
	uint8_t marker[ETH_ZLEN] = {[12] = ETH_P_802_EX1 >> 8, ETH_P_802_EX1 & 0xff};

	for (int trip = 0; trip < ROUND_TRIPS; trip++)
		cr_assert(send(sockets.loop_fd, marker, sizeof(marker), 0) > 0 &&
			  recv(sockets.loop_fd, marker, sizeof(marker), 0) > 0);
}

static void collect_frames(struct observer *observer, int fd)
{
	uint8_t bytes[FRAME_MAX];
	struct sockaddr_ll from = {0};
	socklen_t from_size = sizeof(from);
	ssize_t size;

	while ((size = recvfrom(fd, bytes, sizeof(bytes), 0, (void *)&from, &from_size)) >= 0) {
		size_t sent_on = (uint32_t)from.sll_ifindex - observer->ports[0].peer_ifindex;
		struct reader frame = reader_make(bytes, (size_t)size);

		if (sent_on < OBSERVED_PORTS)
			observer_note(observer, "frame sent", sent_on, 0, frame);
		else
			observer_note(observer, "frame for the stack",
				      port_of(observer, from.sll_ifindex), 0, frame);
	}
}

static void collect_counters(struct observer *observer, size_t port)
{
	struct dataplane_counters *before = &observer->counters[port], now;
	uint64_t growth[VERDICT_COUNT];

	dataplane_link_counters(observer->dataplane, observer->ports[port].link.ifindex, &now);
	for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
		growth[verdict] = now.verdicts[verdict] - before->verdicts[verdict];
	observer_note_count(observer, "forwarded", port,
			    growth[VERDICT_FORWARDED_XDP] + growth[VERDICT_FORWARDED_TC]);
	observer_note_count(observer, "sent", port,
			    growth[VERDICT_SENT_XDP] + growth[VERDICT_SENT_TC]);
	growth[VERDICT_FORWARDED_XDP] = growth[VERDICT_FORWARDED_TC] = 0;
	growth[VERDICT_SENT_XDP] = growth[VERDICT_SENT_TC] = 0;
	growth[VERDICT_EVENT_SENT] = 0; /* it includes the repeats */
	for (enum verdict verdict = 0; verdict < VERDICT_COUNT; verdict++)
		observer_note_count(observer, verdict_name(verdict), port, growth[verdict]);
	for (unsigned type = 0; type < PIM_TYPE_VALUES; type++)
		observer_note_count(observer, dataplane_pim_type_name(type), port,
				    now.pim_types[type] - before->pim_types[type]);
	*before = now;
}

void observer_send(struct observer *observer, size_t port, const struct frame *frame, bool paged)
{
	observer->effect_count = 0;
	transmit(observer->ports[port].peer_ifindex, frame, paged);
	await_quiet();
	rings_poll(&observer->dataplane->rings);
	FOREACH_FAMILY(family)
		collect_frames(observer, sockets.stack_fds[family]);
	for (size_t each = 0; each < OBSERVED_PORTS; each++)
		collect_counters(observer, each);
}

static size_t count_effect(const struct observer *observer, const struct effect *wanted)
{
	size_t count = 0;

	for (size_t i = 0; i < observer->effect_count; i++) {
		const struct effect *effect = &observer->effects[i];

		count += effect->place == wanted->place && effect->number == wanted->number &&
			 effect->size == wanted->size && strcmp(effect->what, wanted->what) == 0 &&
			 memcmp(effect->bytes, wanted->bytes, wanted->size) == 0;
	}
	return count;
}

/* One of the first's effects that the second did not have as often, or NULL. */
static const struct effect *find_extra(const struct observer *first, const struct observer *second)
{
	for (size_t i = 0; i < first->effect_count; i++) {
		const struct effect *effect = &first->effects[i];

		if (count_effect(first, effect) > count_effect(second, effect))
			return effect;
	}
	return NULL;
}

static void print_bytes(const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < MIN(size, 96); i++)
		fprintf(stderr, "%02x%s", bytes[i], i % 2 ? " " : "");
	fprintf(stderr, "(%zu bytes)\n", size);
}

static void print_extra(const char *name, const struct effect *extra)
{
	if (!extra)
		return;
	fprintf(stderr, "Only with %s: %s at %zu, %" PRIu64 " ", name, extra->what, extra->place,
		extra->number);
	print_bytes(extra->bytes, extra->size);
}

bool observers_agree(const struct observer *first, const char *first_name,
		     const struct observer *second, const char *second_name,
		     const struct frame *frame, size_t port)
{
	const struct effect *only_first = find_extra(first, second);
	const struct effect *only_second = find_extra(second, first);

	if (!only_first && !only_second)
		return true;
	fprintf(stderr, "On port %zu: ", port);
	print_bytes(frame->bytes, frame->size);
	print_extra(first_name, only_first);
	print_extra(second_name, only_second);
	return false;
}
