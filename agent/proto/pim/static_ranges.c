#include "proto/pim/static_ranges.h"

#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"

/* Each costs a walk over the links, and a few system calls. */
#define RANGES_PER_SLICE 64
#define RETRY_MS SECONDS(1)

/* One that the data plane has. */
struct pim_range {
	RB_ENTRY(pim_range) node;
	struct route_range key;
	uint32_t pass; /* the last that wanted it */
};

static int compare_ranges(const struct pim_range *a, const struct pim_range *b)
{
	int order = COMPARE(a->key.in, b->key.in);

	if (!order)
		order = prefix_compare(&a->key.group, &b->key.group);
	return order ? order : prefix_compare(&a->key.source, &b->key.source);
}

RB_GENERATE_LOCAL(pim_range_tree, pim_range, node, compare_ranges)

size_t pim_static_range_outputs(struct pim *pim, const struct static_route_config *range)
{
	struct iface *iface;
	size_t count = 0;

	RB_FOREACH(iface, iface_tree, &pim->core->ifaces) {
		if (iface_is_active(iface) && strcmp(iface->link.name, range->in) != 0 &&
		    iface->config->proxy != PROXY_RECEIVE &&
		    static_route_has_output(range, iface->link.name))
			pim->outputs[count++] = iface->link.ifindex;
	}
	return count;
}

/* False if it has to be tried again. */
static bool set_range(struct pim *pim, const struct static_route_config *config)
{
	struct platform *platform = pim->core->platform;
	const struct iface *in = core_active_iface_named(pim->core, config->in);

	if (!in)
		return true;

	struct pim_range wanted = {.key = pim_static_range_key(config, in->link.ifindex)};
	struct pim_range *range = RB_FIND(pim_range_tree, &pim->ranges.installed, &wanted);
	if (!range && (range = memory_copy(&wanted, sizeof(wanted))))
		RB_INSERT(pim_range_tree, &pim->ranges.installed, range);
	if (!range)
		return false;
	range->pass = pim->ranges.pass;
	return platform->range_set(platform, &range->key, pim->outputs,
				   pim_static_range_outputs(pim, config));
}

static void drop_range(struct pim *pim, struct pim_range *range)
{
	if (pim->core->ending != CORE_HANDING_OVER)
		pim->core->platform->range_clear(pim->core->platform, &range->key);
	memory_free(RB_REMOVE(pim_range_tree, &pim->ranges.installed, range));
}

static void begin_pass(struct pim_range_table *table)
{
	table->pass++;
	table->next_rank = 0;
	table->check_next = RB_MIN(pim_range_tree, &table->installed);
	table->again = table->failed = false;
}

/* False once the pass has ended. */
static bool step(struct pim *pim)
{
	struct pim_range_table *table = &pim->ranges;
	const struct static_route_index *wanted = &pim->core->config->ranges;
	struct pim_range *range = table->check_next;

	if (table->next_rank < wanted->count) {
		table->failed |= !set_range(pim, static_route_at(wanted, table->next_rank++));
		return true;
	}
	/* After a reload in mid-pass, some that are wanted have not been visited. */
	if (!range || table->again)
		return false;
	table->check_next = RB_NEXT(pim_range_tree, NULL, range);
	if (range->pass != table->pass)
		drop_range(pim, range);
	return true;
}

static void end_pass(struct pim *pim)
{
	struct pim_range_table *table = &pim->ranges;
	time_ms delay_ms = table->again ? CORE_SLICE_PAUSE_MS : RETRY_MS;

	timer_stop(&table->timer);
	if (table->failed) {
		pim->core->counters[COUNTER_ROUTE_INSTALL_FAILED]++;
		log_warning("the data plane refused a static range; trying again");
	}
	if (table->failed || table->again) {
		bool failed = table->failed;

		begin_pass(table);
		table->retrying = failed;
		timer_start(pim->core->clock, &table->timer, delay_ms);
	}
}

static void slice(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, ranges.timer);

	timer_start(pim->core->clock, timer, CORE_SLICE_PAUSE_MS);
	for (int i = 0; i < RANGES_PER_SLICE; i++) {
		if (!step(pim)) {
			end_pass(pim);
			return;
		}
	}
}

void pim_static_ranges_review(struct pim *pim)
{
	struct pim_range_table *table = &pim->ranges;

	if (!pim->core->config->ranges.count && RB_EMPTY(&table->installed))
		return;
	/* A pass that is under way goes on, so that links which keep changing starve no range. */
	if (timer_is_running(&table->timer) && table->next_rank)
		table->again = true;
	else
		begin_pass(table);
	table->retrying = false;
	timer_lower(pim->core->clock, &table->timer, 0);
}

void pim_static_ranges_finish(void *self)
{
	struct pim *pim = self;

	begin_pass(&pim->ranges);
	while (step(pim))
		continue;
	end_pass(pim);
}

bool pim_static_ranges_pending(const struct pim *pim)
{
	return timer_is_running(&pim->ranges.timer) && !pim->ranges.retrying;
}

void pim_static_ranges_init(struct pim *pim)
{
	timer_init(&pim->ranges.timer, slice);
}

void pim_static_ranges_free(struct pim *pim)
{
	timer_stop(&pim->ranges.timer);
	while (!RB_EMPTY(&pim->ranges.installed))
		drop_range(pim, RB_ROOT(&pim->ranges.installed));
}
