#include "lib/wire/gmp.h"

#define CHECKSUM_OFFSET 2
#define QUERY_SUPPRESS 0x08
#define QUERY_ROBUSTNESS_MASK 0x07
#define AUXILIARY_WORD_SIZE 4

/* A code is a plain number, or with its top bit set a three-bit exponent and a mantissa. */
#define SHORT_MANTISSA_BITS 4
#define LONG_MANTISSA_BITS 12
#define EXPONENT_MAX 7U
#define EXPONENT_BIAS 3

static const struct dialect {
	const char *name;
	uint8_t protocol;
	size_t v3_query_size; /* without sources */
	time_ms response_unit_ms;
	unsigned response_mantissa_bits;
	uint32_t response_code_max;
	struct addr all_hosts;
	struct addr all_routers;
	struct addr all_v3_routers;
} dialects[FAMILY_COUNT] = {
	[FAMILY_IPV4] =
		{
			.name = "IGMP",
			.protocol = IP_PROTOCOL_IGMP,
			.v3_query_size = 12,
			.response_unit_ms = 100,
			.response_mantissa_bits = SHORT_MANTISSA_BITS,
			.response_code_max = UINT8_MAX,
			.all_hosts = {FAMILY_IPV4, {224, 0, 0, 1}},
			.all_routers = {FAMILY_IPV4, {224, 0, 0, 2}},
			.all_v3_routers = {FAMILY_IPV4, {224, 0, 0, 22}},
		},
	[FAMILY_IPV6] =
		{
			.name = "MLD",
			.protocol = IP_PROTOCOL_ICMPV6,
			.v3_query_size = 28,
			.response_unit_ms = 1,
			.response_mantissa_bits = LONG_MANTISSA_BITS,
			.response_code_max = UINT16_MAX,
			.all_hosts = {FAMILY_IPV6, {0xff, 0x02, [15] = 0x01}},
			.all_routers = {FAMILY_IPV6, {0xff, 0x02, [15] = 0x02}},
			.all_v3_routers = {FAMILY_IPV6, {0xff, 0x02, [15] = 0x16}},
		},
};

/* The versions of a query share a code, and differ in length. */
static const struct kind {
	enum family family;
	uint8_t code;
	enum gmp_type type;
	enum gmp_version version;
} kinds[] = {
	{FAMILY_IPV4, 0x11, GMP_QUERY, GMP_V3},  {FAMILY_IPV4, 0x12, GMP_REPORT, GMP_V1},
	{FAMILY_IPV4, 0x16, GMP_REPORT, GMP_V2}, {FAMILY_IPV4, 0x17, GMP_LEAVE, GMP_V2},
	{FAMILY_IPV4, 0x22, GMP_REPORT, GMP_V3}, {FAMILY_IPV6, 130, GMP_QUERY, GMP_V3},
	{FAMILY_IPV6, 131, GMP_REPORT, GMP_V2},  {FAMILY_IPV6, 132, GMP_LEAVE, GMP_V2},
	{FAMILY_IPV6, 143, GMP_REPORT, GMP_V3},
};

const char *gmp_name(enum family family)
{
	return dialects[family].name;
}

unsigned gmp_version_number(enum family family, enum gmp_version version)
{
	return family == FAMILY_IPV4 ? version : version - 1;
}

enum gmp_version gmp_version_of(enum family family, unsigned number)
{
	return family == FAMILY_IPV4 ? number : number + 1;
}

/* RFC 9776 §4.1.1 and §4.1.7, RFC 9777 §5.1.3. */
static int64_t code_value(uint32_t code, unsigned mantissa_bits)
{
	uint32_t implied_bit = 1U << mantissa_bits;
	uint32_t exponent = code >> mantissa_bits & EXPONENT_MAX;

	if (code < implied_bit << EXPONENT_BIAS)
		return code;
	return (int64_t)(implied_bit | (code & (implied_bit - 1))) << (exponent + EXPONENT_BIAS);
}

/* The code of the largest value that does not exceed this one. */
static uint32_t code_at_most(int64_t value, unsigned mantissa_bits)
{
	uint32_t implied_bit = 1U << mantissa_bits;
	uint32_t top_bit = implied_bit << EXPONENT_BIAS;

	if (value < top_bit)
		return (uint32_t)value;
	for (uint32_t exponent = 0; exponent <= EXPONENT_MAX; exponent++) {
		int64_t mantissa = (value >> (exponent + EXPONENT_BIAS)) - implied_bit;

		if (mantissa < implied_bit)
			return top_bit | exponent << mantissa_bits | (uint32_t)mantissa;
	}
	return top_bit | (top_bit - 1);
}

