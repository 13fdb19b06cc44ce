#include "linux/dataplane/pin_watch.h"

#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"

#define CHECK_MS 500
/* A check looks up two names for each link, so with many links it comes less often. */
#define LINKS_PER_CHECK_MS 1
#define CHECK_MAX_MS SECONDS(4)

/*
 * The relay and the hub are named after the folder, so under a new one neither we nor the next
 * agent would find them. TC carries their routes until their own checks have made others.
 */
static void retire_pairs(struct dataplane *dataplane)
{
	dataplane->relay.ifindex = 0;
	output_sets_review(dataplane, 0);
	hub_give_up(dataplane);
	own_pairs_remove(&dataplane->netlink, &dataplane->pins);
}

static bool restore(struct dataplane *dataplane, struct error *error)
{
	struct pins *pins = &dataplane->pins;

	if (!pins_folder_is_ours(pins)) {
		int fd = pins_lock_new_folder(pins, error);

		if (fd < 0)
			return false;
		retire_pairs(dataplane);
		pins_change_folder(pins, fd);
	}
	return pins_restore(pins, dataplane->programs.router->obj, error);
}

bool dataplane_secure_pins(struct dataplane *dataplane)
{
	struct pin_watch *watch = &dataplane->pin_watch;
	bool was_lost = watch->problem.text[0];
	struct error error, problem;

	if (!dataplane->pins.in_use || dataplane->predecessor.present)
		return dataplane->pins.in_use;
	if (!was_lost && pins_are_intact(&dataplane->pins, dataplane->programs.router->obj))
		return true;
	watch->losses += !was_lost;
	if (restore(dataplane, &error)) {
		log_warning("pins were missing from %s, and have been put back",
			    dataplane->pins.path);
		watch->problem.text[0] = '\0';
		if (watch->restored)
			watch->restored(watch->context);
		return true;
	}
	error_set(&problem, "the pins are lost, so a restart would interrupt streams: %s",
		  error.text);
	if (strcmp(problem.text, watch->problem.text) != 0)
		log_warning("%s", problem.text);
	watch->problem = problem;
	return false;
}

static void on_check_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, pin_watch.timer);
	time_ms pause_ms = (time_ms)dataplane->links.count / LINKS_PER_CHECK_MS;

	dataplane_secure_pins(dataplane);
	timer_start(dataplane->clock, timer, MIN(MAX(pause_ms, CHECK_MS), CHECK_MAX_MS));
}

void pin_watch_start(struct dataplane *dataplane, const struct dataplane_listener *listener)
{
	dataplane->pin_watch.restored = listener->pins_restored;
	dataplane->pin_watch.context = listener->context;
	timer_init(&dataplane->pin_watch.timer, on_check_due);
	timer_start(dataplane->clock, &dataplane->pin_watch.timer, CHECK_MS);
}

uint64_t dataplane_pin_losses(const struct dataplane *dataplane)
{
	return dataplane->pin_watch.losses;
}

const char *dataplane_pin_problem(const struct dataplane *dataplane)
{
	return dataplane->pin_watch.problem.text;
}
