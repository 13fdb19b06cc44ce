#include "proto/reflect/output.h"

#define UDP_HEADER_SIZE 8
#define GROWTH_MAX 3

struct output {
	const struct arrival *arrival;
	struct reflect_link *to;
	const struct legacy_query *legacy;
	size_t room;      /* what a message should stay within; its writer has what it must */
	size_t allowance; /* the bytes that may still go out, but for the last of several parts */
	struct mdns_composer composer;
	uint8_t bytes[MDNS_PACKET_MAX];
};

static size_t payload_room(const struct reflect_link *link, size_t packet_size)
{
	size_t overhead = ip_header_size(link->domain->family, false) + UDP_HEADER_SIZE;

	return MAX(MIN(packet_size, MDNS_PACKET_MAX), overhead) - overhead;
}

static void start_message(struct output *output)
{
	mdns_compose_start(&output->composer,
			   writer_make(output->bytes, payload_room(output->to, MDNS_PACKET_MAX)));
	output->composer.plain_data = output->legacy && arrival_is_response(output->arrival);
}

static bool is_empty(const struct output *output)
{
	return output->composer.writer.size == MDNS_HEADER_SIZE;
}

static void send_legacy(struct output *output)
{
	const struct legacy_query *query = output->legacy;
	struct reflect_link *to = output->to;
	bool response = arrival_is_response(output->arrival);
	struct reader message =
		mdns_compose_finish(&output->composer, response ? query->id : query->own_id,
				    output->arrival->message.flags);

	if (!response && reflect_link_send(to, to->legacy_socket, NULL, message))
		iface_count(to->iface, COUNTER_MDNS_SENT);
	if (response && reflect_link_send(to, to->group_socket, &query->querier, message))
		iface_count(to->iface, COUNTER_MDNS_LEGACY_ANSWERED);
}

/* RFC 6762 §7.2: a query says that more known answers follow. */
static void send_message(struct output *output, bool answers_follow)
{
	struct reflect_link *to = output->to;
	uint16_t flags = answers_follow ? MDNS_FLAG_TRUNCATED : 0;

	if (arrival_is_response(output->arrival))
		flags = MDNS_FLAG_RESPONSE | MDNS_FLAG_AUTHORITATIVE;
	if (output->legacy)
		send_legacy(output);
	else if (reflect_link_send(to, to->group_socket, NULL,
				   mdns_compose_finish(&output->composer, 0, flags)))
		iface_count(to->iface, COUNTER_MDNS_SENT);
}

/* Hosts ignore a response without answers, so there the first record is one, whatever it was. */
static bool add_within(struct output *output, struct mdns_item *item, size_t most)
{
	if (arrival_is_response(output->arrival) && !output->legacy && is_empty(output))
		item->section = MDNS_ANSWER;
	return mdns_compose_add(&output->composer, item, most);
}

/* §17: a record that is too long for the link goes alone, in fragments. */
static bool add(struct output *output, struct mdns_item *item)
{
	if (output->room == SIZE_MAX)
		return add_within(output, item, output->allowance);
	if (add_within(output, item, output->room))
		return true;
	if (output->composer.writer.size > output->allowance)
		return false;
	if (!is_empty(output)) {
		output->allowance -= output->composer.writer.size;
		send_message(output, item->section == MDNS_ANSWER);
		start_message(output);
	}
	return add_within(output, item, SIZE_MAX);
}

/* Whether the host's addresses of that type are all link-local. §10.2 has them sent together. */
static bool loses_all(const struct arrival *arrival, uint64_t host, uint16_t type)
{
	bool lost = false;

	for (const struct fact *fact = arrival->facts; fact < arrival->facts + arrival->count;
	     fact++) {
		if (fact->subject != host || fact->type != type ||
		    addr_is_unspecified(&fact->address))
			continue;
		if (fact->topic != TOPIC_LINK_LOCAL)
			return false;
		lost = true;
	}
	return lost;
}

/* §6.1: the querier then need not wait for addresses that will never come. False if it is void. */
static bool correct_nsec(const struct arrival *arrival, uint64_t host, struct mdns_item *item,
			 uint8_t rooms[FAMILY_COUNT][MDNS_BITMAP_MAX])
{
	static const uint8_t types[FAMILY_COUNT] = {MDNS_TYPE_A, MDNS_TYPE_AAAA};

	FOREACH_FAMILY(family) {
		if (loses_all(arrival, host, types[family]) &&
		    !mdns_nsec_remove(item, types[family], rooms[family]))
			return false;
	}
	return true;
}

/*
 * A question loses its unicast-response bit: such a response would come to our address and port
 * 5353, which belong to the host's own responder. The querier takes a multicast one too (§5.4).
 */
void output_send(const struct arrival *arrival, struct reflect_link *to,
		 const struct legacy_query *legacy)
{
	const struct fact *fact = arrival->facts;
	bool is_legacy_answer = legacy && arrival_is_response(arrival);
	uint8_t bitmaps[FAMILY_COUNT][MDNS_BITMAP_MAX];
	struct mdns_walk walk = {0};
	struct mdns_item item;
	struct output output;

	output.arrival = arrival;
	output.to = to;
	output.legacy = legacy;
	/* Names that defeat our compression must not turn one message into hundreds. */
	output.allowance = GROWTH_MAX * arrival->message.bytes.left;
	/* The parts of a probe (§8.2) or of a legacy exchange make sense only together. */
	output.room = legacy || arrival_is_probe(arrival) ? SIZE_MAX
							  : payload_room(to, to->iface->link.mtu);
	start_message(&output);
	for (; mdns_next(&arrival->message, &walk, &item); fact++) {
		bool is_question = item.section == MDNS_QUESTION;

		if (!fact->crosses && !(is_question && is_legacy_answer))
			continue;
		if (is_question && !legacy)
			item.class &= ~MDNS_CLASS_TOP_BIT;
		if (!is_question && item.type == MDNS_TYPE_NSEC &&
		    !correct_nsec(arrival, fact->subject, &item, bitmaps))
			continue;
		if (!add(&output, &item)) {
			iface_count(to->iface, COUNTER_MDNS_TOO_LONG);
			return;
		}
	}
	if (!is_empty(&output))
		send_message(&output, arrival->message.flags & MDNS_FLAG_TRUNCATED);
}
