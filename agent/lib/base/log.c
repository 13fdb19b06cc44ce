#include "lib/base/log.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/text.h"

#define WINDOW_MS SECONDS(10)
#define LINES_PER_WINDOW 20

const char *const log_level_names[LOG_LEVEL_COUNT] = {"error", "warning", "info", "debug"};

static log_sink *current_sink;
static const struct clock *current_clock;
static enum log_level current_level = LOG_LEVEL_INFO;

void log_open(log_sink *sink, const struct clock *clock)
{
	current_sink = sink;
	current_clock = clock;
}

void log_set_level(enum log_level level)
{
	current_level = level;
}

enum log_level log_get_level(void)
{
	return current_level;
}

static bool admit(struct log_site *site, enum log_level level)
{
	if (level == LOG_LEVEL_DEBUG || !current_clock)
		return true;
	if (current_clock->now_ms - site->window_start_ms >= WINDOW_MS) {
		site->window_start_ms = current_clock->now_ms;
		site->written = 0;
	}
	if (site->written == LINES_PER_WINDOW) {
		site->suppressed++;
		return false;
	}
	site->written++;
	return true;
}

void log_write(struct log_site *site, enum log_level level, const char *format, ...)
{
	char line[1200], escaped[2400];
	va_list arguments;

	if (!current_sink || !admit(site, level))
		return;
	va_start(arguments, format);
	vsnprintf(line, sizeof(line), format, arguments);
	va_end(arguments);
	if (site->suppressed) {
		size_t used = strlen(line);

		snprintf(line + used, sizeof(line) - used, " (%u similar lines suppressed)",
			 site->suppressed);
		site->suppressed = 0;
	}
	current_sink(level, text_escape(escaped, sizeof(escaped), line));
}
