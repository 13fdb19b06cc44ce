#include "fuzz/support/codecs.h"
#include "lib/wire/pim_assert.h"
#include "lib/wire/pim_bsr.h"
#include "lib/wire/pim_hello.h"
#include "lib/wire/pim_join_prune.h"
#include "lib/wire/pim_register.h"
#include "lib/wire/port.h"

struct pim_message reread_pim(struct writer *writer, const struct ip_header *header)
{
	struct pim_message message;

	pim_finish(writer, header);
	require(pim_decode(header, written(writer), &message) == WIRE_OK);
	return message;
}

bool same_sg(const struct sg *a, const struct sg *b)
{
	return sg_compare(a, b) == 0;
}

static void check_port_option(uint16_t type, struct reader value)
{
	struct addr first, second;
	SCRATCH(out);

	if (port_decode_capable(value, &first) || addr_is_unspecified(&first))
		return;
	port_encode_capable(&out, type, &first);

	struct reader options = written(&out);
	require(pim_hello_next_option(&options, &type, &value) && !options.left);
	require(port_decode_capable(value, &second) == WIRE_OK && addr_equal(&first, &second));
}

static enum wire_error check_hello(const struct ip_header *header, struct reader body)
{
	struct pim_hello a, b;
	struct addr address, again;
	struct reader value;
	uint16_t type;
	enum wire_error error = pim_hello_decode(body, &a);
	SCRATCH(out);

	if (error)
		return error;
	pim_hello_encode(&out, &a);
	for (struct pim_address_walk walk = {body}; pim_hello_next_address(&walk, &address);)
		pim_hello_encode_addresses(&out, &address, 1);

	struct pim_address_walk second = {reread_pim(&out, header).body};
	require(pim_hello_decode(second.options, &b) == WIRE_OK);
	require(a.has_holdtime == b.has_holdtime && a.holdtime_s == b.holdtime_s);
	require(a.has_lan_prune_delay == b.has_lan_prune_delay &&
		a.tracking_support == b.tracking_support &&
		a.propagation_delay_ms == b.propagation_delay_ms &&
		a.override_interval_ms == b.override_interval_ms);
	require(a.has_dr_priority == b.has_dr_priority && a.dr_priority == b.dr_priority);
	require(a.has_generation_id == b.has_generation_id && a.generation_id == b.generation_id);
	require(a.has_interface_id == b.has_interface_id && a.router_id == b.router_id &&
		a.interface_id == b.interface_id);
	for (struct pim_address_walk walk = {body}; pim_hello_next_address(&walk, &address);)
		require(pim_hello_next_address(&second, &again) && addr_equal(&address, &again));
	require(!pim_hello_next_address(&second, &again));

	while (pim_hello_next_option(&body, &type, &value)) {
		if (type == PIM_OPTION_PORT_TCP || type == PIM_OPTION_PORT_SCTP)
			check_port_option(type, value);
	}
	return WIRE_OK;
}

static enum wire_error check_join_prune(const struct ip_header *header, struct reader body)
{
	struct pim_join_prune first, second;
	struct pim_join_prune_builder builder;
	struct pim_entry a, b;
	enum wire_error error = pim_join_prune_decode(body, &first);
	SCRATCH(out);

	if (error)
		return error;

	struct pim_join_prune walk = first;
	pim_join_prune_begin(&builder, out, &first.upstream, first.holdtime_s);
	while (pim_join_prune_next(&walk, &a))
		require(pim_join_prune_add(&builder, &a.group.range.addr, &a.source, a.join));
	require(!walk.rest.left && !walk.rest.failed);

	require(pim_join_prune_decode(reread_pim(&builder.writer, header).body, &second) ==
		WIRE_OK);
	require(addr_equal(&first.upstream, &second.upstream));
	require(first.holdtime_s == second.holdtime_s);
	while (pim_join_prune_next(&first, &a)) {
		require(pim_join_prune_next(&second, &b) && a.join == b.join);
		require(addr_equal(&a.group.range.addr, &b.group.range.addr));
		require(addr_equal(&a.source.address, &b.source.address));
		require(a.source.wildcard == b.source.wildcard && a.source.rpt == b.source.rpt);
	}
	require(!pim_join_prune_next(&second, &b));
	return WIRE_OK;
}

static enum wire_error check_assert(const struct ip_header *header, struct reader body)
{
	struct pim_assert_message a, b;
	enum wire_error error = pim_assert_decode(body, &a);
	SCRATCH(out);

	if (error)
		return error;
	pim_assert_encode(&out, &a);
	require(pim_assert_decode(reread_pim(&out, header).body, &b) == WIRE_OK);
	require(addr_equal(&a.group.range.addr, &b.group.range.addr));
	require(addr_equal(&a.source, &b.source));
	require(a.rpt == b.rpt && a.preference == b.preference && a.metric == b.metric);
	return WIRE_OK;
}

static enum wire_error check_register(const struct ip_header *header, struct reader body)
{
	enum family family = header->source.family;
	struct pim_register a, b;
	enum wire_error error = pim_register_decode(body, family, &a);
	SCRATCH(out);

