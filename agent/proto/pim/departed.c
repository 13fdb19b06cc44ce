#include "proto/pim/departed.h"

#include "lib/base/memory.h"
#include "proto/pim/settings.h"

struct pim_departed {
	TAILQ_ENTRY(pim_departed) link;
	RB_ENTRY(pim_departed) node;
	struct addr address;
	uint32_t generation_id;
	time_ms left_ms;
};

static int departed_compare(const struct pim_departed *a, const struct pim_departed *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pim_departed_tree, pim_departed, node, departed_compare)

static void forget(struct pim_iface *pim_iface, struct pim_departed *departed)
{
	TAILQ_REMOVE(&pim_iface->departed, departed, link);
	RB_REMOVE(pim_departed_tree, &pim_iface->departed_by_address, departed);
	pim_iface->departed_count--;
	memory_free(departed);
}

void pim_departed_note(const struct pim_neighbor *neighbor)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;
	struct core *core = pim_iface->pim->core;
	struct pim_departed *departed = core_alloc(core, sizeof(*departed));

	if (!departed)
		return;
	if (pim_iface->departed_count >= pim_iface_config(pim_iface)->max_neighbors)
		forget(pim_iface, TAILQ_FIRST(&pim_iface->departed));
	*departed = (struct pim_departed){.address = neighbor->address,
					  .generation_id = neighbor->hello.generation_id,
					  .left_ms = core->clock->now_ms};
	TAILQ_INSERT_TAIL(&pim_iface->departed, departed, link);
	/* It is not there yet: its first Hello had it forgotten. */
	RB_INSERT(pim_departed_tree, &pim_iface->departed_by_address, departed);
	pim_iface->departed_count++;
}

/* When many return together, the Hellos of all but the first answer our new Generation ID. */
static bool answers_our_start(const struct pim_iface *pim_iface,
			      const struct pim_departed *departed)
{
	return departed->left_ms < pim_iface->started_ms &&
	       pim_iface->pim->core->clock->now_ms - pim_iface->started_ms <=
		       pim_iface_config(pim_iface)->triggered_hello_delay_ms;
}

bool pim_departed_returns_unaware(const struct pim_neighbor *neighbor)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;
	struct pim_departed key = {.address = neighbor->address};
	struct pim_departed *departed =
		RB_FIND(pim_departed_tree, &pim_iface->departed_by_address, &key);

	if (!departed)
		return false;

	bool unaware = departed->generation_id == neighbor->hello.generation_id &&
		       !answers_our_start(pim_iface, departed);
	forget(pim_iface, departed);
	return unaware;
}

void pim_departed_free(struct pim_iface *pim_iface)
{
	struct pim_departed *departed, *next;

	TAILQ_FOREACH_SAFE(departed, &pim_iface->departed, link, next)
		forget(pim_iface, departed);
}
