#include "chaos/trace.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/wire/pim_assert.h"
#include "lib/wire/pim_join_prune.h"
#include "lib/wire/port.h"
#include "sim/model/forwarding.h"

bool tracing;
/* What the traced calls are passed on to. */
static struct platform model;
static struct stream_platform model_streams;

void trace(const char *format, ...)
{
	va_list arguments;

	if (!tracing)
		return;
	printf("%9.3f ", (double)sim.clock.now_ms / 1000);
	va_start(arguments, format);
	vprintf(format, arguments);
	va_end(arguments);
	putchar('\n');
}

static struct sim_router *router_of(struct platform *platform)
{
	return CONTAINER_OF(platform, struct sim_router, platform);
}

static void trace_join_prune(const struct sim_router *from, const char *how, struct reader body)
{
	struct pim_join_prune message;
	struct pim_entry entry;

	if (pim_join_prune_decode(body, &message))
		return;
	while (pim_join_prune_next(&message, &entry)) {
		const struct sg sg = {entry.source.address, entry.group.range.addr};
		struct sg tree = entry.source.wildcard ? sg_wildcard(&sg.group) : sg;

		trace("R%u %s %s%s at %s %s", from->number, entry.join ? "joins" : "prunes",
		      STREAM_NAME(&tree), entry.source.rpt && !entry.source.wildcard ? " rpt" : "",
		      ADDRESS_NAME(&message.upstream), how);
	}
}

static void trace_assert(const struct sim_router *from, const char *how, struct reader body)
{
	struct pim_assert_message message;

	if (pim_assert_decode(body, &message))
		return;

	const struct sg sg = {message.source, message.group.range.addr};
	if (message.metric == PIM_METRIC_INFINITE)
		trace("R%u cancels its Assert of %s %s", from->number, STREAM_NAME(&sg), how);
	else
		trace("R%u asserts %s %s, metric %u", from->number, STREAM_NAME(&sg), how,
		      message.metric);
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	struct sim_router *router = router_of(platform);
	struct pim_message message;
	struct ip_header header;
	struct reader payload;
	char how[16];

	snprintf(how, sizeof(how), "on L%u", lan_number(router, ifindex));
	if (!ip_decode(packet, &header, &payload) && header.protocol == IP_PROTOCOL_PIM &&
	    !pim_decode(&header, payload, &message)) {
		if (message.type == PIM_TYPE_JOIN_PRUNE)
			trace_join_prune(router, how, message.body);
		else if (message.type == PIM_TYPE_ASSERT)
			trace_assert(router, how, message.body);
	}
	return model.send(platform, ifindex, group, packet);
}

static bool write_stream(struct stream *stream, unsigned lane, struct reader bytes)
{
	bool written = model_streams.write(stream, lane, bytes);
	struct port_message message;

	if (written && !port_decode(bytes, &message) && message.type == PORT_TYPE_JOIN_PRUNE) {
		reader_skip(&message.pim, PIM_HEADER_SIZE);
		trace_join_prune(stream->router, "over PORT", message.pim);
	}
	return written;
}

static void close_stream(struct stream *stream, bool reset)
{
	trace("R%u closes its connection with %s", stream->router->number,
	      ADDRESS_NAME(&stream->remote));
	model_streams.close(stream, reset);
}

static bool set_neighbor(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	trace("R%u %s %s on L%u, IPv%d", router_of(platform)->number, present ? "meets" : "loses",
	      ADDRESS_NAME(address), lan_number(router_of(platform), ifindex),
	      address->family == FAMILY_IPV4 ? 4 : 6);
	return model.neighbor_set(platform, ifindex, address, present);
}

static bool set_route(struct platform *platform, const struct sg *sg,
		      const struct forwarding *forwarding)
{
	struct sim_router *router = router_of(platform);
	const struct forwarding *old = sim_forwarding(router, *sg);
	struct name name = forwarding_name(router, forwarding);

	if (!old || strcmp(forwarding_name(router, old).text, name.text) != 0)
		trace("R%u routes %s %s", router->number, STREAM_NAME(sg), name.text);
	return model.route_set(platform, sg, forwarding);
}

static void clear_route(struct platform *platform, const struct sg *sg)
{
	trace("R%u forgets %s", router_of(platform)->number, STREAM_NAME(sg));
	model.route_clear(platform, sg);
}

void trace_attach(struct sim_router *router)
{
	if (!tracing)
		return;
	model = router->platform;
	model_streams = router->streams.platform;
	router->platform.send = send_packet;
	router->platform.neighbor_set = set_neighbor;
	router->platform.route_set = set_route;
	router->platform.route_clear = clear_route;
	router->streams.platform.write = write_stream;
	router->streams.platform.close = close_stream;
}
