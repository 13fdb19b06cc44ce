#include "sim/model/querier.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

static struct sim_port *watched;
static struct sim_transcript transcript;
static unsigned packets_this_ms;
static __typeof__(((struct platform *)0)->send) plain_send;

PRINTF_LIKE(1, 2) static void note(const char *format, ...)
{
	size_t length = strlen(transcript.text);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(transcript.text + length, sizeof(transcript.text) - length, format, arguments);
	va_end(arguments);
}

static void note_record(const char *name, const struct addr *group)
{
	note("%s%s %u", transcript.records++ ? "; " : "", name,
	     group->bytes[family_size(sim.family) - 1]);
}

static void note_message(struct gmp_message *message)
{
	static const char *const names[] = {"",      "IS_IN", "IS_EX", "TO_IN",
					    "TO_EX", "ALLOW", "BLOCK"};
	struct gmp_record record;

	if (message->type == GMP_LEAVE)
		note_record("LEAVE", &message->group);
	else if (message->version != GMP_V3)
		note_record(message->version == GMP_V1 ? "V1" : "V2", &message->group);
	while (gmp_read_record(&message->records, sim.family, &record)) {
		note_record(names[record.type], &record.group);
		note(" {");
		for (unsigned i = 0; record.sources.left; i++, transcript.sources++) {
			struct addr source = reader_addr(&record.sources, sim.family);

			note("%s%u", i ? " " : "", source.bytes[family_size(sim.family) - 1]);
		}
		note("}");
	}
}

static bool watching_send(struct platform *platform, uint32_t ifindex, const struct addr *group,
			  struct reader packet)
{
	struct ip_header header;
	struct reader payload;
	struct gmp_message message;

	if (ifindex != watched->ifindex)
		return plain_send(platform, ifindex, group, packet);
	if (ip_decode(packet, &header, &payload) || gmp_decode(&header, payload, &message) ||
	    message.type == GMP_QUERY)
		cr_assert_fail("the uplink carried something that no host sends");
	if (!transcript.packets++)
		transcript.first_ms = sim.clock.now_ms;
	packets_this_ms = transcript.last_ms == sim.clock.now_ms ? packets_this_ms + 1 : 1;
	transcript.busiest_ms = MAX(transcript.busiest_ms, packets_this_ms);
	transcript.last_ms = sim.clock.now_ms;
	note_message(&message);
	return plain_send(platform, ifindex, group, packet);
}

void sim_watch_uplink(struct sim_port *port)
{
	watched = port;
	plain_send = port->router->platform.send;
	port->router->platform.send = watching_send;
}

struct sim_transcript sim_heard(time_ms duration_ms)
{
	sim_run(duration_ms);

	struct sim_transcript heard = transcript;
	transcript = (struct sim_transcript){0};
	return heard;
}

struct addr sim_far_source(unsigned n)
{
	struct addr source = sim.family == FAMILY_IPV4 ? (struct addr){FAMILY_IPV4, {198, 18}}
						       : (struct addr){FAMILY_IPV6, {0x3f, 0xff}};

	for (size_t i = family_size(sim.family); n; n >>= 8)
		source.bytes[--i] = (uint8_t)n;
	return source;
}

void sim_gmp_send(struct sim_port *from, struct gmp_message message)
{
	struct addr source = sim_control_address(from);
	struct ip_header header = gmp_ip_header(&source, &message);
	uint8_t message_bytes[IP_PACKET_MAX], packet_bytes[IP_PACKET_MAX];
	struct writer payload = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	gmp_encode(&payload, &header, &message);
	ip_encode(&packet, &header, writer_since(&payload, 0));
	sim_transmit(from, writer_since(&packet, 0));
}

/* The bytes last until the next call. */
static struct reader far_sources(unsigned first, unsigned count)
{
	static uint8_t bytes[IP_PACKET_MAX];
	struct writer list = writer_make(bytes, sizeof(bytes));

	for (unsigned n = first; n < first + count; n++) {
		struct addr source = sim_far_source(n);

		writer_addr(&list, &source);
	}
	return writer_since(&list, 0);
}

void sim_query(struct sim_port *from, enum gmp_version version, struct addr group,
	       time_ms max_response_ms, unsigned first, unsigned count)
{
	sim_gmp_send(from, (struct gmp_message){.type = GMP_QUERY,
						.version = version,
						.group = group,
						.max_response_ms = max_response_ms,
						.sources = far_sources(first, count)});
}

void sim_record(struct sim_port *from, enum gmp_record_type type, struct addr group, unsigned first,
		unsigned count)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer records = writer_make(bytes, sizeof(bytes));

	gmp_write_record(&records, &(struct gmp_record){type, group, far_sources(first, count)});
	sim_gmp_send(from, (struct gmp_message){.type = GMP_REPORT,
						.version = GMP_V3,
						.record_count = 1,
						.records = writer_since(&records, 0)});
}
