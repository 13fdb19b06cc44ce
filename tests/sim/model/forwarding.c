#include "sim/model/forwarding.h"

#include "lib/wire/data.h"
#include "sim/model/unicast.h"

#define MAX_COPIES 8192
#define COPIES_BEFORE_EXPIRY 256

/* The ports from which copies of one datagram have left or are about to. */
struct copies {
	struct sim_port *from[MAX_COPIES];
	size_t count;
	uint32_t number;
};

/* Each datagram carries its number, by which routers and recordings tell it from others. */
static uint32_t next_number;

static struct sim_router *router_of(struct platform *platform)
{
	return CONTAINER_OF(platform, struct sim_router, platform);
}

bool sim_route_set(struct platform *platform, const struct sg *sg,
		   const struct forwarding *forwarding)
{
	struct sim_router *router = router_of(platform);
	const uint32_t *out = forwarding->out;

	if (router->refuses_routes)
		return false;
	for (size_t i = 0; i < forwarding->out_count; i++) {
		if (out[i] == forwarding->in || (i && out[i] <= out[i - 1]))
			cr_assert_fail("the outputs of %s break the contract", SG_TEXT(sg));
	}
	router->entry_count += !sim_plane_route(&router->plane, sg);
	sim_plane_route_set(&router->plane, sg, forwarding);
	return true;
}

/* The core is given each copy as it is made, so none is ever unread. */
bool sim_route_swap(struct platform *platform, const struct sg *sg,
		    const struct forwarding *forwarding)
{
	return platform->route_set(platform, sg, forwarding);
}

void sim_route_clear(struct platform *platform, const struct sg *sg)
{
	struct sim_router *router = router_of(platform);

	if (!sim_plane_route_clear(&router->plane, sg))
		cr_assert_fail("%s was cleared but never set", SG_TEXT(sg));
	router->entry_count--;
}

static void adopt_route(void *core, const struct sg *sg, const struct forwarding *forwarding)
{
	router_adopt_route(core, sg, forwarding);
}

void sim_adopt_routes(struct sim_router *router)
{
	sim_plane_visit_routes(&router->plane, adopt_route, router->router);
}

uint64_t sim_route_packets(struct platform *platform, const struct sg *sg)
{
	return sim_plane_route_packets(&router_of(platform)->plane, sg);
}

const struct forwarding *sim_forwarding(struct sim_router *router, struct sg sg)
{
	return sim_plane_route(&router->plane, &sg);
}

bool sim_forwards(const struct sim_port *port, struct sg sg)
{
	const struct forwarding *forwarding = sim_forwarding(port->router, sg);

	for (size_t i = 0; forwarding && i < forwarding->out_count; i++) {
		if (forwarding->out[i] == port->ifindex)
			return true;
	}
	return false;
}

bool sim_range_set(struct platform *platform, const struct route_range *range, const uint32_t *out,
		   size_t out_count)
{
	struct sim_router *router = router_of(platform);

	if (!router->refuses_entries)
		sim_plane_range_set(&router->plane, range, out, out_count);
	return !router->refuses_entries;
}

void sim_range_clear(struct platform *platform, const struct route_range *range)
{
	sim_plane_range_clear(&router_of(platform)->plane, range);
}

bool sim_groups_set(struct platform *platform, enum group_class class, const struct prefix *range,
		    bool present)
{
	struct sim_router *router = router_of(platform);

	if (present && router->refuses_entries)
		return false;
	if (!sim_plane_groups_set(&router->plane, class, range, present))
		cr_assert_fail("%s was set or cleared twice", PREFIX_TEXT(range));
	return true;
}

static void copy_to_core(const struct sim_port *in, const struct sg *sg, uint32_t number,
			 void (*take)(struct router *, uint32_t, struct reader, size_t))
{
	const struct ip_header header = {sg->source, sg->group, .protocol = 253, .ttl = 64};
	uint8_t bytes[64];
	struct writer packet = writer_make(bytes, sizeof(bytes));

	ip_encode(&packet, &header, reader_make(&number, sizeof(number)));
	take(in->router->router, in->ifindex, writer_since(&packet, 0), 0);
}

