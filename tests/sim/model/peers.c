#include "sim/model/peers.h"

#include "lib/wire/pim_assert.h"

struct pim_hello sim_usual_hello(void)
{
	return (struct pim_hello){
		.has_holdtime = true,
		.holdtime_s = PIM_HOLDTIME_FOREVER,
		.has_lan_prune_delay = true,
		.propagation_delay_ms = 500,
		.override_interval_ms = 2500,
		.has_dr_priority = true,
		.dr_priority = 1,
		.has_generation_id = true,
		.generation_id = 1,
	};
}

struct sim_port *sim_peer(struct sim_lan *lan)
{
	struct sim_port *peer = sim_host(lan);

	sim_peer_hello(peer, sim_usual_hello());
	return peer;
}

void sim_peer_send(struct sim_port *peer, struct writer *message)
{
	const struct ip_header header = {
		.source = sim_control_address(peer),
		.destination = pim_all_routers(sim.family),
		.protocol = IP_PROTOCOL_PIM,
		.ttl = 1,
	};
	uint8_t bytes[IP_PACKET_MAX];
	struct writer packet = writer_make(bytes, sizeof(bytes));

	pim_finish(message, &header);
	ip_encode(&packet, &header, writer_since(message, 0));
	sim_transmit(peer, writer_since(&packet, 0));
	sim_run(1);
}

void sim_peer_hello(struct sim_port *peer, struct pim_hello hello)
{
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_hello_encode(&writer, &hello);
	sim_peer_send(peer, &writer);
}

void sim_peer_entry(struct sim_port *peer, struct addr upstream, struct addr group,
		    struct pim_source source, bool join, uint16_t holdtime_s)
{
	struct pim_join_prune_builder builder;
	uint8_t bytes[256];

	pim_join_prune_begin(&builder, writer_make(bytes, sizeof(bytes)), &upstream, holdtime_s);
	cr_assert(pim_join_prune_add(&builder, &group, &source, join));
	sim_peer_send(peer, &builder.writer);
}

void sim_peer_join(struct sim_port *peer, const struct sim_port *upstream, struct sg sg,
		   uint16_t holdtime_s)
{
	sim_peer_entry(peer, sim_control_address(upstream), sg.group,
		       (struct pim_source){.address = sg.source}, true, holdtime_s);
}

void sim_peer_prune(struct sim_port *peer, const struct sim_port *upstream, struct sg sg)
{
	sim_peer_entry(peer, sim_control_address(upstream), sg.group,
		       (struct pim_source){.address = sg.source}, false, 210);
}

void sim_peer_assert(struct sim_port *peer, struct sg sg, bool rpt, uint32_t preference,
		     uint32_t metric)
{
	const struct pim_assert_message message = {
		.group.range.addr = sg.group,
		.source = sg.source,
		.rpt = rpt,
		.preference = preference,
		.metric = metric,
	};
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	pim_assert_encode(&writer, &message);
	sim_peer_send(peer, &writer);
}
