#include "linux/dataplane/rings.h"

#include <errno.h>

/* One Join/Prune or report can name hundreds of routes, and an event only one. */
#define PACKETS_PER_POLL 16
#define EVENTS_PER_POLL 256
#define COPIES_PER_POLL 64
#define ONSET_COPIES_PER_POLL 256

/* A negative result stops libbpf, after it has consumed the record. */
static int spend(struct rings *rings)
{
	return --rings->budget ? 0 : -EAGAIN;
}

static int on_control(void *context, void *data, size_t size)
{
	struct rings *rings = context;
	const struct control_record *record = data;
	struct reader packet =
		reader_make(record->packet, size - offsetof(struct control_record, packet));

	if (!record->from_stack)
		rings->listener.control(rings->listener.context, record->ifindex, packet);
	else if (rings->listener.own_report)
		rings->listener.own_report(rings->listener.context, record->ifindex, packet);
	return spend(rings);
}

static int on_event(void *context, void *data, size_t size)
{
	struct rings *rings = context;
	const struct flow_event *event = data;
	enum family family = event->ip_version == 4 ? FAMILY_IPV4 : FAMILY_IPV6;
	struct sg sg = {addr_from_bytes(family, event->flow.source),
			addr_from_bytes(family, event->flow.group)};

	(void)size;
	rings->listener.data(rings->listener.context, event->ifindex, &sg);
	return spend(rings);
}

static int on_copy(void *context, void *data, size_t size)
{
	struct rings *rings = context;
	const struct copy_record *record = data;

	(void)size;
	if (record->purpose == COPY_OF_STRANGER && rings->listener.stranger)
		rings->listener.stranger(rings->listener.context);
	if (record->purpose == COPY_TO_OVERLAY && rings->listener.overlay)
		rings->listener.overlay(rings->listener.context, record->ifindex,
					reader_make(record->packet, record->length),
					record->segment_size, (uint8_t)record->ttl);
	if (record->purpose == COPY_TO_REGISTER)
		rings->listener.copy(rings->listener.context, record->ifindex,
				     reader_make(record->packet, record->length),
				     record->segment_size);
	if (record->purpose == COPY_OF_ONSET && rings->listener.onset)
		rings->listener.onset(rings->listener.context, record->ifindex,
				      reader_make(record->packet, record->length),
				      record->segment_size);
	if (rings->listener.slow_path &&
	    (record->purpose == COPY_TO_FRAGMENT || record->purpose == COPY_TOO_BIG ||
	     record->purpose == COPY_TO_STACK))
		rings->listener.slow_path(rings->listener.context, record);
	/* Each datagram of a train is sent by itself. */
	if (record->segment_size)
		rings->budget -= MIN(rings->budget - 1, record->length / record->segment_size);
	return spend(rings);
}

static const struct {
	const char *map;
	ring_buffer_sample_fn handler;
	size_t budget;
} kinds[RING_COUNT] = {
	/* First: a Register that lags behind the RP's Join may come too late to be used. */
	{"register_ring", on_copy, COPIES_PER_POLL}, {"onset_ring", on_copy, ONSET_COPIES_PER_POLL},
	{"pim_ring", on_control, PACKETS_PER_POLL},  {"member_ring", on_control, PACKETS_PER_POLL},
	{"event_ring", on_event, EVENTS_PER_POLL},
};

bool rings_open(struct rings *rings, const struct programs *programs,
		const struct dataplane_listener *listener)
{
	rings->listener = *listener;
	for (size_t i = 0; i < RING_COUNT; i++) {
		int fd = bpf_object__find_map_fd_by_name(programs->router->obj, kinds[i].map);

		rings->consumers[i] = ring_buffer__new(fd, kinds[i].handler, rings, NULL);
		if (!rings->consumers[i])
			return false;
	}
	return true;
}

void rings_close(struct rings *rings)
{
	for (size_t i = 0; i < RING_COUNT; i++)
		ring_buffer__free(rings->consumers[i]);
}

int rings_fd(const struct rings *rings, size_t index)
{
	return ring_buffer__epoll_fd(rings->consumers[index]);
}

void rings_poll(struct rings *rings)
{
	for (size_t i = 0; i < RING_COUNT; i++) {
		rings->budget = kinds[i].budget;
		ring_buffer__consume(rings->consumers[i]);
	}
}
