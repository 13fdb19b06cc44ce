#include "sim/model/pfm.h"

#include <string.h>

#define VERSION_AND_TYPE 0x2c
#define NO_FORWARD 0x80
#define HEADER_SIZE 4

static struct addr advance(struct addr address, unsigned n)
{
	for (size_t i = family_size(address.family); n; n >>= 8) {
		n += address.bytes[--i];
		address.bytes[i] = (uint8_t)n;
	}
	return address;
}

struct addr sim_distant(unsigned n)
{
	return advance(addr_of(sim.family == FAMILY_IPV4 ? "198.18.0.1" : "3fff::1"), n);
}

struct sg sim_distant_sg(unsigned source, unsigned group)
{
	return (struct sg){sim_distant(256 + source), sim_asm_group(group)};
}

struct sg sim_local_sg(const struct sim_port *host, unsigned group)
{
	return (struct sg){sim_address(host), sim_asm_group(group)};
}

void sim_send_groups(struct sim_port *host, unsigned first, unsigned count)
{
	struct sg sg = sim_local_sg(host, first);

	for (; count--; sg.group = advance(sg.group, 1))
		sim_send(host, sg);
}

bool sim_knows(const struct sim_router *router, struct sg sg)
{
	return source_announcer(router_core(router->router), &sg);
}

size_t sim_mapping_count(const struct sim_router *router)
{
	return pfm_instance(router_core(router->router))->cache.count;
}

struct pfm_rig sim_pfm_rig(const char *yaml)
{
	struct pfm_rig rig = {sim_router(yaml), .originator = sim_distant(0),
			      .sg = sim_distant_sg(0, 0)};

	rig.in = sim_attach(rig.router, sim_lan());
	rig.out = sim_attach(rig.router, sim_lan());
	rig.upstream = sim_peer(rig.in->lan);
	rig.downstream = sim_peer(rig.out->lan);
	sim_route_via(rig.router, rig.originator, rig.upstream, 20);
	sim_route_via(rig.router, rig.sg.source, rig.upstream, 20);
	sim_run(SECONDS(1));
	sim_trace_clear();
	return rig;
}

void sim_pfm_hello(struct sim_port *peer, uint32_t router_id, uint16_t option)
{
	struct pim_hello hello = sim_usual_hello();
	uint8_t bytes[256];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	hello.has_interface_id = router_id;
	hello.router_id = router_id;
	hello.interface_id = peer->lan->number;
	pim_hello_encode(&writer, &hello);
	if (option)
		writer_u32(&writer, (uint32_t)option << 16);
	sim_peer_send(peer, &writer);
}

void sim_peer_restart(struct sim_port *peer, uint32_t generation_id)
{
	struct pim_hello hello = sim_usual_hello();

	hello.generation_id = generation_id;
	sim_peer_hello(peer, hello);
}

void sim_peer_goodbye(struct sim_port *peer)
{
	sim_peer_hello(peer, (struct pim_hello){.has_holdtime = true});
}

static void put_address(struct writer *message, const struct addr *address, bool group)
{
	writer_u16(message, address->family == FAMILY_IPV4 ? 0x100 : 0x200);
	if (group)
		writer_u16(message, (uint16_t)family_bits(address->family));
	writer_addr(message, address);
}

struct writer sim_pfm(struct addr originator, bool no_forward)
{
	static uint8_t bytes[IP_PACKET_MAX];
	struct writer message = writer_make(bytes, sizeof(bytes));

	writer_u8(&message, VERSION_AND_TYPE);
	writer_u8(&message, no_forward ? NO_FORWARD : 0);
	writer_u16(&message, 0);
	put_address(&message, &originator, false);
	return message;
}

static size_t begin_tlv(struct writer *message, uint16_t word)
{
	writer_u32(message, (uint32_t)word << 16);
	return message->size;
}

