#include "lib/wire/pim_bsr.h"

#define NO_FORWARD 0x80
#define COUNTS_SIZE 4
#define RP_FIELDS_SIZE 4

static size_t rp_size(enum family family)
{
	return pim_unicast_size(family) + RP_FIELDS_SIZE;
}

size_t pim_bootstrap_range_size(enum family family, size_t rp_count)
{
	return pim_group_size(family) + COUNTS_SIZE + rp_count * rp_size(family);
}

static enum wire_error decode_rp(struct reader *rps, struct pim_bootstrap_rp *rp)
{
	enum wire_error error = pim_decode_unicast(rps, &rp->address);

	rp->holdtime_s = reader_u16(rps);
	rp->priority = reader_u8(rps);
	reader_skip(rps, 1);
	return !error && rps->failed ? WIRE_TRUNCATED : error;
}

static enum wire_error decode_range(struct reader *ranges, struct pim_bootstrap_range *range)
{
	enum wire_error error = pim_decode_group(ranges, &range->group);

	if (error)
		return error;

	struct prefix *prefix = &range->group.range;
	*prefix = prefix_make(&prefix->addr, prefix->length);
	range->rp_count = reader_u8(ranges);
	range->fragment_count = reader_u8(ranges);
	reader_skip(ranges, 2);
	range->rps = reader_take(ranges, range->fragment_count * rp_size(prefix->addr.family));
	if (ranges->failed)
		return WIRE_TRUNCATED;
	return range->fragment_count > range->rp_count ? WIRE_BAD_VALUE : WIRE_OK;
}

static enum wire_error check_range(struct reader *ranges, enum family family)
{
	struct pim_bootstrap_range range;
	struct pim_bootstrap_rp rp;
	enum wire_error error = decode_range(ranges, &range);

	if (error)
		return error;
	if (range.group.range.addr.family != family)
		return WIRE_BAD_ADDRESS;
	while (!error && range.rps.left) {
		error = decode_rp(&range.rps, &rp);
		if (!error && rp.address.family != family)
			error = WIRE_BAD_ADDRESS;
	}
	return error;
}

enum wire_error pim_bootstrap_decode(const struct pim_message *message, enum family family,
				     struct pim_bootstrap *out)
{
	struct reader body = message->body;

	out->no_forward = message->flags & NO_FORWARD;
	out->tag = reader_u16(&body);
	out->hash_mask_length = reader_u8(&body);
	out->priority = reader_u8(&body);

	enum wire_error error = pim_decode_unicast(&body, &out->bsr);
	if (error)
		return error;
	if (!pim_source_is_routable(&out->bsr, family))
		return WIRE_BAD_ADDRESS;
	out->ranges = body;
	while (!error && body.left)
		error = check_range(&body, family);
	return error;
}

bool pim_bootstrap_next_range(struct reader *ranges, struct pim_bootstrap_range *out)
{
	return ranges->left && !decode_range(ranges, out);
}

bool pim_bootstrap_next_rp(struct reader *rps, struct pim_bootstrap_rp *out)
{
	return rps->left && !decode_rp(rps, out);
}

void pim_bootstrap_encode_range(struct writer *writer, const struct pim_bootstrap_range *range)
{
	pim_encode_group_range(writer, &range->group);
	writer_u8(writer, range->rp_count);
	writer_u8(writer, range->fragment_count);
	writer_u16(writer, 0);
}

void pim_bootstrap_encode_rp(struct writer *writer, const struct pim_bootstrap_rp *rp)
{
	pim_encode_unicast(writer, &rp->address);
	writer_u16(writer, rp->holdtime_s);
	writer_u8(writer, rp->priority);
	writer_u8(writer, 0);
}

static void encode_header(struct writer *writer, const struct pim_bootstrap *message)
{
	pim_begin(writer, PIM_TYPE_BOOTSTRAP, message->no_forward ? NO_FORWARD : 0);
	writer_u16(writer, message->tag);
	writer_u8(writer, message->hash_mask_length);
	writer_u8(writer, message->priority);
	pim_encode_unicast(writer, &message->bsr);
}

/* Moves that many of the range's RPs into the fragment. */
static void move_rps(struct writer *writer, struct pim_bootstrap_range *range, uint8_t count)
{
	struct pim_bootstrap_range part = *range;
	struct reader rps =
		reader_take(&range->rps, count * rp_size(range->group.range.addr.family));

	part.fragment_count = count;
	range->fragment_count -= count;
	pim_bootstrap_encode_range(writer, &part);
	writer_bytes(writer, rps.next, rps.left);
}

static void advance(struct pim_bootstrap_splitter *splitter)
{
	splitter->has_current =
		pim_bootstrap_next_range(&splitter->rest.ranges, &splitter->current);
	splitter->current.group.admin_scope = false;
}

/* A range is only divided if it cannot have a fragment to itself. */
static void fill(struct pim_bootstrap_splitter *splitter, struct writer *writer)
{
	enum family family = splitter->rest.bsr.family;
	struct pim_bootstrap_range *range = &splitter->current;
	size_t start = writer->size;

	while (splitter->has_current &&
	       pim_bootstrap_range_size(family, range->fragment_count) <= writer_room(writer)) {
		move_rps(writer, range, range->fragment_count);
		advance(splitter);
	}
	if (splitter->has_current && writer->size == start)
		move_rps(writer, range,
			 (uint8_t)((writer_room(writer) - pim_bootstrap_range_size(family, 0)) /
				   rp_size(family)));
}

bool pim_bootstrap_next_fragment(struct pim_bootstrap_splitter *splitter, struct writer *writer)
{
	if (!splitter->started) {
		splitter->has_current =
			pim_bootstrap_next_range(&splitter->rest.ranges, &splitter->current);
		splitter->scope = splitter->current;
		splitter->started = true;
	} else if (!splitter->has_current) {
		return false;
	}
	encode_header(writer, &splitter->rest);
	if (splitter->scope.group.admin_scope && !splitter->current.group.admin_scope)
		move_rps(writer, &splitter->scope, 0);
	if (writer->failed ||
	    writer_room(writer) < pim_bootstrap_range_size(splitter->rest.bsr.family, 1))
		return false;
	fill(splitter, writer);
	return true;
}

enum wire_error pim_candidate_rp_decode(struct reader body, enum family family,
					struct pim_candidate_rp *out)
{
	struct pim_group group;

	out->group_count = reader_u8(&body);
	out->priority = reader_u8(&body);
	out->holdtime_s = reader_u16(&body);

	enum wire_error error = pim_decode_unicast(&body, &out->address);
	if (!error && !pim_source_is_routable(&out->address, family))
		error = WIRE_BAD_ADDRESS;
	out->groups = body;
	for (unsigned i = 0; !error && i < out->group_count; i++) {
		error = pim_decode_group(&body, &group);
		if (!error && group.range.addr.family != family)
			error = WIRE_BAD_ADDRESS;
	}
	out->groups.left -= body.left;
	return error;
}

void pim_candidate_rp_encode(struct writer *writer, const struct pim_candidate_rp *candidate)
{
	pim_begin(writer, PIM_TYPE_CANDIDATE_RP, 0);
	writer_u8(writer, candidate->group_count);
	writer_u8(writer, candidate->priority);
	writer_u16(writer, candidate->holdtime_s);
	pim_encode_unicast(writer, &candidate->address);
	writer_bytes(writer, candidate->groups.next, candidate->groups.left);
}
