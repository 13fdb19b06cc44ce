#include "fuzz/support/compose.h"

#include "lib/base/random.h"
#include "lib/wire/bfd.h"
#include "lib/wire/gmp.h"
#include "lib/wire/pfm_sources.h"
#include "lib/wire/pim_assert.h"
#include "lib/wire/pim_bsr.h"
#include "lib/wire/pim_hello.h"
#include "lib/wire/pim_join_prune.h"
#include "lib/wire/pim_register.h"
#include "lib/wire/port.h"

/* The defaults of the settings. */
#define SOURCE_INFO_TYPE 32767
#define SOURCE_INFO_OPTION 65010
#define OPTIMIZATION_OPTION 65011

#define IP_PROTOCOL_UDP 17

static const uint16_t holdtimes_s[] = {210, 0, 1, 5, 30, 0xfffe, PIM_HOLDTIME_FOREVER, 105};
static const uint8_t filler[1500];

unsigned choose(struct choices *from, unsigned count)
{
	return reader_u8(from->bytes) % count;
}

struct addr host_address(enum family family, uint32_t link, unsigned host)
{
	if (family == FAMILY_IPV4)
		return (struct addr){family, {10, 0, link, host}};
	return (struct addr){family, {0x20, 0x01, 0x0d, 0xb8, 0, link, [15] = host}};
}

struct addr control_address(enum family family, uint32_t link, unsigned host)
{
	if (family == FAMILY_IPV4)
		return host_address(family, link, host);
	return (struct addr){family, {0xfe, 0x80, [13] = link, 0, host}};
}

struct addr far_address(enum family family, unsigned index)
{
	if (family == FAMILY_IPV4)
		return (struct addr){family, {198, 51, 100, index + 1}};
	return (struct addr){family, {0x3f, 0xff, [15] = index + 1}};
}

struct addr choose_unicast(struct choices *from)
{
	unsigned choice = choose(from, 16);

	if (choice <= FAR_COUNT)
		return far_address(from->family, choice);
	choice -= FAR_COUNT;
	if (choice <= LINKS)
		return host_address(from->family, choice, 100);
	choice -= LINKS;
	if (choice <= LINKS)
		return host_address(from->family, choice, choice % 2 ? 2 : OWN_HOST);
	if (choice == LINKS + 1)
		return control_address(from->family, from->link, 2);
	return choice == LINKS + 2 ? addr_unspecified(from->family) : far_address(!from->family, 0);
}

struct addr choose_group(struct choices *from)
{
	static const struct addr groups[FAMILY_COUNT][8] = {
		{{FAMILY_IPV4, {239, 1, 0, 1}},
		 {FAMILY_IPV4, {232, 0, 0, 1}},
		 {FAMILY_IPV4, {239, 2, 0, 1}},
		 {FAMILY_IPV4, {239, 3, 0, 1}},
		 {FAMILY_IPV4, {239, 1, 0, 2}},
		 {FAMILY_IPV4, {225, 0, 0, 1}},
		 {FAMILY_IPV4, {239, 255, 0, 1}},
		 {FAMILY_IPV4, {224, 0, 0, 251}}},
		{{FAMILY_IPV6, {0xff, 0x1e, 0, 1, [15] = 1}},
		 {FAMILY_IPV6, {0xff, 0x3e, [15] = 1}},
		 {FAMILY_IPV6, {0xff, 0x1e, 0, 2, [15] = 1}},
		 {FAMILY_IPV6, {0xff, 0x1e, 0, 3, [15] = 1}},
		 {FAMILY_IPV6, {0xff, 0x1e, 0, 1, [15] = 2}},
		 {FAMILY_IPV6, {0xff, 0x7e, 1, 16, 0x3f, 0xff, [15] = 1}}, /* embeds 3fff::1 */
		 {FAMILY_IPV6, {0xff, 0x05, [15] = 1}},
		 {FAMILY_IPV6, {0xff, 0x02, [15] = 0xfb}}},
	};

	return CHOOSE(from, groups[from->family]);
}

struct sg choose_sg(struct choices *from)
{
	struct addr source = choose_unicast(from);

	return (struct sg){source, choose_group(from)};
}

static struct pim_group choose_range(struct choices *from)
{
	static const uint8_t lengths[FAMILY_COUNT][4] = {{16, 4, 8, 32}, {32, 8, 16, 128}};
	struct addr group = choose_group(from);
	unsigned bits = choose(from, 32);

	return (struct pim_group){prefix_make(&group, lengths[from->family][bits % 4]),
				  .bidirectional = bits >= 28, .admin_scope = bits & 4};
}

