/* Work that cannot be cut into slices, on a thread that lasts as long as the work does. */
#pragma once

#include <pthread.h>

#include "linux/os/loop.h"

struct job;
/* Finds its owner with CONTAINER_OF. */
typedef void job_handler(struct job *job);

/* All zeros is one that is not running. */
struct job {
	job_handler *work, *done;
	bool running;
	pthread_t thread;
	int ended_fd;
	struct watch watch;
};

/*
 * `work` runs on the thread, so it may not log, nor touch what the loop changes. `done` follows in
 * the loop, and may start the job again. If no thread can be had, both run before this returns.
 */
void job_start(struct job *job, struct loop *loop, job_handler *work, job_handler *done);
/* Waits for the work, if it is running, and does not call `done`. */
void job_stop(struct job *job);
