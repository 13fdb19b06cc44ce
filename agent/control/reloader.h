/*
 * Reads the configuration again, on request or when its files change, and applies the difference.
 * The loop turns throughout:
 *
 * 1. A thread reads, parses and checks the file, and compares it with the running configuration.
 * 2. The router surveys, in slices, the room that the new one needs.
 * 3. The router switches to it at one stroke, or refuses. Nothing has changed before that.
 * 4. The router drops and makes static routes, in slices, and the outcome is told.
 * 5. A thread frees the configuration that is not in force.
 */
#pragma once

#include "control/control.h"
#include "control/reload.h"
#include "linux/dataplane/dataplane.h"
#include "linux/os/job.h"
#include "linux/os/notify.h"
#include "linux/overlay/overlay.h"
#include "proto/router/router.h"

/* One reload. While the job runs, only its thread touches this. */
struct reload_attempt {
	const struct config *old;
	struct config *next; /* NULL after a failure to read it, and once it has another owner */
	bool lacks_key;
	char changed[RELOAD_CHANGED_SIZE];
	struct error error; /* empty unless it has failed */
	struct reload_survey survey;
	struct config *old_loaded, *old_keyless; /* the reloader's, once it has done with them */
};

/* Its owner fills in the first group, whose members outlive it. */
struct reloader {
	const char *config_path; /* or NULL */
	char *const *interfaces; /* named on the command line */
	size_t interface_count;
	bool watch; /* the files, for changes */
	struct loop *loop;
	struct router *router;
	struct dataplane *dataplane;
	struct linux_overlay *overlay; /* NULL without an overlay */
	struct control *control;
	struct notifier *notifier;

	struct reload reload;
	struct config *loaded;  /* NULL while the one from the start is in force */
	struct config *keyless; /* refused for lack of a key, whose file is watched for */
	bool busy;
	bool again; /* it was asked for while it was busy */
	struct reload_attempt attempt;
	struct job job;
	struct timer survey_timer, outcome_timer;
	struct timer watch_timer;
	uint64_t seen_stamp;  /* of the files, at the last look */
	uint64_t tried_stamp; /* when they were last read */
};

void reloader_start(struct reloader *reloader);
/* After the router has been freed. All zeros is a stopped reloader. */
void reloader_stop(struct reloader *reloader);

/* Fills in the digest of each key file that it can read. False, with the first failure, if any is
 * missing. */
bool reloader_digest_keys(struct config *config, struct error *error);
