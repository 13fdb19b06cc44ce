#include "sim/model/forwarding.h"

#include <stdlib.h>

#include "lib/wire/data.h"
#include "sim/model/unicast.h"

#define MAX_COPIES 8192
#define COPIES_BEFORE_EXPIRY 256

struct sim_entry {
	RB_ENTRY(sim_entry) node;
	struct sg sg;
	struct forwarding forwarding;
	uint32_t out[SIM_MAX_PORTS];
	uint64_t packets;
};

struct sim_range {
	LIST_ENTRY(sim_range) link;
	enum group_class class;
	struct prefix range;
};

/* The ports from which copies of one datagram have left or are about to. */
struct copies {
	struct sim_port *from[MAX_COPIES];
	size_t count;
};

static int entry_compare(const struct sim_entry *a, const struct sim_entry *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(sim_entry_tree, sim_entry, node, entry_compare)

static struct sim_entry *find_entry(struct sim_router *router, const struct sg *sg)
{
	struct sim_entry key = {.sg = *sg};

	return RB_FIND(sim_entry_tree, &router->entries, &key);
}

bool sim_route_set(struct platform *platform, const struct sg *sg,
		   const struct forwarding *forwarding)
{
	struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);
	struct sim_entry *entry = find_entry(router, sg);

	if (router->refuses_routes)
		return false;
	if (!entry) {
		entry = sim_alloc(sizeof(*entry));
		entry->sg = *sg;
		RB_INSERT(sim_entry_tree, &router->entries, entry);
		router->entry_count++;
	}
	for (size_t i = 0; i < forwarding->out_count; i++) {
		entry->out[i] = forwarding->out[i];
		if (entry->out[i] == forwarding->in || (i && entry->out[i] <= entry->out[i - 1]))
			cr_assert_fail("the outputs of %s break the contract", SG_TEXT(sg));
	}
	entry->forwarding = *forwarding;
	entry->forwarding.out = entry->out;
	return true;
}

void sim_route_clear(struct platform *platform, const struct sg *sg)
{
	struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);
	struct sim_entry *entry = find_entry(router, sg);

	if (!entry)
		cr_assert_fail("%s was cleared but never set", SG_TEXT(sg));
	free(RB_REMOVE(sim_entry_tree, &router->entries, entry));
	router->entry_count--;
}

void sim_adopt_routes(struct sim_router *router)
{
	struct sim_entry *entry, *next;

	RB_FOREACH_SAFE(entry, sim_entry_tree, &router->entries, next)
		router_adopt_route(router->router, &entry->sg, &entry->forwarding);
}

uint64_t sim_route_packets(struct platform *platform, const struct sg *sg)
{
	struct sim_entry *entry =
		find_entry(CONTAINER_OF(platform, struct sim_router, platform), sg);

	return entry ? entry->packets : 0;
}

const struct forwarding *sim_forwarding(struct sim_router *router, struct sg sg)
{
	struct sim_entry *entry = find_entry(router, &sg);

	return entry ? &entry->forwarding : NULL;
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

static bool is_on_link(const struct sim_port *port, const struct addr *source)
{
	for (size_t i = 0; i < port->address_count; i++) {
		if (prefix_contains(&port->addresses[i], source))
			return true;
	}
	return false;
}

bool sim_groups_set(struct platform *platform, enum group_class class, const struct prefix *range,
		    bool present)
{
	struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);
	struct sim_range *entry;

	if (present && router->refuses_entries)
		return false;
	LIST_FOREACH(entry, &router->ranges, link) {
		if (entry->class == class && entry->range.length == range->length &&
		    addr_equal(&entry->range.addr, &range->addr))
			break;
	}
	cr_assert_eq(present, !entry, "%s was set or cleared twice", PREFIX_TEXT(range));
	if (entry) {
		LIST_REMOVE(entry, link);
		free(entry);
		return true;
	}
	entry = sim_alloc(sizeof(*entry));
	*entry = (struct sim_range){.class = class, .range = *range};
	LIST_INSERT_HEAD(&router->ranges, entry, link);
	return true;
}

