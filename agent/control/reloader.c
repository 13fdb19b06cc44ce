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

static struct config *load(struct reloader *reloader, struct error *error)
{
	const char *path = reloader->config_path;
	struct stat file;

	config_free(reloader->keyless);
	reloader->keyless = NULL;
	/* A pipe would block the loop, or read as an empty file and stop all routing. */
	if (path && stat(path, &file) == 0 && !S_ISREG(file.st_mode)) {
		error_set(error, "%s is not a regular file, so it cannot be read again", path);
		return NULL;
	}

	struct config *config =
		config_load(path, reloader->interfaces, reloader->interface_count, error);
	if (config)
		config_log_warnings(config);
	if (!config || reloader_digest_keys(config, error))
		return config;
	reloader->keyless = config;
	return NULL;
}

static void list_changes(struct reload *reload, const struct config *old, const struct config *next)
{
	reload->changed[0] = '\0';
	FOREACH_SETTING(walk, &config_section, NULL) {
		const char *key = walk.setting->key;

		if (section_key_equal(&config_section, key, old, next))
			continue;
		if (reload->changed[0])
			strlcat(reload->changed, ", ", sizeof(reload->changed));
		strlcat(reload->changed, key, sizeof(reload->changed));
	}
}

/* The metrics server goes first: unlike the router, it can be put back if the other refuses. */
static bool switch_to(struct reloader *reloader, const struct config *next, struct error *error)
{
	const struct config *old = running(reloader);
	struct error undoing;

	if (!config_may_follow(old, next, error) ||
	    !control_apply_metrics(reloader->control, &next->metrics, error))
		return false;
	if (router_reconfigure(reloader->router, next, error))
		return true;
	if (!control_apply_metrics(reloader->control, &old->metrics, &undoing))
		log_error("%s", undoing.text);
	return false;
}

/* Takes over the configuration. */
static bool apply(struct reloader *reloader, struct config *next, struct error *error)
{
	const struct config *old = running(reloader);

	list_changes(&reloader->reload, old, next);
	loop_update_clock(reloader->loop);

	bool same = !reloader->reload.changed[0];
	if (same || !switch_to(reloader, next, error)) {
		config_free(next);
		return same;
	}
	if (next->log_level != old->log_level)
		log_set_level(next->log_level);
	if (reloader->overlay)
		linux_overlay_reconfigure(reloader->overlay);
	dataplane_set_grace(reloader->dataplane, next->restart_grace_ms);
	config_free(reloader->loaded);
	reloader->loaded = next;
	return true;
}

static bool run(struct reload *reload)
{
	struct reloader *reloader = CONTAINER_OF(reload, struct reloader, reload);
	struct error error;

	notify_reloading(reloader->notifier);

	struct config *next = load(reloader, &error);
	if (!next || !apply(reloader, next, &error)) {
		reload->error = error;
		error_set(&error, "the reload failed and changed nothing: %s", reload->error.text);
		log_error("%s", error.text);
		notify_ready(reloader->notifier, error.text);
		return false;
	}
	reload->error.text[0] = '\0';
	reload->count++;
	log_info("reloaded; changed: %s", reload->changed[0] ? reload->changed : "nothing");
	notify_ready(reloader->notifier, "routing");
	return true;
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

	if (stamp == reloader->seen_stamp && stamp != reloader->tried_stamp &&
	    !is_empty(reloader->config_path)) {
		reloader->tried_stamp = stamp;
		run(&reloader->reload);
	}
	reloader->seen_stamp = stamp;
	timer_start(&reloader->loop->clock, timer, WATCH_PERIOD_MS);
}

void reloader_start(struct reloader *reloader)
{
	reloader->reload.run = run;
	timer_init(&reloader->watch_timer, look);
	if (reloader->watch)
		timer_start(&reloader->loop->clock, &reloader->watch_timer, 0);
}

void reloader_stop(struct reloader *reloader)
{
	timer_stop(&reloader->watch_timer);
	config_free(reloader->loaded);
	config_free(reloader->keyless);
	reloader->loaded = reloader->keyless = NULL;
}
