/*
 * The group management protocols, IGMP (RFC 9776 §4, RFC 2236 §2) and MLD (RFC 9777 §5,
 * RFC 2710 §3), as one typed message. The IP header's family says which of them is meant.
 */
#pragma once

#include "lib/base/timer.h"
#include "lib/wire/ip.h"

/* An IGMPv1 query cannot name a time, and hosts take this long (RFC 2236 §4). */
#define GMP_V1_RESPONSE_MS SECONDS(10)

/* Named after IGMP's. MLDv1 is GMP_V2 and MLDv2 is GMP_V3, whose abilities they share. */
enum gmp_version {
	GMP_V1 = 1,
	GMP_V2,
	GMP_V3,
};

enum gmp_type {
	GMP_QUERY,
	GMP_REPORT,
	GMP_LEAVE, /* MLD's Done; GMP_V2 only */
};

/* RFC 9776 §4.2.13. */
enum gmp_record_type {
	GMP_IS_IN = 1,
	GMP_IS_EX,
	GMP_TO_IN,
	GMP_TO_EX,
	GMP_ALLOW,
	GMP_BLOCK,
};

/* Lists point into the packet. A list of sources is read with reader_addr until nothing is left. */
struct gmp_message {
	enum gmp_type type;
	enum gmp_version version;
	struct addr group; /* unspecified in a general query and in a GMP_V3 report */

	/* Queries. */
	time_ms max_response_ms;
	/* GMP_V3 queries. A robustness or interval of 0 is not given. */
	bool suppress;
	uint32_t robustness;
	time_ms query_interval_ms;
	struct reader sources;

	/* GMP_V3 reports. */
	uint16_t record_count;
	struct reader records;
};

struct gmp_record {
	uint8_t type; /* an enum gmp_record_type, or one that is not yet defined */
	struct addr group;
	struct reader sources;
};

/* Checks the whole message, every record included. */
enum wire_error gmp_decode(const struct ip_header *header, struct reader bytes,
			   struct gmp_message *message);
/* Takes the next record off a decoded report's list. False at its end. */
bool gmp_read_record(struct reader *records, enum family family, struct gmp_record *record);

/* The IP header with which a message is sent. */
struct ip_header gmp_ip_header(const struct addr *source, const struct gmp_message *message);
/*
 * Writes a message with its checksum. A time that has no code is rounded to the safe side: the
 * response time down, the query interval up.
 */
void gmp_encode(struct writer *writer, const struct ip_header *header,
		const struct gmp_message *message);
void gmp_write_record(struct writer *writer, const struct gmp_record *record);
/* How many sources a GMP_V3 query of at most size bytes can list. */
size_t gmp_query_capacity(enum family family, size_t size);

/* "IGMP" or "MLD". */
const char *gmp_name(enum family family);
/* Between a version and the number that its protocol gives it. */
unsigned gmp_version_number(enum family family, enum gmp_version version);
enum gmp_version gmp_version_of(enum family family, unsigned number);

/* Whether the packet is IGMP, or in IPv6 the ICMPv6 that MLD is a part of. */
static inline bool gmp_is_protocol_of(const struct ip_header *header)
{
	return header->protocol ==
	       (header->source.family == FAMILY_IPV4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6);
}