static bool has_rp(const struct sim_router *router, const struct addr *group)
{
	const struct sim_range *entry;
	unsigned classes = 0;

	LIST_FOREACH(entry, &router->ranges, link)
		classes |= (unsigned)prefix_contains(&entry->range, group) << entry->class;
	return classes && !(classes & 1U << GROUPS_SSM);
}

static void copy_to_core(const struct sim_port *in, const struct sg *sg)
{
	const struct ip_header header = {sg->source, sg->group, .protocol = 253, .ttl = 64};
	uint8_t bytes[64];
	struct writer packet = writer_make(bytes, sizeof(bytes));

	ip_encode(&packet, &header, reader_make("data", 4));
	in->router->copied++;
	router_data_copied(in->router->router, in->ifindex, writer_since(&packet, 0), 0);
}

/* An entry that is not screened vouches for what comes in on its input. */
static bool is_refused(const struct sim_port *in, const struct sg *sg)
{
	struct sg wildcard = sg_wildcard(&sg->group);
	const struct sim_entry *entry = find_entry(in->router, sg);
	const struct iface *iface = in->router->router ? sim_iface(in) : NULL;

	if (!entry)
		entry = find_entry(in->router, &wildcard);
	if (entry && entry->forwarding.in == in->ifindex && !entry->forwarding.screened)
		return false;
	return iface_refuses(iface, POLICY_ACCEPT, sg);
}

static void route_datagram(struct sim_port *in, const struct sg *sg, struct copies *copies)
{
	struct sg wildcard = sg_wildcard(&sg->group);
	struct sim_entry *entry = find_entry(in->router, sg);
	bool accepted = entry && entry->forwarding.in == in->ifindex;
	bool report = !accepted || entry->forwarding.report;
	bool copy = entry ? accepted && entry->forwarding.encapsulate
			  : is_on_link(in, &sg->source) && has_rp(in->router, &sg->group);

	if (!entry && (entry = find_entry(in->router, &wildcard))) {
		bool attached = is_on_link(in, &sg->source);

		accepted = attached || entry->forwarding.in == in->ifindex;
		report = attached || !accepted || entry->forwarding.report;
	}
	if (accepted)
		entry->packets++;
	for (size_t i = 0; accepted && i < entry->forwarding.out_count; i++) {
		if (copies->count == MAX_COPIES)
			cr_assert_fail("%s loops", SG_TEXT(sg));
		else if (entry->out[i] != in->ifindex)
			copies->from[copies->count++] = sim_port_at(in->router, entry->out[i]);
	}
	if (copy)
		copy_to_core(in, sg);
	if (report)
		router_data_arrived(in->router->router, in->ifindex, sg);
}

static void spread(struct sim_port *from, struct sg sg, size_t most)
{
	static struct copies copies;

	copies.from[0] = from;
	copies.count = 1;
	for (size_t i = 0; i < MIN(copies.count, most); i++) {
		struct sim_lan *lan = copies.from[i]->lan;

		lan->datagrams += !lan->down;
		for (size_t k = 0; k < lan->port_count && !lan->down; k++) {
			struct sim_port *port = lan->ports[k];

			port->datagrams += port != copies.from[i];
			if (port != copies.from[i] && port->enabled && !is_refused(port, &sg))
				route_datagram(port, &sg, &copies);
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
	spread(from, sg, most);
}

bool sim_send_data(struct platform *platform, uint32_t ifindex, const struct addr *group,
		   struct reader packet)
{
	struct data_packet data;

	cr_assert(data_decode(packet, &data) == WIRE_OK && addr_equal(&data.sg.group, group));
	spread(sim_port_at(CONTAINER_OF(platform, struct sim_router, platform), ifindex), data.sg,
	       COPIES_BEFORE_EXPIRY);
	return true;
}

void sim_send(struct sim_port *from, struct sg sg)
{
	send_copies(from, sg, SIZE_MAX);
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
