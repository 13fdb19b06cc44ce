#include "control/reloader.h"

#include <bsd/string.h>
#include <stdio.h>
#include <sys/stat.h>

#include "lib/config/compare.h"
#include "linux/os/config_file.h"
#include "linux/os/stream_auth.h"
#include "proto/config/config.h"

#define WATCH_PERIOD_MS 250
#define STAMP_MULTIPLIER UINT64_C(0x9e3779b97f4a7c15)

static const struct config *running(const struct reloader *reloader)
{
	return router_core(reloader->router)->config;
}

struct digesting {
	struct error *error; /* the first */
	bool good;
};

static void digest_key(void *context, struct key_file *file)
{
	struct digesting *digesting = context;
	struct error later;

	digesting->good &= stream_auth_digest(file->path, &file->digest,
					      digesting->good ? digesting->error : &later);
}

bool reloader_digest_keys(struct config *config, struct error *error)
{
	struct digesting digesting = {error, true};

	section_visit_key_files(&config_section, config, digest_key, &digesting);
	return digesting.good;
}

static void list_changes(struct reload_attempt *attempt)
{
	FOREACH_SETTING(walk, &config_section, NULL) {
		const char *key = walk.setting->key;

		if (section_key_equal(&config_section, key, attempt->old, attempt->next))
			continue;
		if (attempt->changed[0])
			strlcat(attempt->changed, ", ", sizeof(attempt->changed));
		strlcat(attempt->changed, key, sizeof(attempt->changed));
	}
}

/* On the thread. A configuration never changes, so both threads may read the running one. */
static void read_files(struct job *job)
{
	struct reloader *reloader = CONTAINER_OF(job, struct reloader, job);
	struct reload_attempt *attempt = &reloader->attempt;
	const char *path = reloader->config_path;
	struct stat file;

	/* A pipe might never end, or read as an empty file and stop all routing. */
	if (path && stat(path, &file) == 0 && !S_ISREG(file.st_mode)) {
		error_set(&attempt->error, "%s is not a regular file, so it cannot be read again",
			  path);
		return;
	}
	attempt->next =
		config_load(path, reloader->interfaces, reloader->interface_count, &attempt->error);
	if (!attempt->next)
		return;
	attempt->lacks_key = !reloader_digest_keys(attempt->next, &attempt->error);
	if (!attempt->lacks_key && config_may_follow(attempt->old, attempt->next, &attempt->error))
		list_changes(attempt);
}

static void free_attempt(struct reload_attempt *attempt)
{
	config_free(attempt->next);
	config_free(attempt->old_loaded);
	config_free(attempt->old_keyless);
	*attempt = (struct reload_attempt){0};
}

/* On the thread. */
static void free_unused(struct job *job)
{
	free_attempt(&CONTAINER_OF(job, struct reloader, job)->attempt);
}

static void on_freed(struct job *job)
{
	struct reloader *reloader = CONTAINER_OF(job, struct reloader, job);

	reloader->busy = false;
	if (reloader->again)
		reloader->reload.request(&reloader->reload);
}

static void tell_outcome(struct reloader *reloader)
{
	const struct reload_attempt *attempt = &reloader->attempt;
	struct reload *reload = &reloader->reload;
	struct error failure;

	reload->error = attempt->error;
	if (attempt->error.text[0]) {
		error_set(&failure, "the reload failed and changed nothing: %s",
			  attempt->error.text);
		log_error("%s", failure.text);
		notify_ready(reloader->notifier, failure.text);
	} else {
		memcpy(reload->changed, attempt->changed, sizeof(reload->changed));
		reload->count++;
		log_info("reloaded; changed: %s", reload->changed[0] ? reload->changed : "nothing");
		notify_ready(reloader->notifier, "routing");
	}
	reload_ended(reload);
}

static void on_outcome_due(struct timer *timer)
{
	struct reloader *reloader = CONTAINER_OF(timer, struct reloader, outcome_timer);

	if (router_is_reconfiguring(reloader->router)) {
		timer_start(&reloader->loop->clock, timer, CORE_SLICE_PAUSE_MS);
		return;
	}
	tell_outcome(reloader);
	job_start(&reloader->job, reloader->loop, free_unused, on_freed);
}

/* The metrics server goes first: unlike the router, it can be put back if the other refuses. */
static bool switch_over(struct reloader *reloader)
{
	struct reload_attempt *attempt = &reloader->attempt;
	struct error undoing;

	if (!control_apply_metrics(reloader->control, &attempt->next->metrics, &attempt->error))
		return false;
	if (router_switch(reloader->router, attempt->next, &attempt->survey, &attempt->error))
		return true;
	if (!control_apply_metrics(reloader->control, &attempt->old->metrics, &undoing))
		log_error("%s", undoing.text);
	return false;
}