static void compose_hello(struct writer *out, struct choices *from, unsigned host)
{
	static const uint32_t priorities[] = {1, 0, 100, UINT32_MAX};
	unsigned lacks = choose(from, 256), has = choose(from, 256);
	struct pim_hello hello = {
		.has_holdtime = !(lacks & 1),
		.has_lan_prune_delay = !(lacks & 2),
		.has_dr_priority = !(lacks & 4),
		.has_generation_id = !(lacks & 8),
		.has_interface_id = !(lacks & 16),
		.tracking_support = lacks & 32,
		.propagation_delay_ms = lacks & 64 ? INT16_MAX : 500,
		.override_interval_ms = lacks & 128 ? 0 : 2500,
		.generation_id = has >> 7,
		.router_id = host,
		.interface_id = has & 64 ? 0 : from->link,
	};
	struct addr connection_id = control_address(from->family, from->link, host);

	hello.holdtime_s = CHOOSE(from, holdtimes_s);
	hello.dr_priority = CHOOSE(from, priorities);
	pim_hello_encode(out, &hello);
	if (has & 32)
		connection_id = choose_unicast(from);
	if (has & 1)
		port_encode_capable(out, PIM_OPTION_PORT_TCP, &connection_id);
	if (has & 2)
		port_encode_capable(out, PIM_OPTION_PORT_SCTP, &connection_id);
	if (has & 4)
		pim_hello_encode_option(out, SOURCE_INFO_OPTION, reader_make(NULL, 0));
	if (has & 8)
		pim_hello_encode_option(out, OPTIMIZATION_OPTION, reader_make(NULL, 0));
	if (has & 16) {
		struct addr addresses[] = {host_address(from->family, from->link, host),
					   choose_unicast(from)};

		pim_hello_encode_addresses(out, addresses, 1);
		pim_hello_encode_addresses(out, addresses + 1, 1);
	}
}

static void compose_join_prune(struct writer *out, struct choices *from)
{
	static const unsigned upstreams[] = {OWN_HOST, 2, 8, 3};
	struct addr upstream = control_address(from->family, from->link, CHOOSE(from, upstreams));
	struct pim_join_prune_builder builder;

	pim_join_prune_begin(&builder, *out, &upstream, CHOOSE(from, holdtimes_s));
	for (unsigned count = 1 + choose(from, 4); count; count--) {
		struct sg sg = choose_sg(from);
		unsigned kind = choose(from, 6);
		struct pim_source source = {sg.source, .wildcard = kind / 2 == 1, .rpt = kind >= 2};

		pim_join_prune_add(&builder, &sg.group, &source, kind % 2 == 0);
	}
	*out = builder.writer;
}

static void compose_assert(struct writer *out, struct choices *from)
{
	static const uint32_t preferences[] = {0, 110, 200, PIM_PREFERENCE_INFINITE};
	static const uint32_t metrics[] = {0, 20, 30, PIM_METRIC_INFINITE};
	struct sg sg = choose_sg(from);
	unsigned bits = choose(from, 32);

	pim_assert_encode(out, &(struct pim_assert_message){{{sg.group}},
							    sg.source,
							    bits & 16,
							    preferences[bits % 4],
							    metrics[bits / 4 % 4]});
}

void compose_data(struct writer *out, struct choices *from)
{
	static const uint8_t ttls[] = {8, 1, 2, 255};
	static const uint16_t sizes[] = {12, 0, 700, 1472};
	struct sg sg = choose_sg(from);
	unsigned bits = choose(from, 32);
	uint8_t bytes[8 + sizeof(filler)];
	struct writer udp = writer_make(bytes, sizeof(bytes));
	size_t start = out->size;

	if (sg.source.family != from->family)
		sg.source = far_address(from->family, 0);
	writer_u32(&udp, 5000 << 16 | 5000);
	writer_u16(&udp, 8 + sizes[bits % 4]);
	writer_u16(&udp, 0);
	writer_bytes(&udp, filler, sizes[bits % 4]);
	ip_encode(out,
		  &(struct ip_header){sg.source, sg.group, IP_PROTOCOL_UDP, ttls[bits / 4 % 4]},
		  written(&udp));
	if (from->family == FAMILY_IPV4 && bits & 16) {
		writer_patch_u16(out, start + 6, 0); /* may be fragmented */
		writer_patch_u16(out, start + 10, 0);
		writer_patch_u16(out, start + 10,
				 ip_plain_checksum(reader_make(out->bytes + start, 20)));
	}
}

