#include "sim/model/hosts.h"

#include <stdlib.h>

#define IGMP_QUERY 0x11
#define IGMP_V3_REPORT 0x22
#define MLD_QUERY 130
#define MLD_V2_REPORT 143

enum record {
	IS_INCLUDE = 1,
	IS_EXCLUDE,
	TO_INCLUDE,
	TO_EXCLUDE,
	ALLOW,
	BLOCK,
};

struct sim_membership {
	LIST_ENTRY(sim_membership) link;
	struct sim_port *host;
	struct sg sg;
	bool exclude;
	struct timer answer_timer;
};

static struct addr numbered_group(const char *ipv4, const char *ipv6, unsigned n)
{
	struct addr group = addr_of(sim.family == FAMILY_IPV4 ? ipv4 : ipv6);

	for (size_t i = family_size(sim.family); n; n >>= 8)
		group.bytes[--i] = (uint8_t)n;
	return group;
}

struct addr sim_ssm_group(unsigned n)
{
	return numbered_group("232.0.0.0", "ff3e::8000:0", n + 256);
}

struct addr sim_asm_group(unsigned n)
{
	return numbered_group("239.0.0.0", "ff1e::", n + 256);
}

struct sg sim_channel(const struct sim_port *source, unsigned n)
{
	return (struct sg){sim_address(source), sim_ssm_group(n)};
}

static void report(struct sim_port *host, enum record record, const struct sg *sg)
{
	bool ipv4 = sg->group.family == FAMILY_IPV4;
	const struct ip_header header = {
		.source = sim_port_address(host, sg->group.family, true),
		.destination = ipv4 ? (struct addr){FAMILY_IPV4, {224, 0, 0, 22}}
				    : (struct addr){FAMILY_IPV6, {0xff, 0x02, [15] = 0x16}},
		.protocol = ipv4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6,
		.ttl = 1,
		.router_alert = true,
	};
	uint8_t message_bytes[64], packet_bytes[128];
	struct writer message = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	writer_u32(&message, (uint32_t)(ipv4 ? IGMP_V3_REPORT : MLD_V2_REPORT) << 24);
	writer_u32(&message, 1);
	writer_u32(&message, (uint32_t)record << 24 | !sg_is_wildcard(sg));
	writer_addr(&message, &sg->group);
	if (!sg_is_wildcard(sg))
		writer_addr(&message, &sg->source);
	writer_patch_u16(&message, 2, ip_checksum(&header, writer_since(&message, 0)));
	ip_encode(&packet, &header, writer_since(&message, 0));
	sim_transmit(host, writer_since(&packet, 0));
}

static void answer(struct timer *timer)
{
	const struct sim_membership *membership =
		CONTAINER_OF(timer, struct sim_membership, answer_timer);

	report(membership->host, membership->exclude ? IS_EXCLUDE : IS_INCLUDE, &membership->sg);
}

static void remove_membership(struct sim_membership *membership)
{
	timer_stop(&membership->answer_timer);
	LIST_REMOVE(membership, link);
	free(membership);
}

static void add_membership(struct sim_port *host, const struct sg *sg, bool exclude)
{
	struct sim_membership *membership = sim_alloc(sizeof(*membership));

	*membership = (struct sim_membership){.host = host, .sg = *sg, .exclude = exclude};
	timer_init(&membership->answer_timer, answer);
	LIST_INSERT_HEAD(&host->memberships, membership, link);
	report(host, exclude ? TO_EXCLUDE : ALLOW, sg);
}

void sim_join(struct sim_port *host, struct sg sg)
{
	add_membership(host, &sg, sg_is_wildcard(&sg));
}

void sim_join_except(struct sim_port *host, struct sg sg)
{
	add_membership(host, &sg, true);
}

void sim_leave(struct sim_port *host, struct sg sg)
{
	struct sg wildcard = sg_wildcard(&sg.group);
	struct sim_membership *membership;

	LIST_FOREACH(membership, &host->memberships, link) {
		if (sg_compare(&membership->sg, &sg) == 0) {
			report(host, membership->exclude ? TO_INCLUDE : BLOCK,
			       membership->exclude ? &wildcard : &sg);
			remove_membership(membership);
			return;
		}
	}
	cr_assert_fail("the host has not joined %s", SG_TEXT(&sg));
}

void sim_host_forget(struct sim_port *host)
{
	struct sim_membership *membership, *next;

	LIST_FOREACH_SAFE(membership, &host->memberships, link, next)
		remove_membership(membership);
}

/* From the query's second byte on, and up to its group (RFC 9776 §4.1.1, RFC 9777 §5.1.3). */
static time_ms read_response_ms(struct reader *query, bool ipv4)
{
	unsigned mantissa_bits = ipv4 ? 4 : 12, top = 1U << mantissa_bits;

	reader_skip(query, ipv4 ? 0 : 3);

	unsigned code = ipv4 ? reader_u8(query) : reader_u16(query);
	reader_skip(query, 2);
	if (code >= 8 * top)
		code = (code % top + top) << ((code >> mantissa_bits) % 8 + 3);
	return (time_ms)code * (ipv4 ? 100 : 1);
}

void sim_host_receive(struct sim_port *host, struct reader packet)
{
	struct sim_membership *membership;
	struct ip_header header;
	struct reader message;

	if (LIST_EMPTY(&host->memberships) || ip_decode(packet, &header, &message) != WIRE_OK)
		return;

	enum family family = header.source.family;
	bool ipv4 = family == FAMILY_IPV4;
	if (header.protocol != (ipv4 ? IP_PROTOCOL_IGMP : IP_PROTOCOL_ICMPV6) ||
	    reader_u8(&message) != (ipv4 ? IGMP_QUERY : MLD_QUERY))
		return;

	time_ms response_ms = read_response_ms(&message, ipv4);
	struct addr group = reader_addr(&message, family);
	LIST_FOREACH(membership, &host->memberships, link) {
		if (membership->sg.group.family != family ||
		    (!addr_is_unspecified(&group) && !addr_equal(&group, &membership->sg.group)))
			continue;
		if (host->answers_late)
			timer_lower(&sim.clock, &membership->answer_timer,
				    random_between_ms(&sim.random, 0, response_ms));
		else
			answer(&membership->answer_timer);
	}
}