static void apply(struct reloader *reloader)
{
	struct reload_attempt *attempt = &reloader->attempt;
	struct config *next = attempt->next;

	if (!switch_over(reloader))
		return;
	if (next->log_level != attempt->old->log_level)
		log_set_level(next->log_level);
	if (reloader->overlay)
		linux_overlay_reconfigure(reloader->overlay);
	dataplane_set_grace(reloader->dataplane, next->restart_grace_ms);
	attempt->old_loaded = reloader->loaded;
	reloader->loaded = next;
	attempt->next = NULL;
}

static void survey_slice(struct timer *timer)
{
	struct reloader *reloader = CONTAINER_OF(timer, struct reloader, survey_timer);

	if (router_survey(reloader->router, reloader->attempt.next, &reloader->attempt.survey)) {
		timer_start(&reloader->loop->clock, timer, CORE_SLICE_PAUSE_MS);
		return;
	}
	apply(reloader);
	timer_start(&reloader->loop->clock, &reloader->outcome_timer, 0);
}

static void on_read(struct job *job)
{
	struct reloader *reloader = CONTAINER_OF(job, struct reloader, job);
	struct reload_attempt *attempt = &reloader->attempt;

	if (attempt->next)
		config_log_warnings(attempt->next);
	attempt->old_keyless = reloader->keyless;
	reloader->keyless = NULL;
	if (attempt->lacks_key) {
		reloader->keyless = attempt->next;
		attempt->next = NULL;
	}
	timer_start(&reloader->loop->clock,
		    attempt->changed[0] ? &reloader->survey_timer : &reloader->outcome_timer, 0);
}

static void request(struct reload *reload)
{
	struct reloader *reloader = CONTAINER_OF(reload, struct reloader, reload);

	reloader->again = reloader->busy;
	if (reloader->busy)
		return;
	reloader->busy = true;
	reloader->attempt.old = running(reloader);
	reload_begun(reload);
	notify_reloading(reloader->notifier);
	job_start(&reloader->job, reloader->loop, read_files, on_read);
}

static uint64_t add_stamp(uint64_t stamp, const char *path)
{
	struct stat file;

	if (!path || stat(path, &file) != 0)
		file = (struct stat){0};

	const uint64_t parts[] = {file.st_dev, file.st_ino, (uint64_t)file.st_size,
				  (uint64_t)file.st_ctim.tv_sec, (uint64_t)file.st_ctim.tv_nsec};
	for (size_t i = 0; i < ARRAY_SIZE(parts); i++)
		stamp = (stamp ^ parts[i]) * STAMP_MULTIPLIER + 1;
	return stamp;
}

static void stamp_key(void *context, struct key_file *file)
{
	uint64_t *stamp = context;

	*stamp = add_stamp(*stamp, file->path);
}

static uint64_t stamp_files(const struct reloader *reloader)
{
	const struct config *config = reloader->keyless ? reloader->keyless : running(reloader);
	uint64_t stamp = add_stamp(0, reloader->config_path);

	section_visit_key_files(&config_section, config, stamp_key, &stamp);
	return stamp;
}

/* A file that is being rewritten in place is empty for a while, and an empty one is valid. */
static bool is_empty(const char *path)
{
	struct stat file;

	return stat(path, &file) == 0 && file.st_size == 0;
}

/*
 * Unlike inotify, stat follows every symbolic link on the way, whichever of them is swapped, and
 * works on any file system. The files are read once they are the same at two looks in a row, and
 * so also once after the start, during which they may have changed.
 */
static void look(struct timer *timer)
{
	struct reloader *reloader = CONTAINER_OF(timer, struct reloader, watch_timer);
	uint64_t stamp = stamp_files(reloader);

	/* A request that had to wait would read the file as it is by then, which may be empty. */
	if (!reloader->busy && stamp == reloader->seen_stamp && stamp != reloader->tried_stamp &&
	    !is_empty(reloader->config_path)) {
		reloader->tried_stamp = stamp;
		request(&reloader->reload);
	}
	reloader->seen_stamp = stamp;
	timer_start(&reloader->loop->clock, timer, WATCH_PERIOD_MS);
}

void reloader_start(struct reloader *reloader)
{
	reloader->reload.request = request;
	timer_init(&reloader->survey_timer, survey_slice);
	timer_init(&reloader->outcome_timer, on_outcome_due);
	timer_init(&reloader->watch_timer, look);
	if (reloader->watch)
		timer_start(&reloader->loop->clock, &reloader->watch_timer, 0);
}

void reloader_stop(struct reloader *reloader)
{
	timer_stop(&reloader->watch_timer);
	timer_stop(&reloader->survey_timer);
	timer_stop(&reloader->outcome_timer);
	job_stop(&reloader->job);
	free_attempt(&reloader->attempt);
	config_free(reloader->loaded);
	config_free(reloader->keyless);
	reloader->loaded = reloader->keyless = NULL;
}