	if (error)
		return error;
	if (a.null) {
		pim_null_register_encode(&out, &a.data.sg);
	} else {
		pim_register_begin(&out);
		write_all(&out, a.data.bytes);
	}
	require(pim_register_decode(reread_pim(&out, header).body, family, &b) == WIRE_OK);
	require(a.null == b.null && same_sg(&a.data.sg, &b.data.sg));
	require(a.data.sg.group.family == family && same_bytes(a.data.bytes, b.data.bytes));
	return WIRE_OK;
}

static enum wire_error check_record(struct reader *body)
{
	struct pim_register_record a, b;
	enum wire_error error = pim_register_record_decode(body, &a);
	SCRATCH(out);

	if (error)
		return error;
	pim_register_record_encode(&out, &(struct sg){a.source, a.group.range.addr});

	struct reader again = written(&out);
	require(pim_register_record_decode(&again, &b) == WIRE_OK && !again.left);
	require(addr_equal(&a.source, &b.source));
	require(addr_equal(&a.group.range.addr, &b.group.range.addr));
	return WIRE_OK;
}

static enum wire_error check_packed(const struct pim_message *message)
{
	unsigned subtype = message->flags & PIM_SUBTYPE_MASK;
	struct reader body = message->body;

	if (subtype != PIM_PACKED_NULL_REGISTER && subtype != PIM_PACKED_REGISTER_STOP)
		return WIRE_UNKNOWN_TYPE;

	enum wire_error error = pim_register_records_check(body);
	while (!error && body.left)
		require(check_record(&body) == WIRE_OK);
	return error;
}

/* Each RP with its range, whatever the fragments were. */
static void list_mappings(struct writer *list, struct reader ranges)
{
	struct pim_bootstrap_range range;
	struct pim_bootstrap_rp rp;

	while (pim_bootstrap_next_range(&ranges, &range)) {
		size_t count = 0;

		range.group.admin_scope = false;
		for (; pim_bootstrap_next_rp(&range.rps, &rp); count++) {
			pim_encode_group_range(list, &range.group);
			writer_u8(list, range.rp_count);
			pim_bootstrap_encode_rp(list, &rp);
		}
		require(count == range.fragment_count);
	}
	require(!ranges.left && !ranges.failed);
}

static enum wire_error check_bootstrap(const struct ip_header *header,
				       const struct pim_message *message)
{
	enum family family = header->source.family;
	struct pim_bootstrap a, b;
	enum wire_error error = pim_bootstrap_decode(message, family, &a);
	uint8_t bytes[128 + UINT8_MAX];
	SCRATCH(before);
	SCRATCH(after);

	if (error)
		return error;

	struct pim_bootstrap_splitter splitter = {.rest = a};
	const struct writer empty = writer_make(bytes, 128 + (a.tag & UINT8_MAX));
	for (struct writer out = empty; pim_bootstrap_next_fragment(&splitter, &out); out = empty) {
		struct pim_message fragment = reread_pim(&out, header);

		require(pim_bootstrap_decode(&fragment, family, &b) == WIRE_OK);
		require(a.no_forward == b.no_forward && a.tag == b.tag && a.priority == b.priority);
		require(a.hash_mask_length == b.hash_mask_length && addr_equal(&a.bsr, &b.bsr));
		list_mappings(&after, b.ranges);
	}
	list_mappings(&before, a.ranges);
	require(same_bytes(written(&before), written(&after)));
	return WIRE_OK;
}

static enum wire_error check_candidate_rp(const struct ip_header *header, struct reader body)
{
	enum family family = header->source.family;
	struct pim_candidate_rp a, b;
	enum wire_error error = pim_candidate_rp_decode(body, family, &a);
	SCRATCH(out);

	if (error)
		return error;
	require(a.groups.left == a.group_count * pim_group_size(family));
	pim_candidate_rp_encode(&out, &a);
	require(pim_candidate_rp_decode(reread_pim(&out, header).body, family, &b) == WIRE_OK);
	require(addr_equal(&a.address, &b.address) && a.priority == b.priority);
	require(a.holdtime_s == b.holdtime_s && same_bytes(a.groups, b.groups));
	return WIRE_OK;
}

enum wire_error check_pim(const struct ip_header *header, struct reader bytes)
{
	struct pim_message message;
	enum wire_error error = pim_decode(header, bytes, &message);

	if (error)
		return error;
	switch (message.type) {
	case PIM_TYPE_HELLO:
		return check_hello(header, message.body);
	case PIM_TYPE_REGISTER:
		return check_register(header, message.body);
	case PIM_TYPE_REGISTER_STOP:
		return check_record(&message.body);
	case PIM_TYPE_JOIN_PRUNE:
		return check_join_prune(header, message.body);
	case PIM_TYPE_BOOTSTRAP:
		return check_bootstrap(header, &message);
	case PIM_TYPE_ASSERT:
		return check_assert(header, message.body);
	case PIM_TYPE_CANDIDATE_RP:
		return check_candidate_rp(header, message.body);
	case PIM_TYPE_PFM:
		return check_pfm(header, &message);
	case PIM_TYPE_PACKED:
		return check_packed(&message);
	default:
		return WIRE_UNKNOWN_TYPE;
	}
}
