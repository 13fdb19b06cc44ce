#include "proto/pfm/budget.h"

#include "proto/pfm/pfm.h"

time_ms pfm_budget_wait_ms(const struct pfm *pfm, bool urgent)
{
	const struct pfm_config *config = pfm_config(pfm);
	const struct pfm_budget *budget = &pfm->budget;
	time_ms now_ms = pfm->core->clock->now_ms, oldest_ms = now_ms;
	time_ms gap_ms = config->min_message_gap_ms;
	uint32_t used = 0;

	if (!budget->used)
		return 0;
	for (size_t i = 0; i < ARRAY_SIZE(budget->seconds); i++) {
		if (budget->seconds[i].count &&
		    now_ms - budget->seconds[i].last_ms <= PFM_BUDGET_WINDOW_MS) {
			used += budget->seconds[i].count;
			oldest_ms = MIN(oldest_ms, budget->seconds[i].last_ms);
		}
	}
	if (!urgent && 2 * used >= config->max_message_rate)
		gap_ms = MAX(gap_ms, PFM_BUDGET_WINDOW_MS / config->max_message_rate);

	/* One more millisecond each, since the clock rounds down. */
	time_ms allowed_ms = budget->last_ms + gap_ms + 1;
	/* What is left has to last, at one message a period, until the oldest leaves the window. */
	time_ms left = used < config->max_message_rate ? config->max_message_rate - used : 0;
	if (used)
		allowed_ms = MAX(allowed_ms, oldest_ms + PFM_BUDGET_WINDOW_MS + 1 -
						     left * config->announce_period_ms);
	return MAX(allowed_ms - now_ms, 0);
}

void pfm_budget_spend(struct pfm *pfm, const struct addr *originator)
{
	struct pfm_budget *budget = &pfm->budget;
	time_ms now_ms = pfm->core->clock->now_ms;
	size_t index = (size_t)(now_ms / 1000) % ARRAY_SIZE(budget->seconds);

	if (budget->seconds[index].last_ms / 1000 != now_ms / 1000)
		budget->seconds[index].count = 0;
	budget->seconds[index].count++;
	budget->seconds[index].last_ms = budget->last_ms = now_ms;
	budget->used = true;
	budget->originator[originator->family] = *originator;
	pfm->core->counters[COUNTER_PFM_ORIGINATED]++;
}

/* 0 for an address that will not do. The one in use stays, as others cache by originator. */
static int rank(const struct pfm *pfm, const struct iface *iface, const struct prefix *own,
		const struct addr *near)
{
	const struct addr *address = &own->addr;

	if (address->family != near->family || !addr_is_routable_source(address) ||
	    (!iface->link.up && !iface->link.loopback))
		return 0;
	return 1 + iface_is_active(iface) + 2 * prefix_contains(own, near) +
	       4 * addr_equal(address, &pfm->budget.originator[near->family]) +
	       8 * iface->link.loopback + 16 * addr_equal(address, &pfm->core->config->router_id) +
	       32 * iface->link.traits.full_mesh +
	       64 * (iface->link.traits.full_mesh && iface->link.remote.family == address->family);
}

struct addr pfm_choose_originator(struct pfm *pfm, const struct addr *near)
{
	struct addr best = pfm_config(pfm)->originator[near->family];
	int best_rank = 0;
	struct iface *iface;

	if (!addr_is_unspecified(&best))
		return best;
	RB_FOREACH(iface, iface_tree, &pfm->core->ifaces) {
		for (size_t i = 0; i < iface->link.address_count; i++) {
			int own_rank = rank(pfm, iface, &iface->link.addresses[i], near);

			if (own_rank > best_rank) {
				best = iface->link.addresses[i].addr;
				best_rank = own_rank;
			}
		}
	}
	return best;
}

bool pfm_is_our_originator(struct pfm *pfm, const struct addr *address)
{
	return core_has_address(pfm->core, address) ||
	       addr_equal(address, &pfm_config(pfm)->originator[address->family]);
}
