/*
 * An update to a map of maps returns only once every program that was running has finished: some
 * tens of milliseconds. A thread makes those updates, so that the event loop never waits. The same
 * wait tells when no packet can still see something that was taken out of use.
 *
 * The thread touches none of the agent's state. It gets batches, and answers, over a socket pair.
 */
#pragma once

#include <pthread.h>

#include "lib/base/containers.h"
#include "lib/base/util.h"

/* The worker's own slot in the map of maps. */
#define RCU_WORKER_SLOT 1

struct dataplane;
struct rcu_job;

/* Called from rcu_worker_poll or rcu_worker_stop. It may free the job. */
typedef void rcu_job_handler(struct dataplane *dataplane, struct rcu_job *job, bool succeeded);

struct rcu_job {
	TAILQ_ENTRY(rcu_job) entry;
	rcu_job_handler *done;
	uint32_t slot;
	int map_fd;
};

TAILQ_HEAD(rcu_jobs, rcu_job);

struct rcu_worker {
	struct dataplane *dataplane; /* NULL unless the thread runs */
	pthread_t thread;
	int fd;
	int thread_fd;
	int outer_fd;
	int filler_fd; /* something to install when there is only waiting to do */

	struct rcu_jobs installs;
	struct rcu_jobs waits;
	struct rcu_jobs running;
	bool busy;
};

/* On failure errno says why. */
bool rcu_worker_start(struct rcu_worker *worker, struct dataplane *dataplane, int outer_fd);
/* Every job that is left fails. */
void rcu_worker_stop(struct rcu_worker *worker);

void rcu_worker_install(struct rcu_worker *worker, struct rcu_job *job, uint32_t slot, int map_fd,
			rcu_job_handler *done);
/* The job is done once all programs that are running now have finished. */
void rcu_worker_wait(struct rcu_worker *worker, struct rcu_job *job, rcu_job_handler *done);

/* Call it while worker->fd is readable. */
void rcu_worker_poll(struct rcu_worker *worker);