static void compose_register(struct writer *out, struct choices *from)
{
	if (choose(from, 2)) {
		struct sg sg = choose_sg(from);

		pim_null_register_encode(out, &sg);
	} else {
		pim_register_begin(out);
		compose_data(out, from);
	}
}

static void compose_records(struct writer *out, struct choices *from, enum pim_type type)
{
	bool packed = type == PIM_TYPE_PACKED;

	pim_begin(out, type,
		  choose(from, 2) *
			  (packed ? PIM_PACKED_REGISTER_STOP : PIM_REGISTER_STOP_PACKING));
	for (unsigned count = packed ? 1 + choose(from, 4) : 1; count; count--) {
		struct sg sg = choose_sg(from);

		pim_register_record_encode(out, &sg);
	}
}

static void compose_bootstrap(struct writer *out, struct choices *from)
{
	static const uint8_t priorities[] = {100, 0, 64, 255}, hash_masks[] = {30, 0, 126, 255};
	unsigned bits = choose(from, 64);
	struct pim_bootstrap_splitter header = {
		.rest = {bits & 1, bits & 2, hash_masks[bits / 4 % 4], priorities[bits / 16],
			 choose_unicast(from)}};

	pim_bootstrap_next_fragment(&header, out);
	for (unsigned ranges = (1 + choose(from, 4)) % 4; ranges; ranges--) {
		struct pim_bootstrap_range range = {choose_range(from)};
		unsigned counts = choose(from, 8);

		range.fragment_count = (1 + counts) % 4;
		range.rp_count = range.fragment_count + counts / 4;
		pim_bootstrap_encode_range(out, &range);
		for (unsigned i = 0; i < range.fragment_count; i++) {
			struct pim_bootstrap_rp rp = {choose_unicast(from)};

			rp.holdtime_s = CHOOSE(from, holdtimes_s);
			rp.priority = CHOOSE(from, priorities);
			pim_bootstrap_encode_rp(out, &rp);
		}
	}
}

static void compose_candidate_rp(struct writer *out, struct choices *from)
{
	struct pim_candidate_rp candidate = {choose_unicast(from)};

	candidate.priority = choose(from, 256);
	candidate.holdtime_s = CHOOSE(from, holdtimes_s);
	candidate.group_count = choose(from, 4);
	pim_candidate_rp_encode(out, &candidate);
	for (unsigned i = 0; i < candidate.group_count; i++) {
		struct pim_group group = choose_range(from);

		pim_encode_group_range(out, &group);
	}
}

static void compose_pfm_tlv(struct writer *out, struct choices *from)
{
	static const uint16_t sizes[] = {0, 3, 500, 1400};
	unsigned bits = choose(from, 128), size = sizes[bits / 8 % 4], type = 2 + bits / 32;
	struct pfm_announcement sources[2] = {{choose_sg(from), .transitive = !(bits & 4)}};
	uint8_t bytes[PFM_TLV_HEADER_SIZE + sizeof(filler)];
	struct writer sub_tlvs = writer_make(bytes, sizeof(bytes));

	sources->holdtime_s = CHOOSE(from, holdtimes_s);
	if (bits % 4 < 2) {
		if (bits % 4)
			sources[1].sg.source = choose_unicast(from);
		pfm_gsh_encode(out, sources, 1 + bits % 4);
	} else if (bits % 4 == 2) {
		if (size)
			pfm_sub_tlv_encode(&sub_tlvs, type, reader_make(filler, size));
		sources->sub_tlvs = written(&sub_tlvs);
		pfm_gsi_encode(out, SOURCE_INFO_TYPE, sources);
	} else {
		pfm_begin_tlv(out, sources->transitive, type, size);
		writer_bytes(out, filler, size);
	}
}

static void compose_pfm(struct writer *out, struct choices *from)
{
	struct addr originator = choose_unicast(from);
	unsigned bits = choose(from, 8);

	pfm_begin(out, &originator, bits & 4);
	for (unsigned count = 1 + bits % 4; count; count--)
		compose_pfm_tlv(out, from);
}

void compose_pim(struct writer *out, struct choices *from, enum pim_type type, unsigned host)
{
	switch (type) {
	case PIM_TYPE_HELLO:
		compose_hello(out, from, host);
		break;
	case PIM_TYPE_REGISTER:
		compose_register(out, from);
		break;
	case PIM_TYPE_REGISTER_STOP:
	case PIM_TYPE_PACKED:
		compose_records(out, from, type);
		break;
	case PIM_TYPE_JOIN_PRUNE:
		compose_join_prune(out, from);
		break;
	case PIM_TYPE_BOOTSTRAP:
		compose_bootstrap(out, from);
		break;
	case PIM_TYPE_ASSERT:
		compose_assert(out, from);
		break;
	case PIM_TYPE_CANDIDATE_RP:
		compose_candidate_rp(out, from);
		break;
	case PIM_TYPE_PFM:
		compose_pfm(out, from);
		break;
	}
}

