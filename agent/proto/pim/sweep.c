#include "proto/pim/sweep.h"

#include "lib/base/memory.h"
#include "proto/pim/settle.h"

static void free_sweep(struct pim_sweep *sweep)
{
	timer_stop(&sweep->timer);
	LIST_REMOVE(sweep, link);
	memory_free(sweep);
}

static void advance(struct pim_sweep *sweep, size_t budget)
{
	for (; sweep->next && budget; budget--) {
		sweep->visit(sweep, sweep->next);
		sweep->next = LIST_NEXT(sweep->next, iface_link);
	}
}

static void go_on_later(struct pim_sweep *sweep)
{
	if (sweep->next)
		timer_start(sweep->next->route->pim->core->clock, &sweep->timer,
			    CORE_SLICE_PAUSE_MS);
	else
		free_sweep(sweep);
}

static void sweep_slice(struct timer *timer)
{
	struct pim_sweep *sweep = CONTAINER_OF(timer, struct pim_sweep, timer);

	advance(sweep, CORE_SLICE);
	go_on_later(sweep);
}

void pim_sweep_start(struct pim_iface *pim_iface, pim_sweep_visitor *visit,
		     const struct addr *router)
{
	struct pim_sweep begun = {
		.visit = visit,
		.router = router ? *router : addr_unspecified(pim_iface->family),
		.number = ++pim_iface->sweep_count,
		.next = LIST_FIRST(&pim_iface->branches),
	};
	struct pim_sweep *sweep, *next;

	LIST_FOREACH_SAFE(sweep, &pim_iface->sweeps, link, next) {
		if (sweep->visit == visit && addr_equal(&sweep->router, &begun.router))
			free_sweep(sweep);
	}
	advance(&begun, CORE_SLICE);
	sweep = begun.next ? core_alloc(pim_iface->pim->core, sizeof(*sweep)) : NULL;
	if (!sweep) {
		advance(&begun, SIZE_MAX); /* without memory, a stall is the lesser harm */
		return;
	}
	*sweep = begun;
	timer_init(&sweep->timer, sweep_slice);
	LIST_INSERT_HEAD(&pim_iface->sweeps, sweep, link);
	go_on_later(sweep);
}

/* A sweep ends with its last branch, so none outlives its interface. */
void pim_sweeps_skip(const struct pim_branch *branch)
{
	struct pim_sweep *sweep, *next;

	LIST_FOREACH_SAFE(sweep, &branch->pim_iface->sweeps, link, next) {
		if (sweep->next == branch)
			sweep->next = LIST_NEXT(branch, iface_link);
		if (!sweep->next)
			free_sweep(sweep);
	}
}
