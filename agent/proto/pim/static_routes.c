#include "proto/pim/static_routes.h"

#include "proto/config/config.h"
#include "proto/pim/settle.h"
#include "proto/protocol.h"

/* A new route may cost a round trip to the kernel, so it counts for more of a slice. */
#define COST_OF_MAKING 4
#define RETRY_MS SECONDS(1)

const struct static_route_config *pim_route_static(const struct pim_route *route)
{
	if (route->static_generation == route->pim->statics.generation)
		return route->static_entry;
	return config_find_static_route(route->pim->core->config, &route->sg);
}

void pim_route_follow_static(struct pim_route *route)
{
	route->static_entry = pim_route_static(route);
	route->static_generation = route->pim->statics.generation;
}

bool pim_static_routes_leave_room(struct pim *pim, const struct sg *sg)
{
	struct pim_static_table *table = &pim->statics;

	if (!timer_is_running(&table->timer) || config_find_static_route(pim->core->config, sg))
		return true;
	if (table->planned_count >= pim->core->config->limits.routes)
		return false;
	table->planned_count++;
	return true;
}

static void survey_old(struct pim *pim, const struct config *next, const struct sg *sg,
		       struct reload_survey *survey)
{
	struct pim_route *route =
		config_find_static_route(next, sg) ? NULL : pim_route_find(pim, sg);

	survey->routes_going += route && !pim_route_has_own_reason(route);
}

/* Its place runs through the old list, and on through the new one. */
bool pim_static_routes_survey(void *self, const struct config *next, struct reload_survey *survey)
{
	struct pim *pim = self;
	const struct config *old = pim->core->config;
	size_t end = old->exact_routes.count + next->exact_routes.count;

	for (int i = 0; i < CORE_SLICE && survey->place < end; i++, survey->place++) {
		if (survey->place < old->exact_routes.count) {
			survey_old(pim, next,
				   &static_route_at(&old->exact_routes, survey->place)->sg, survey);
			continue;
		}

		size_t rank = survey->place - old->exact_routes.count;
		survey->routes_coming +=
			!pim_route_find(pim, &static_route_at(&next->exact_routes, rank)->sg);
	}
	return survey->place < end;
}

static size_t count_after(const struct pim *pim, const struct reload_survey *survey)
{
	return pim->routes.count - MIN(pim->routes.count, survey->routes_going) +
	       survey->routes_coming;
}

bool pim_static_routes_check(void *self, const struct config *next,
			     const struct reload_survey *survey, struct error *error)
{
	size_t count = count_after(self, survey);

	return count <= next->limits.routes ||
	       error_set(error,
			 "no room for the static routes, with which there would be %zu routes; "
			 "raise limits.routes and restart xpimd",
			 count);
}

/* Settles the next route if the reload has taken its entry away. */
static void retire_next(struct pim *pim)
{
	struct pim_static_table *table = &pim->statics;
	struct pim_route *route = pim_route_from(pim, &table->retire_from);
	struct pim_route *next = route ? RB_NEXT(pim_route_tree, NULL, route) : NULL;

	table->retiring = next;
	if (next)
		table->retire_from = next->sg;
	if (route && route->static_entry && !pim_route_static(route))
		pim_settle_now(route);
}

/* Returns the cost, of a slice's CORE_SLICE. */
static int make_next(struct pim *pim)
{
	struct pim_static_table *table = &pim->statics;
	const struct sg *sg =
		&static_route_at(&pim->core->config->exact_routes, table->next_rank)->sg;
	bool missing = !pim_route_find(pim, sg);

	table->held_up = missing && !pim_route_get(pim, sg);
	table->next_rank += !table->held_up;
	return missing ? COST_OF_MAKING : 1;
}

/* Old routes go ahead of new ones, so that the table never holds both. */
static void catch_up_slice(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, statics.timer);
	struct pim_static_table *table = &pim->statics;

	table->held_up = false;
	for (int spent = 0; spent < CORE_SLICE && !table->held_up;) {
		if (table->retiring) {
			retire_next(pim);
			spent++;
		} else if (table->next_rank < pim->core->config->exact_routes.count) {
			spent += make_next(pim);
		} else {
			return;
		}
	}
	timer_start(pim->core->clock, timer, table->held_up ? RETRY_MS : CORE_SLICE_PAUSE_MS);
}

void pim_static_routes_switch(void *self, const struct reload_survey *survey)
{
	struct pim *pim = self;
	struct pim_static_table *table = &pim->statics;

	table->generation++;
	table->next_rank = 0;
	table->planned_count = count_after(pim, survey);
	table->retiring = survey->routes_going;
	table->retire_from = (struct sg){0};
	table->held_up = false;
	timer_start(pim->core->clock, &table->timer, 0);
}

bool pim_static_routes_pending(const void *self)
{
	const struct pim *pim = self;

	return timer_is_running(&pim->statics.timer) && !pim->statics.held_up;
}

bool pim_static_routes_init(struct pim *pim)
{
	const struct config *config = pim->core->config;

	timer_init(&pim->statics.timer, catch_up_slice);
	for (size_t i = 0; i < config->exact_routes.count; i++) {
		if (!pim_route_get(pim, &static_route_at(&config->exact_routes, i)->sg))
			return false;
	}
	return true;
}