static struct reader compose_sources(struct writer *list, struct choices *from)
{
	size_t start = list->size;

	for (unsigned count = choose(from, 4); count; count--) {
		struct addr source = choose_unicast(from);

		writer_bytes(list, source.bytes, family_size(from->family));
	}
	return writer_since(list, start);
}

struct ip_header compose_gmp(struct writer *out, struct choices *from, unsigned host)
{
	static const struct gmp_message kinds[] = {
		{GMP_REPORT, GMP_V3}, {GMP_REPORT, GMP_V2}, {GMP_LEAVE, GMP_V2},
		{GMP_QUERY, GMP_V3},  {GMP_QUERY, GMP_V2},  {GMP_REPORT, GMP_V1},
		{GMP_QUERY, GMP_V1},
	};
	static const uint8_t types[] = {GMP_TO_EX, GMP_TO_IN, GMP_ALLOW, GMP_BLOCK,
					GMP_IS_IN, GMP_IS_EX, 7};
	static const time_ms times_ms[] = {SECONDS(10), 0, SECONDS(1), SECONDS(3000)};
	struct gmp_message message = CHOOSE(from, kinds);
	struct addr source = control_address(from->family, from->link, host);
	uint8_t source_bytes[256], record_bytes[512];
	struct writer sources = writer_make(source_bytes, sizeof(source_bytes));
	struct writer records = writer_make(record_bytes, sizeof(record_bytes));

	if (from->family == FAMILY_IPV6)
		message.version = MAX(message.version, GMP_V2);
	message.group = addr_unspecified(from->family);
	if (message.type == GMP_QUERY) {
		unsigned bits = choose(from, 256);

		message.max_response_ms = times_ms[bits % 4];
		message.query_interval_ms = times_ms[bits / 4 % 4];
		message.robustness = bits / 16 % 4;
		message.suppress = bits & 64;
		if (bits & 128) {
			message.group = choose_group(from);
			message.sources = compose_sources(&sources, from);
		}
	} else if (message.version < GMP_V3) {
		message.group = choose_group(from);
	} else {
		message.record_count = 1 + choose(from, 3);
		for (unsigned i = 0; i < message.record_count; i++) {
			struct gmp_record record = {CHOOSE(from, types)};

			record.group = choose_group(from);
			record.sources = compose_sources(&sources, from);
			gmp_write_record(&records, &record);
		}
		message.records = written(&records);
	}

	struct ip_header header = gmp_ip_header(&source, &message);
	gmp_encode(out, &header, &message);
	return header;
}

void compose_port(struct writer *out, struct choices *from, unsigned host)
{
	struct ip_header header = port_pseudo_header(from->family);
	unsigned kind = choose(from, 4);
	uint8_t bytes[512];
	struct writer pim = writer_make(bytes, sizeof(bytes));

	if (kind == 1) {
		port_encode_keep_alive(out, CHOOSE(from, holdtimes_s));
		return;
	}
	compose_join_prune(&pim, from);
	pim_finish(&pim, &header);
	port_encode_join_prune(out, (uint64_t)host << 32 | (kind == 3 ? 0 : from->link),
			       from->family, written(&pim));
}

void compose_bfd(struct writer *out, struct choices *from, uint32_t your_discriminator)
{
	static const uint32_t intervals_us[] = {1000000, 0, 1, UINT32_MAX};
	static const uint8_t multipliers[] = {3, 1, 255, 50};
	unsigned bits = choose(from, 128), timing = choose(from, 64);

	bfd_encode(out, &(struct bfd_packet){
				.state = (BFD_INIT + bits) % BFD_STATE_COUNT,
				.poll = bits & 4,
				.final = bits & 8,
				.demand = bits & 16,
				.detect_mult = multipliers[timing % 4],
				.my_discriminator = 1 + bits / 64,
				.your_discriminator = bits & 32 ? 0 : your_discriminator,
				.desired_min_tx_us = intervals_us[timing / 4 % 4],
				.required_min_rx_us = intervals_us[timing / 16],
			});
}

struct reader stock_choices(unsigned variant)
{
	static uint8_t bytes[256];
	struct random random = {variant};

	for (size_t i = 0; i < sizeof(bytes); i++)
		bytes[i] = variant ? (uint8_t)random_u32(&random) : 0;
	return reader_make(bytes, sizeof(bytes));
}
