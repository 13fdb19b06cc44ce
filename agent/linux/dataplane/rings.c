#include "linux/dataplane/rings.h"

#include <errno.h>

/* What one poll may read of each ring, in events. One Join/Prune or report can name hundreds of
 * routes, and an event only one. */
#define BUDGET 256
#define CONTROL_COST 16
#define SEND_COST 4 /* for each datagram of a train */

/* A negative result stops libbpf, after it has consumed the record. */
static int spend(struct rings *rings, size_t cost)
{
	rings->budget -= MIN(rings->budget, cost);
	return rings->budget ? 0 : -EAGAIN;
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
	return spend(rings, 1);
}

static size_t cost_of(const struct copy_record *record)
{
	size_t datagrams = record->segment_size ? 1 + record->length / record->segment_size : 1;

	if (record->purpose == COPY_OF_CONTROL || record->purpose == COPY_OF_OWN_REPORT)
		return CONTROL_COST;
	return record->purpose == COPY_OF_ONSET ? datagrams : datagrams * SEND_COST;
}

static int on_copy(void *context, void *data, size_t size)
{
	struct rings *rings = context;
	const struct dataplane_listener *listener = &rings->listener;
	const struct copy_record *record = data;
	struct reader packet = reader_make(record->packet, record->length);

	(void)size;
	if (record->purpose == COPY_OF_CONTROL)
		listener->control(listener->context, record->ifindex, packet);
	if (record->purpose == COPY_OF_OWN_REPORT && listener->own_report)
		listener->own_report(listener->context, record->ifindex, packet);
	if (record->purpose == COPY_OF_STRANGER && listener->stranger)
		listener->stranger(listener->context);
	if (record->purpose == COPY_TO_OVERLAY && listener->overlay)
		listener->overlay(listener->context, record->ifindex, packet, record->segment_size,
				  (uint8_t)record->ttl);
	if (record->purpose == COPY_TO_REGISTER)
		listener->copy(listener->context, record->ifindex, packet, record->segment_size);
	if (record->purpose == COPY_OF_ONSET && listener->onset)
		listener->onset(listener->context, record->ifindex, packet, record->segment_size);
	if (listener->slow_path &&
	    (record->purpose == COPY_TO_FRAGMENT || record->purpose == COPY_TOO_BIG ||
	     record->purpose == COPY_TO_STACK))
		listener->slow_path(listener->context, record);
	return spend(rings, cost_of(record));
}

static const struct {
	const char *map;
	ring_buffer_sample_fn handler;
} kinds[RING_COUNT] = {
	/* First: a Register that lags behind the RP's Join may come too late to be used. */
	{"register_ring", on_copy},
	{"pim_ring", on_copy},
	{"member_ring", on_copy},
	{"event_ring", on_event},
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
		rings->budget = BUDGET;
		ring_buffer__consume(rings->consumers[i]);
	}
}
