#include "linux/os/process.h"

#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

void process_raise_file_limit(void)
{
	struct rlimit limit;

	if (getrlimit(RLIMIT_NOFILE, &limit) == 0) {
		limit.rlim_cur = limit.rlim_max;
		setrlimit(RLIMIT_NOFILE, &limit);
	}
}

/* The file lists them in order, as in "0-3,8-11". */
uint32_t process_cpu_numbers(void)
{
	FILE *list = fopen("/sys/devices/system/cpu/online", "re");
	uint32_t count = UINT32_MAX;
	char digits[10];

	if (!list)
		return count;
	while (fscanf(list, "%9[0-9]%*[-,]", digits) == 1)
		count = (uint32_t)strtoul(digits, NULL, 10) + 1;
	fclose(list);
	return count;
}

uint64_t process_random_seed(void)
{
	uint64_t seed;
	struct timespec now;

	if (getrandom(&seed, sizeof(seed), GRND_NONBLOCK) == sizeof(seed))
		return seed;
	/* Early in a boot. Jitter and Generation IDs must differ between runs, not be secret. */
	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec << 32 ^ (uint64_t)now.tv_nsec ^ (uint64_t)getpid();
}

int64_t process_monotonic_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

struct time_text process_time_of_day(void)
{
	struct time_text out;
	struct timespec now;
	struct tm utc;

	clock_gettime(CLOCK_REALTIME, &now);

	size_t length = strftime(out.text, sizeof(out.text), "%FT%T", gmtime_r(&now.tv_sec, &utc));
	snprintf(out.text + length, sizeof(out.text) - length, ".%03ldZ", now.tv_nsec / 1000000);
	return out;
}

bool process_start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *context)
{
	sigset_t all;
	sigset_t previous;

	sigfillset(&all);
	pthread_sigmask(SIG_SETMASK, &all, &previous);
	int failure = pthread_create(thread, NULL, run, context);
	pthread_sigmask(SIG_SETMASK, &previous, NULL);
	if (!failure)
		pthread_setname_np(*thread, name);
	errno = failure;
	return !failure;
}
