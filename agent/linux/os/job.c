#include "linux/os/job.h"

#include <errno.h>
#include <string.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "linux/os/process.h"

static void *run_thread(void *context)
{
	struct job *job = context;

	job->work(job);
	eventfd_write(job->ended_fd, 1);
	return NULL;
}

static void release(struct job *job)
{
	watch_stop(&job->watch);
	if (job->ended_fd >= 0)
		close(job->ended_fd);
	job->running = false;
}

void job_stop(struct job *job)
{
	if (!job->running)
		return;
	pthread_join(job->thread, NULL);
	release(job);
}

static void on_ended(struct watch *watch)
{
	struct job *job = CONTAINER_OF(watch, struct job, watch);

	job_stop(job);
	job->done(job);
}

void job_start(struct job *job, struct loop *loop, job_handler *work, job_handler *done)
{
	*job = (struct job){.work = work, .done = done, .ended_fd = eventfd(0, EFD_CLOEXEC)};
	job->running = job->ended_fd >= 0 &&
		       watch_readable(&job->watch, loop, job->ended_fd, on_ended) &&
		       process_start_thread(&job->thread, "xpimd-job", run_thread, job);
	if (job->running)
		return;
	log_warning("cannot start a thread: %s; the protocols wait for its work", strerror(errno));
	release(job);
	work(job);
	loop_update_clock(loop);
	done(job);
}