static const struct kind *kind_of_code(enum family family, uint8_t code)
{
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (kinds[i].family == family && kinds[i].code == code)
			return &kinds[i];
	}
	return NULL;
}

static const struct kind *kind_of_message(enum family family, const struct gmp_message *message)
{
	for (size_t i = 0; i < ARRAY_SIZE(kinds); i++) {
		if (kinds[i].family == family && kinds[i].type == message->type &&
		    (message->type == GMP_QUERY || kinds[i].version == message->version))
			return &kinds[i];
	}
	return NULL;
}

static bool has_records(const struct gmp_message *message)
{
	return message->type == GMP_REPORT && message->version == GMP_V3;
}

bool gmp_read_record(struct reader *records, enum family family, struct gmp_record *record)
{
	record->type = reader_u8(records);
	size_t auxiliary_words = reader_u8(records);
	size_t source_count = reader_u16(records);
	record->group = reader_addr(records, family);
	record->sources = reader_take(records, source_count * family_size(family));
	reader_skip(records, auxiliary_words * AUXILIARY_WORD_SIZE);
	return !records->failed;
}

static enum wire_error decode_records(struct reader bytes, enum family family,
				      struct gmp_message *message)
{
	reader_skip(&bytes, 2); /* flags */
	message->record_count = reader_u16(&bytes);
	if (bytes.failed)
		return WIRE_TRUNCATED;

	struct reader start = bytes;
	for (size_t i = 0; i < message->record_count; i++) {
		struct gmp_record record;

		if (!gmp_read_record(&bytes, family, &record))
			return WIRE_TRUNCATED;
		/* What a future type of record keeps in the group field is its own affair. */
		if (record.type >= GMP_IS_IN && record.type <= GMP_BLOCK &&
		    !addr_is_multicast(&record.group))
			return WIRE_BAD_ADDRESS;
	}
	message->records = reader_take(&start, start.left - bytes.left);
	return WIRE_OK;
}

/* Takes what follows the group, whose length tells the versions apart (RFC 9776 §7.1). */
static enum wire_error decode_query(struct reader rest, enum family family, uint32_t response_code,
				    struct gmp_message *message)
{
	const struct dialect *dialect = &dialects[family];

	if (rest.left) {
		uint8_t flags = reader_u8(&rest);

		message->max_response_ms =
			code_value(response_code, dialect->response_mantissa_bits) *
			dialect->response_unit_ms;
		message->suppress = flags & QUERY_SUPPRESS;
		message->robustness = flags & QUERY_ROBUSTNESS_MASK;
		message->query_interval_ms =
			SECONDS(code_value(reader_u8(&rest), SHORT_MANTISSA_BITS));
		message->sources = reader_take(&rest, reader_u16(&rest) * family_size(family));
	} else if (family == FAMILY_IPV4 && !response_code) {
		message->version = GMP_V1;
		message->max_response_ms = GMP_V1_RESPONSE_MS;
		message->group = addr_unspecified(family); /* unused in this version */
	} else {
		message->version = GMP_V2;
		message->max_response_ms = response_code * dialect->response_unit_ms;
	}

	if (rest.failed)
		return WIRE_TRUNCATED;
	if (addr_is_unspecified(&message->group))
		return message->sources.left ? WIRE_BAD_VALUE : WIRE_OK;
	return addr_is_multicast(&message->group) ? WIRE_OK : WIRE_BAD_ADDRESS;
}

enum wire_error gmp_decode(const struct ip_header *header, struct reader bytes,
			   struct gmp_message *message)
{
	enum family family = header->source.family;
	struct reader fields = bytes;
	const struct kind *kind = kind_of_code(family, reader_u8(&fields));
	uint32_t response_code = reader_u8(&fields);

	reader_skip(&fields, 2); /* checksum */
	if (fields.failed)
		return WIRE_TRUNCATED;
	if (!kind || header->protocol != dialects[family].protocol)
		return WIRE_UNKNOWN_TYPE;
	if (ip_checksum(header, bytes))
		return WIRE_BAD_CHECKSUM;

