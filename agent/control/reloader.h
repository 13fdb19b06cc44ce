/* Reads the configuration again, on request or when its files change, and applies the difference.
 */
#pragma once

#include "control/control.h"
#include "control/reload.h"
#include "linux/dataplane/dataplane.h"
#include "linux/os/loop.h"
#include "linux/os/notify.h"
#include "linux/overlay/overlay.h"
#include "proto/router/router.h"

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