static void route_datagram(struct sim_port *in, const struct sim_port *from, const struct sg *sg,
			   struct copies *copies)
{
	struct sim_absence *absence = &in->router->pins.absence;
	struct sim_outcome outcome;

	sim_plane_receive(&in->router->plane, in->ifindex, sg, &outcome);
	if (copies->count + outcome.out_count > MAX_COPIES)
		cr_assert_fail("%s loops", SG_TEXT(sg));
	for (size_t i = 0; i < outcome.out_count; i++) {
		struct sim_port *out = sim_port_at(in->router, outcome.out[i]);

		if (!sim_absence_withholds(absence, out->ifindex, sg, sim.clock.now_ms))
			copies->from[copies->count++] = out;
	}
	if (in->router->unattended && outcome.verdict == SIM_WRONG_INTERFACE)
		sim_absence_see(absence, (struct sim_sender){in->ifindex, from->number}, sg,
				sim.clock.now_ms);
	if (!in->router->router)
		return;
	if (outcome.copied_in_onset)
		copy_to_core(in, sg, copies->number, router_onset_copied);
	in->router->copied += outcome.copied;
	if (outcome.copied)
		copy_to_core(in, sg, copies->number, router_data_copied);
	if (outcome.reported)
		router_data_arrived(in->router->router, in->ifindex, sg);
}

static void record(struct sim_recording *recording, uint32_t number)
{
	if (recording && recording->count < ARRAY_SIZE(recording->arrivals))
		recording->arrivals[recording->count++] =
			(struct sim_arrival){number, sim.clock.now_ms};
}

static void spread(struct sim_port *from, struct sg sg, uint32_t number, size_t most)
{
	static struct copies copies;

	copies.number = number;
	copies.from[0] = from;
	copies.count = 1;
	for (size_t i = 0; i < MIN(copies.count, most); i++) {
		struct sim_lan *lan = copies.from[i]->lan;

		lan->datagrams += !lan->down;
		for (size_t k = 0; k < lan->port_count && !lan->down; k++) {
			struct sim_port *port = lan->ports[k];

			if (port == copies.from[i] || port->blind)
				continue;
			port->datagrams++;
			record(port->recording, number);
			if (port->router)
				route_datagram(port, copies.from[i], &sg, &copies);
		}
	}
}

static void send_copies(struct sim_port *from, struct sg sg, size_t most)
{
	for (size_t i = 0; i < sim.lan_count; i++) {
		sim.lans[i]->datagrams = 0;
		for (size_t k = 0; k < sim.lans[i]->port_count; k++)
			sim.lans[i]->ports[k]->datagrams = 0;
	}
	spread(from, sg, next_number++, most);
}

bool sim_send_data(struct platform *platform, uint32_t ifindex, const struct addr *group,
		   struct reader packet)
{
	struct data_packet data;

	cr_assert(data_decode(packet, &data) == WIRE_OK && addr_equal(&data.sg.group, group));

	uint32_t number = 0;
	reader_skip(&packet, packet.left - sizeof(number));
	reader_copy(&packet, &number, sizeof(number));
	spread(sim_port_at(router_of(platform), ifindex), data.sg, number, COPIES_BEFORE_EXPIRY);
	return true;
}

uint32_t sim_next_number(void)
{
	return next_number;
}

void sim_send(struct sim_port *from, struct sg sg)
{
	send_copies(from, sg, SIZE_MAX);
}

void sim_repeat(struct sim_port *from, struct sg sg, uint32_t number)
{
	spread(from, sg, number, SIZE_MAX);
}

void sim_send_expiring(struct sim_port *from, struct sg sg)
{
	send_copies(from, sg, COPIES_BEFORE_EXPIRY);
}

unsigned sim_copies(struct sim_port *from, struct sg sg, const struct sim_port *to)
{
	sim_send(from, sg);
	return to->datagrams;
}

void sim_stream(struct sim_port *from, struct sg sg, time_ms step_ms, time_ms duration_ms)
{
	for (time_ms done_ms = 0; done_ms < duration_ms; done_ms += step_ms) {
		sim_send(from, sg);
		sim_run(step_ms);
	}
}