	*message = (struct gmp_message){
		.type = kind->type, .version = kind->version, .group = addr_unspecified(family)};
	if (has_records(message))
		return decode_records(fields, family, message);

	if (family == FAMILY_IPV6) {
		response_code = reader_u16(&fields);
		reader_skip(&fields, 2); /* reserved */
	}
	message->group = reader_addr(&fields, family);
	if (fields.failed)
		return WIRE_TRUNCATED;
	if (message->type == GMP_QUERY)
		return decode_query(fields, family, response_code, message);
	return addr_is_multicast(&message->group) ? WIRE_OK : WIRE_BAD_ADDRESS;
}

struct ip_header gmp_ip_header(const struct addr *source, const struct gmp_message *message)
{
	const struct dialect *dialect = &dialects[source->family];
	struct ip_header header = {.source = *source,
				   .destination = message->group,
				   .protocol = dialect->protocol,
				   .ttl = 1,
				   .router_alert = true};

	if (message->type == GMP_LEAVE)
		header.destination = dialect->all_routers;
	else if (has_records(message))
		header.destination = dialect->all_v3_routers;
	else if (addr_is_unspecified(&message->group))
		header.destination = dialect->all_hosts;
	return header;
}

static uint32_t encode_response_time(const struct dialect *dialect,
				     const struct gmp_message *message)
{
	/* Never 0, which would turn an IGMPv2 query into an IGMPv1 query. */
	int64_t units = MAX(message->max_response_ms / dialect->response_unit_ms, 1);

	if (message->type != GMP_QUERY || message->version == GMP_V1)
		return 0;
	if (message->version == GMP_V2)
		return (uint32_t)MIN(units, dialect->response_code_max);
	return code_at_most(units, dialect->response_mantissa_bits);
}

static uint8_t encode_query_interval(time_ms interval_ms)
{
	uint32_t code = code_at_most(interval_ms / SECONDS(1), SHORT_MANTISSA_BITS);
	bool too_short = SECONDS(code_value(code, SHORT_MANTISSA_BITS)) < interval_ms;

	return (uint8_t)MIN(code + too_short, UINT8_MAX);
}

static void encode_query_tail(struct writer *writer, enum family family,
			      const struct gmp_message *query)
{
	uint32_t robustness = query->robustness > QUERY_ROBUSTNESS_MASK ? 0 : query->robustness;

	writer_u8(writer, (uint8_t)((query->suppress ? QUERY_SUPPRESS : 0) | robustness));
	writer_u8(writer, encode_query_interval(query->query_interval_ms));
	writer_u16(writer, (uint16_t)(query->sources.left / family_size(family)));
	writer_bytes(writer, query->sources.next, query->sources.left);
}

void gmp_encode(struct writer *writer, const struct ip_header *header,
		const struct gmp_message *message)
{
	enum family family = header->source.family;
	const struct kind *kind = kind_of_message(family, message);
	uint32_t response_code = encode_response_time(&dialects[family], message);
	size_t start = writer->size;

	if (!kind) {
		writer->failed = true;
		return;
	}
	writer_u8(writer, kind->code);
	writer_u8(writer, family == FAMILY_IPV4 ? (uint8_t)response_code : 0);
	writer_u16(writer, 0); /* checksum */
	if (has_records(message)) {
		writer_u16(writer, 0); /* flags */
		writer_u16(writer, message->record_count);
		writer_bytes(writer, message->records.next, message->records.left);
	} else {
		if (family == FAMILY_IPV6) {
			writer_u16(writer, (uint16_t)response_code);
			writer_u16(writer, 0); /* reserved */
		}
		writer_addr(writer, &message->group);
		if (message->version == GMP_V3)
			encode_query_tail(writer, family, message);
	}
	writer_patch_u16(writer, start + CHECKSUM_OFFSET,
			 ip_checksum(header, writer_since(writer, start)));
}

void gmp_write_record(struct writer *writer, const struct gmp_record *record)
{
	writer_u8(writer, record->type);
	writer_u8(writer, 0); /* no auxiliary data */
	writer_u16(writer, (uint16_t)(record->sources.left / family_size(record->group.family)));
	writer_addr(writer, &record->group);
	writer_bytes(writer, record->sources.next, record->sources.left);
}

size_t gmp_query_capacity(enum family family, size_t size)
{
	return (size - MIN(size, dialects[family].v3_query_size)) / family_size(family);
}
