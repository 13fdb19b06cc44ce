#include "sim/model/trace.h"

#include <stdlib.h>
#include <string.h>

#include "lib/wire/pim_join_prune.h"

static struct sim_message *messages;
static size_t count, capacity;

void sim_trace_record(struct sim_port *from, struct reader packet)
{
	struct sim_message message = {.sent_ms = sim.clock.now_ms, .from = from};
	struct reader payload;

	if (ip_decode(packet, &message.header, &payload) != WIRE_OK ||
	    message.header.protocol != IP_PROTOCOL_PIM ||
	    message.header.source.family != sim.family)
		return;
	if (count == capacity) {
		capacity = MAX(2 * capacity, 1024);
		messages = reallocarray(messages, capacity, sizeof(*messages));
		if (!messages)
			abort();
	}
	message.bytes = memcpy(sim_alloc(payload.left + 1), payload.next, payload.left);
	payload.next = message.bytes;
	if (pim_decode(&message.header, payload, &message.pim) != WIRE_OK && from->router)
		cr_assert_fail("router %u sent a malformed message", from->router->number);
	messages[count++] = message;
}

void sim_trace_clear(void)
{
	while (count)
		free(messages[--count].bytes);
	free(messages);
	messages = NULL;
	capacity = 0;
}

const struct sim_message *sim_trace_next(const struct sim_message *after,
					 const struct sim_port *from, enum pim_type type)
{
	for (size_t i = after ? (size_t)(after - messages) + 1 : 0; i < count; i++) {
		if ((!from || messages[i].from == from) && messages[i].pim.type == type)
			return &messages[i];
	}
	return NULL;
}

unsigned sim_sent(const struct sim_port *from, enum pim_type type)
{
	unsigned sent = 0;

	FOREACH_SENT(message, from, type)
		sent++;
	return sent;
}

static unsigned entries_sent(const struct sim_port *from, const struct sim_port *upstream,
			     const struct sg *sg, bool join)
{
	struct addr address = sim_control_address(upstream);
	unsigned sent = 0;

	FOREACH_SENT(message, from, PIM_TYPE_JOIN_PRUNE) {
		struct pim_join_prune decoded;
		struct pim_entry entry;

		cr_assert_eq(pim_join_prune_decode(message->pim.body, &decoded), WIRE_OK);
		while (addr_equal(&decoded.upstream, &address) &&
		       pim_join_prune_next(&decoded, &entry))
			sent += entry.join == join && !entry.source.rpt &&
				addr_equal(&entry.group.range.addr, &sg->group) &&
				addr_equal(&entry.source.address, &sg->source);
	}
	return sent;
}

unsigned sim_joins_sent(const struct sim_port *from, const struct sim_port *upstream, struct sg sg)
{
	return entries_sent(from, upstream, &sg, true);
}

unsigned sim_prunes_sent(const struct sim_port *from, const struct sim_port *upstream, struct sg sg)
{
	return entries_sent(from, upstream, &sg, false);
}

const struct sim_message *sim_last_sent(const struct sim_port *from, enum pim_type type)
{
	const struct sim_message *last = NULL;

	FOREACH_SENT(message, from, type)
		last = message;
	if (last)
		return last;
	cr_assert_fail("no message of type %d was sent", type);
	abort();
}

struct pim_hello sim_last_hello(const struct sim_port *from)
{
	struct pim_hello hello;

	cr_assert_eq(pim_hello_decode(sim_last_sent(from, PIM_TYPE_HELLO)->pim.body, &hello),
		     WIRE_OK);
	return hello;
}

struct pim_assert_message sim_last_assert(const struct sim_port *from)
{
	struct pim_assert_message message;

	cr_assert_eq(pim_assert_decode(sim_last_sent(from, PIM_TYPE_ASSERT)->pim.body, &message),
		     WIRE_OK);
	return message;
}