static void end_tlv(struct writer *message, size_t start, const char *hex_rest)
{
	struct reader rest = hex(hex_rest);

	writer_bytes(message, rest.next, rest.left);
	writer_patch_u16(message, start - 2, (uint16_t)(message->size - start));
}

void sim_pfm_tlv(struct writer *message, uint16_t word, const char *hex_value)
{
	end_tlv(message, begin_tlv(message, word), hex_value);
}

void sim_pfm_gsh(struct writer *message, struct sg first, unsigned count, uint16_t holdtime_s)
{
	size_t start = begin_tlv(message, SIM_GSH);

	put_address(message, &first.group, true);
	writer_u16(message, (uint16_t)count);
	writer_u16(message, holdtime_s);
	for (; count--; first.source = advance(first.source, 1))
		put_address(message, &first.source, false);
	end_tlv(message, start, "");
}

void sim_pfm_gsi(struct writer *message, uint16_t word, struct sg sg, uint16_t holdtime_s,
		 const char *hex_sub_tlvs)
{
	size_t start = begin_tlv(message, word);

	put_address(message, &sg.group, true);
	put_address(message, &sg.source, false);
	writer_u16(message, holdtime_s);
	end_tlv(message, start, hex_sub_tlvs);
}

void sim_announce(struct sim_port *peer, struct addr originator, struct sg sg, uint16_t holdtime_s)
{
	struct writer message = sim_pfm(originator, false);

	sim_pfm_gsh(&message, sg, 1, holdtime_s);
	sim_peer_send(peer, &message);
	sim_run(5);
}

static struct addr take_address(struct reader *bytes, bool group)
{
	reader_skip(bytes, group ? 4 : 2);
	return reader_addr(bytes, sim.family);
}

static void read_sources(struct sim_pfm_content *content, uint16_t word, struct reader value)
{
	struct addr group = take_address(&value, true);
	unsigned count = word == SIM_GSH ? reader_u16(&value) : 1;
	uint16_t holdtime_s = word == SIM_GSH ? reader_u16(&value) : 0;

	for (; count-- && content->count < ARRAY_SIZE(content->sources); content->count++) {
		content->sources[content->count].sg =
			(struct sg){take_address(&value, false), group};
		content->sources[content->count].holdtime_s =
			word == SIM_GSH ? holdtime_s : reader_u16(&value);
	}
	if (value.failed || (word == SIM_GSH && value.left))
		cr_assert_fail("a TLV's length does not match its sources");
}

const struct sim_pfm_content *sim_pfm_read(const struct sim_message *message)
{
	static struct sim_pfm_content content;
	struct reader body = message->pim.body;

	content.no_forward = message->bytes[1] & NO_FORWARD;
	content.originator = take_address(&body, false);
	content.count = 0;
	while (body.left && !body.failed) {
		uint16_t word = reader_u16(&body);
		struct reader value = reader_take(&body, reader_u16(&body));

		if (word == SIM_GSH || word == SIM_GSI)
			read_sources(&content, word, value);
	}
	if (body.failed)
		cr_assert_fail("a PFM message is cut");
	return &content;
}

unsigned sim_pfm_sent(const struct sim_port *from)
{
	return sim_sent(from, PIM_TYPE_PFM);
}

void sim_assert_pfm(const struct sim_port *from, const struct writer *expected)
{
	cr_assert_eq(sim_pfm_sent(from), 1, "%u messages were sent", sim_pfm_sent(from));

	const struct sim_message *sent = sim_last_sent(from, PIM_TYPE_PFM);
	struct addr all_routers = addr_of(sim.family == FAMILY_IPV4 ? "224.0.0.13" : "ff02::d");

	cr_assert(addr_equal(&sent->header.destination, &all_routers) && sent->header.ttl == 1);
	cr_assert_eq(memcmp(sent->bytes, expected->bytes, 2), 0, "the flags differ");
	assert_bytes(sent->pim.body, writer_since(expected, HEADER_SIZE));
}
