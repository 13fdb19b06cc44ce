/*
 * Lines for standard error. Where that is systemd's journal, which has a clock of its own, a line
 * begins with its priority in place of the time and the level.
 */
#pragma once

#include "lib/base/log.h"

/* A log_sink. */
void stderr_log(enum log_level level, const char *line);
/* A line that explains why the program ends. It has no time, and is escaped here. */
void stderr_complain(const char *lead, const char *text);

/*
 * From now on a line that the reader has no room for is dropped and counted, and a later line says
 * how many were. A daemon that waited for its log would stop routing.
 */
void stderr_never_wait(void);
/* With a clock, that later line comes even if nothing else is logged. NULL before the clock goes.
 */
void stderr_set_clock(struct clock *clock);
uint64_t stderr_dropped_lines(void);
