/* What the daemon needs of its own process. */
#pragma once

#include <pthread.h>
#include <stdbool.h>
#include <stdint.h>

struct time_text {
	char text[48];
};

/* Every link costs a few descriptors, and the usual soft limit is 1,024. */
void process_raise_file_limit(void);
/* One more than the highest number of a CPU that is online. UINT32_MAX if that is unknown. */
uint32_t process_cpu_numbers(void);
uint64_t process_random_seed(void);
int64_t process_monotonic_us(void);
/* In UTC, to the millisecond, as RFC 3339 has it. */
struct time_text process_time_of_day(void);
/* The thread takes no signals. On failure errno says why. */
bool process_start_thread(pthread_t *thread, const char *name, void *(*run)(void *), void *context);
