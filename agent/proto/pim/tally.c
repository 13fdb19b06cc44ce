#include "proto/pim/tally.h"

#include "proto/pim/neighbor.h"

static int rank_compare(const struct pim_rank *a, const struct pim_rank *b)
{
	int order = COMPARE(a->value, b->value);

	return order ? order : addr_compare(&a->neighbor->address, &b->neighbor->address);
}

RB_GENERATE_LOCAL(pim_rank_tree, pim_rank, node, rank_compare)

void pim_tally_add(struct pim_tally *tally, struct pim_neighbor *neighbor)
{
	const struct pim_hello *hello = &neighbor->hello;
	const uint32_t values[PIM_RANKING_COUNT] = {
		[PIM_RANKING_DR_PRIORITY] = hello->dr_priority,
		[PIM_RANKING_PROPAGATION_DELAY] = hello->propagation_delay_ms,
		[PIM_RANKING_OVERRIDE_INTERVAL] = hello->override_interval_ms,
	};

	for (size_t i = 0; i < PIM_RANKING_COUNT; i++) {
		neighbor->ranks[i] = (struct pim_rank){.neighbor = neighbor, .value = values[i]};
		RB_INSERT(pim_rank_tree, &tally->rankings[i], &neighbor->ranks[i]);
	}
	tally->without_dr_priority += !hello->has_dr_priority;
	tally->without_lan_prune_delay += !hello->has_lan_prune_delay;
	tally->without_tracking_support += !hello->tracking_support;
}

void pim_tally_remove(struct pim_tally *tally, struct pim_neighbor *neighbor)
{
	const struct pim_hello *hello = &neighbor->hello;

	for (size_t i = 0; i < PIM_RANKING_COUNT; i++)
		RB_REMOVE(pim_rank_tree, &tally->rankings[i], &neighbor->ranks[i]);
	tally->without_dr_priority -= !hello->has_dr_priority;
	tally->without_lan_prune_delay -= !hello->has_lan_prune_delay;
	tally->without_tracking_support -= !hello->tracking_support;
}

const struct pim_rank *pim_tally_highest(struct pim_tally *tally, enum pim_ranking ranking,
					 const struct pim_neighbor *without)
{
	struct pim_rank *rank = RB_MAX(pim_rank_tree, &tally->rankings[ranking]);

	return rank && rank->neighbor == without ? RB_PREV(pim_rank_tree, NULL, rank) : rank;
}
