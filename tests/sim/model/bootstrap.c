#include "sim/model/bootstrap.h"

#include "sim/model/peers.h"

#define USUAL_HOLDTIME_S 150

struct addr sim_far_address(unsigned n)
{
	struct addr address = sim_prefix("198.51.100.0", "3fff::").addr;

	address.bytes[family_size(sim.family) - 1] = (uint8_t)n;
	return address;
}

struct prefix sim_prefix(const char *ipv4, const char *ipv6)
{
	return prefix_of(sim.family == FAMILY_IPV4 ? ipv4 : ipv6);
}

static void write_family(struct writer *writer)
{
	writer_u16(writer, sim.family == FAMILY_IPV4 ? 0x0100 : 0x0200);
}

static void write_unicast(struct writer *writer, struct addr address)
{
	write_family(writer);
	writer_addr(writer, &address);
}

static void write_group(struct writer *writer, const struct sim_range *range)
{
	write_family(writer);
	writer_u8(writer, range->flags);
	writer_u8(writer, range->groups.length);
	writer_addr(writer, &range->groups.addr);
}

static uint16_t holdtime_s(const struct sim_rp *rp)
{
	return rp->holdtime_s == SIM_WITHDRAWN ? 0 : rp->holdtime_s ?: USUAL_HOLDTIME_S;
}

static void write_range(struct writer *writer, const struct sim_range *range)
{
	uint8_t count = 0;

	while (count < ARRAY_SIZE(range->rps) && range->rps[count].number)
		count++;
	write_group(writer, range);
	writer_u8(writer, MAX(range->rp_count, count));
	writer_u8(writer, count);
	writer_u16(writer, 0);
	for (const struct sim_rp *rp = range->rps; rp < range->rps + count; rp++) {
		write_unicast(writer, sim_far_address(rp->number));
		writer_u16(writer, holdtime_s(rp));
		writer_u8(writer, rp->priority);
		writer_u8(writer, 0);
	}
}

static void deliver(const struct sim_port *to, struct addr source, struct addr destination,
		    struct writer *message)
{
	pim_finish(message, &(struct ip_header){.source = source,
						.destination = destination,
						.protocol = IP_PROTOCOL_PIM});
	router_receive_unicast(to->router->router,
			       &(struct unicast_packet){.ifindex = to->ifindex,
							.source = source,
							.destination = destination,
							.message = writer_since(message, 0)});
	sim_run(1);
}

void sim_peer_bootstrap(struct sim_port *peer, struct sim_bootstrap message)
{
	uint8_t bytes[1024];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	writer_u32(&writer, message.no_forward ? 0x24800000 : 0x24000000);
	writer_u16(&writer, message.tag);
	writer_u8(&writer, message.hash_mask_length);
	writer_u8(&writer, message.priority);
	write_unicast(&writer,
		      addr_is_unspecified(&message.bsr) ? sim_far_address(100) : message.bsr);
	for (size_t i = 0; i < ARRAY_SIZE(message.ranges) && message.ranges[i].groups.length; i++)
		write_range(&writer, &message.ranges[i]);
	if (message.unicast_to)
		deliver(message.unicast_to, sim_control_address(peer),
			sim_control_address(message.unicast_to), &writer);
	else
		sim_peer_send(peer, &writer);
}

void sim_peer_advertise(struct sim_port *peer, const struct sim_port *to, struct sim_rp rp,
			struct sim_range range)
{
	uint8_t bytes[64];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	writer_u32(&writer, 0x28000000);
	writer_u8(&writer, range.groups.length != 0);
	writer_u8(&writer, rp.priority);
	writer_u16(&writer, holdtime_s(&rp));
	write_unicast(&writer, sim_far_address(rp.number));
	if (range.groups.length)
		write_group(&writer, &range);
	deliver(to, sim_address(peer), sim_loopback(to->router, sim.family), &writer);
}

struct bsr_zone *sim_zone(const struct sim_router *router)
{
	struct bsr_scope scope = bsr_scope_global(sim.family);

	return bsr_zone_find(bsr_instance(router_core(router->router)), &scope);
}

struct addr sim_rp_of(const struct sim_router *router, struct addr group)
{
	return pim_rp_lookup(pim_instance(router_core(router->router)), &group).rp;
}

unsigned sim_rp_number(const struct sim_router *router, struct addr group)
{
	return sim_rp_of(router, group).bytes[family_size(group.family) - 1];
}
