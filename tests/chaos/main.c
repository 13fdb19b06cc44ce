/*
 * The chaos test (docs/internals/testing.md). Each seed runs in a process of its own, so that it
 * replays exactly and a crash or a hang costs no other seed.
 */
#include <bsd/stdlib.h>
#include <err.h>
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "chaos/failure.h"
#include "chaos/run.h"
#include "chaos/trace.h"

#define MAX_JOBS 64
#define CPU_SECONDS_PER_SEED 20
#define SEEDS_FOR_EVERY_BOUND 300

/* Shared with the seed's process. */
struct job {
	pid_t pid;
	uint64_t seed;
	struct tally tally;
	char failure[512];
};

static struct job *own_job;
static const char *program;
static struct tally total;
static uint64_t failures;

void fail(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(own_job->failure, sizeof(own_job->failure), format, arguments);
	va_end(arguments);
	_exit(EXIT_FAILURE);
}

static void start_job(struct job *job, uint64_t seed)
{
	*job = (struct job){.seed = seed};

	pid_t pid = fork();
	if (pid < 0)
		err(2, "fork");
	if (pid) {
		job->pid = pid;
		return;
	}
	own_job = job;
	setrlimit(RLIMIT_CPU, &(struct rlimit){CPU_SECONDS_PER_SEED, CPU_SECONDS_PER_SEED + 1});
	job->tally = run_seed(seed);
	_exit(EXIT_SUCCESS);
}

static void report_failure(const struct job *job, int status)
{
	const char *reason = job->failure[0] ? job->failure : "a sanitizer ended it";

	failures++;
	printf("seed %" PRIu64 ": %s\n    replay: %s --trace %" PRIu64 "\n", job->seed,
	       WIFSIGNALED(status) ? strsignal(WTERMSIG(status)) : reason, program, job->seed);
}

static void add_tally(const struct job *job)
{
	total.deliveries += job->tally.deliveries;
	FOREACH(row, ROW_COUNT) {
		const struct row_tally *own = &job->tally.rows[row];

		total.rows[row].uses += own->uses;
		if (own->needed_ms > total.rows[row].needed_ms) {
			total.rows[row].needed_ms = own->needed_ms;
			total.rows[row].seed = job->seed;
		}
	}
}

/* Returns the job that has become free. */
static struct job *finish_job(struct job *jobs)
{
	struct job *job = jobs;
	int status;
	pid_t pid = wait(&status);

	if (pid < 0)
		err(2, "wait");
	while (job->pid != pid)
		job++;
	job->pid = 0;
	if (status)
		report_failure(job, status);
	add_tally(job);
	return job;
}

static void run_seeds(uint64_t first, uint64_t count)
{
	uint64_t job_count = MIN(count, (uint64_t)MIN(sysconf(_SC_NPROCESSORS_ONLN), MAX_JOBS));
	struct job *jobs = mmap(NULL, MAX_JOBS * sizeof(*jobs), PROT_READ | PROT_WRITE,
				MAP_SHARED | MAP_ANONYMOUS, -1, 0);

	if (jobs == MAP_FAILED)
		err(2, "mmap");
	for (uint64_t i = 0; i < count; i++)
		start_job(i < job_count ? &jobs[i] : finish_job(jobs), first + i);
	while (job_count--)
		finish_job(jobs);
}

static uint64_t number_of(const char *text, long long least)
{
	const char *problem;
	long long number = strtonum(text, least, INT64_MAX, &problem);

	if (problem)
		errx(2, "\"%s\" is %s; give a whole number from %lld on", text, problem, least);
	return number;
}

/* Returns whether every bound was put to the test. */
static bool print_tally(void)
{
	bool all_used = true;

	puts("  Bound  Needed    Seed  Deliveries");
	FOREACH(row, FIRST_DUPLICATE_ROW) {
		const struct row_tally *tally = &total.rows[row];

		printf("%7g %7.1f %7" PRIu64 " %11" PRIu64 "  %s\n", bound_rows[row].ms / 1000.0,
		       tally->needed_ms / 1000.0, tally->seed, tally->uses, bound_rows[row].fault);
		all_used &= tally->uses > 0;
	}
	return all_used;
}

int main(int argc, char **argv)
{
	if (argc != 3)
		errx(2, "give FIRST-SEED COUNT, or --trace SEED");
	program = argv[0];
	tracing = strcmp(argv[1], "--trace") == 0;
	setlinebuf(stdout);

	uint64_t count = tracing ? 1 : number_of(argv[2], 1);
	run_seeds(number_of(argv[tracing ? 2 : 1], 0), count);
	if (!tracing && !print_tally() && count >= SEEDS_FOR_EVERY_BOUND)
		errx(EXIT_FAILURE, "a bound has no deliveries, so the seeds no longer test it");
	printf("%" PRIu64 " of %" PRIu64 " seeds failed. The others made %" PRIu64
	       " steady deliveries.\n",
	       failures, count, total.deliveries);
	return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
