/*
 * Logging. Every line is escaped, so outside text cannot forge one. Above debug level every call
 * site is rate-limited, so no neighbour or host can fill the log.
 */
#pragma once

#include "lib/base/timer.h"

enum log_level {
	LOG_LEVEL_ERROR,
	LOG_LEVEL_WARNING,
	LOG_LEVEL_INFO,
	LOG_LEVEL_DEBUG,
};
#define LOG_LEVEL_COUNT 4

extern const char *const log_level_names[LOG_LEVEL_COUNT];

typedef void log_sink(enum log_level level, const char *line);

struct log_site {
	time_ms window_start_ms;
	uint32_t written;
	uint32_t suppressed;
};

/* Until this is called nothing is logged. Without a clock nothing is rate-limited. */
void log_open(log_sink *sink, const struct clock *clock);
void log_set_level(enum log_level level);
enum log_level log_get_level(void);
void log_write(struct log_site *site, enum log_level level, const char *format, ...)
	PRINTF_LIKE(3, 4);

/* The arguments are not evaluated unless the level is on. */
#define log_at(level, ...)                                         \
	do {                                                       \
		static struct log_site log_site_;                  \
		if ((level) <= log_get_level())                    \
			log_write(&log_site_, level, __VA_ARGS__); \
	} while (0)

#define log_error(...) log_at(LOG_LEVEL_ERROR, __VA_ARGS__)
#define log_warning(...) log_at(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_info(...) log_at(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_debug(...) log_at(LOG_LEVEL_DEBUG, __VA_ARGS__)
