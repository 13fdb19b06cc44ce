#include "linux/dataplane/rcu_worker.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <sys/socket.h>
#include <unistd.h>

#include "linux/dataplane/devmaps.h"
#include "linux/os/privileges.h"
#include "linux/os/process.h"

/* Linux 6.1 waits for each entry of a batch, later kernels once. */
#define BATCH_SIZE 8
#define JOBS_PER_POLL 256

struct batch {
	uint32_t count;
	uint32_t slots[BATCH_SIZE];
	int map_fds[BATCH_SIZE];
};

static void *run_thread(void *context)
{
	const struct rcu_worker *worker = context;
	int fd = worker->thread_fd;
	int outer_fd = worker->outer_fd;
	struct batch batch;

	privileges_drop_worker();
	for (;;) {
		ssize_t size = recv(fd, &batch, sizeof(batch), 0);

		if (size < 0 && errno == EINTR)
			continue;
		if (size != sizeof(batch))
			return NULL;
		bool succeeded = !bpf_map_update_batch(outer_fd, batch.slots, batch.map_fds,
						       &batch.count, NULL);
		send(fd, &succeeded, sizeof(succeeded), MSG_NOSIGNAL);
	}
}

static void close_descriptors(const struct rcu_worker *worker)
{
	close(worker->fd);
	close(worker->thread_fd);
	close(worker->filler_fd);
}

bool rcu_worker_start(struct rcu_worker *worker, struct dataplane *dataplane, int outer_fd)
{
	int filler_fd = devmap_create(1);
	int fds[2];

	if (filler_fd < 0)
		return false;
	if (socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, fds)) {
		close(filler_fd);
		return false;
	}
	*worker = (struct rcu_worker){
		.fd = fds[0], .thread_fd = fds[1], .outer_fd = outer_fd, .filler_fd = filler_fd};
	TAILQ_INIT(&worker->installs);
	TAILQ_INIT(&worker->waits);
	TAILQ_INIT(&worker->running);

	if (!process_start_thread(&worker->thread, "xpimd-rcu", run_thread, worker)) {
		int failure = errno;

		close_descriptors(worker);
		errno = failure;
		return false;
	}
	worker->dataplane = dataplane;
	return true;
}

static void finish_running(struct rcu_worker *worker, bool succeeded, size_t budget)
{
	struct rcu_job *job;

	while (budget-- && (job = TAILQ_FIRST(&worker->running))) {
		TAILQ_REMOVE(&worker->running, job, entry);
		job->done(worker->dataplane, job, succeeded);
	}
}

void rcu_worker_stop(struct rcu_worker *worker)
{
	if (!worker->dataplane)
		return;
	shutdown(worker->fd, SHUT_WR);
	pthread_join(worker->thread, NULL);
	close_descriptors(worker);

	worker->busy = true; /* so that jobs which the handlers add only queue up */
	do {
		TAILQ_CONCAT(&worker->running, &worker->installs, entry);
		TAILQ_CONCAT(&worker->running, &worker->waits, entry);
		finish_running(worker, false, SIZE_MAX);
	} while (!TAILQ_EMPTY(&worker->installs) || !TAILQ_EMPTY(&worker->waits));
	worker->dataplane = NULL;
}

static void send_batch(struct rcu_worker *worker)
{
	struct batch batch = {.slots = {RCU_WORKER_SLOT}, .map_fds = {worker->filler_fd}};
	struct rcu_job *job = TAILQ_FIRST(&worker->installs);

	if (worker->busy || (!job && TAILQ_EMPTY(&worker->waits)))
		return;
	for (; job && batch.count < BATCH_SIZE; job = TAILQ_NEXT(job, entry)) {
		batch.slots[batch.count] = job->slot;
		batch.map_fds[batch.count++] = job->map_fd;
	}
	uint32_t installs = batch.count;
	batch.count = MAX(installs, 1);
	/* If this fails the jobs stay queued, and the next one to come tries again. */
	if (send(worker->fd, &batch, sizeof(batch), MSG_DONTWAIT | MSG_NOSIGNAL) < 0)
		return;

	worker->busy = true;
	while (installs--) {
		job = TAILQ_FIRST(&worker->installs);
		TAILQ_REMOVE(&worker->installs, job, entry);
		TAILQ_INSERT_TAIL(&worker->running, job, entry);
	}
	TAILQ_CONCAT(&worker->running, &worker->waits, entry);
}

void rcu_worker_install(struct rcu_worker *worker, struct rcu_job *job, uint32_t slot, int map_fd,
			rcu_job_handler *done)
{
	*job = (struct rcu_job){.done = done, .slot = slot, .map_fd = map_fd};
	TAILQ_INSERT_TAIL(&worker->installs, job, entry);
	send_batch(worker);
}

void rcu_worker_wait(struct rcu_worker *worker, struct rcu_job *job, rcu_job_handler *done)
{
	*job = (struct rcu_job){.done = done};
	TAILQ_INSERT_TAIL(&worker->waits, job, entry);
	send_batch(worker);
}

/* The answer stays in the socket, and keeps it readable, until all its jobs are finished. */
void rcu_worker_poll(struct rcu_worker *worker)
{
	bool succeeded;

	if (!worker->busy ||
	    recv(worker->fd, &succeeded, sizeof(succeeded), MSG_DONTWAIT | MSG_PEEK) <= 0)
		return;
	finish_running(worker, succeeded, JOBS_PER_POLL);
	if (!TAILQ_EMPTY(&worker->running))
		return;
	recv(worker->fd, &succeeded, sizeof(succeeded), MSG_DONTWAIT);
	worker->busy = false;
	send_batch(worker);
}
