#include "proto/bsr/compose.h"

static uint16_t holdtime_s(const struct bsr_mapping *mapping)
{
	const struct bsr_zone *zone = mapping->set->zone;
	time_ms period_ms = bsr_config(zone->bsr)->period_ms;

	/* A neighbour that we tell should lose a mapping when everyone else does. */
	if (mapping->set == &zone->rps)
		return pim_holdtime_from_ms(
			timer_remaining_ms(zone->bsr->core->clock, &mapping->expiry_timer));
	if (!mapping->rp.holdtime_s)
		return 0;
	return MAX(mapping->rp.holdtime_s, pim_holdtime_from_ms(period_ms * 5 / 2 + 1));
}

/* A range has the RPs of one protocol, and those of Bidirectional PIM are preferred. */
static bool is_bidirectional(struct bsr_mapping *first)
{
	bool any_sparse = false, any_bidirectional = false;

	for (struct bsr_mapping *each = first; each; each = bsr_range_next(each)) {
		if (each->bidirectional && each->rp.holdtime_s)
			return true;
		any_bidirectional |= each->bidirectional;
		any_sparse |= !each->bidirectional;
	}
	return any_bidirectional && !any_sparse;
}

static void write_range(struct writer *writer, struct bsr_set *set, const struct prefix *prefix,
			bool admin_scope)
{
	struct bsr_mapping *first = bsr_range_first(set, prefix);
	struct pim_bootstrap_range range = {.group = {.range = *prefix,
						      .bidirectional = is_bidirectional(first),
						      .admin_scope = admin_scope}};

	for (struct bsr_mapping *each = first; each; each = bsr_range_next(each))
		range.rp_count += each->bidirectional == range.group.bidirectional;
	range.fragment_count = range.rp_count;
	pim_bootstrap_encode_range(writer, &range);
	for (struct bsr_mapping *each = first; each; each = bsr_range_next(each)) {
		struct pim_bootstrap_rp rp = {each->rp.address, holdtime_s(each),
					      each->rp.priority};

		if (each->bidirectional == range.group.bidirectional)
			pim_bootstrap_encode_rp(writer, &rp);
	}
}

struct writer bsr_compose(struct bsr_set *set)
{
	const struct bsr_scope *scope = &set->zone->scope;
	size_t size = (*set->total + 1) * pim_bootstrap_range_size(scope->range.addr.family, 1);
	struct writer writer = writer_make(core_alloc(set->zone->bsr->core, size), size);

	if (!writer.bytes)
		return writer;
	if (scope->scoped)
		write_range(&writer, set, &scope->range, true);
	for (struct bsr_mapping *each = bsr_set_first(set); each; each = bsr_set_next(each)) {
		bool leads = scope->scoped && !prefix_compare(&each->range, &scope->range);

		if (!leads && !bsr_range_next(each))
			write_range(&writer, set, &each->range, false);
	}
	return writer;
}
