#include "linux/os/stderr.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "lib/base/error.h"
#include "lib/base/text.h"
#include "linux/os/outlet.h"
#include "linux/os/process.h"

#define RETRY_MS 500
/* For the last lines, when nothing else is left to do. */
#define PATIENCE_MS 1000

static struct {
	bool never_waits;
	struct outlet outlet;
	struct clock *clock; /* NULL while no event loop runs */
	struct timer retry_timer;
	uint64_t dropped;
	uint64_t dropped_told;
	/* The line being written. A terminal or a socket may take a part, and the rest follows. */
	char line[PIPE_BUF];
	size_t size;
	size_t written;
} output;

/* syslog's numbers, as sd-daemon(3) writes them. */
static const char *const priorities[LOG_LEVEL_COUNT] = {
	[LOG_LEVEL_ERROR] = "<3>",
	[LOG_LEVEL_WARNING] = "<4>",
	[LOG_LEVEL_INFO] = "<6>",
	[LOG_LEVEL_DEBUG] = "<7>",
};

/* The variable alone proves nothing: a program that redirects its child's output passes it on. */
static bool matches_journal_stream(void)
{
	const char *stream = getenv("JOURNAL_STREAM");
	struct stat file;
	char own[48];

	if (!stream || fstat(STDERR_FILENO, &file))
		return false;
	snprintf(own, sizeof(own), "%ju:%ju", (uintmax_t)file.st_dev, (uintmax_t)file.st_ino);
	return strcmp(stream, own) == 0;
}

static bool is_journal(void)
{
	static bool known, answer;

	if (!known)
		answer = matches_journal_stream();
	known = true;
	return answer;
}

/* Whether all of the line has gone out. */
static bool finish_line(void)
{
	const char *rest = output.line + output.written;
	size_t size = output.size - output.written;

	if (size && output.never_waits) {
		output.written += outlet_write(&output.outlet, rest, size);
	} else if (size) {
		fwrite(rest, 1, size, stderr);
		output.written = output.size;
	}
	return output.written == output.size;
}

/* False if none of the line could be written, so that it is lost. */
PRINTF_LIKE(1, 2)
static bool put(const char *format, ...)
{
	va_list arguments;

	if (!finish_line())
		return false;
	va_start(arguments, format);
	vsnprintf(output.line, sizeof(output.line), format, arguments);
	va_end(arguments);
	output.size = strlen(output.line);
	output.written = 0;
	finish_line();
	if (!output.written)
		output.size = 0;
	return output.written;
}

static bool put_log_line(enum log_level level, const char *line)
{
	if (is_journal())
		return put("%s%s\n", priorities[level], line);
	return put("%s %s: %s\n", process_time_of_day().text, log_level_names[level], line);
}

/* Whether nothing is owed to the reader any more: neither a line's end nor word of a gap. */
static bool catch_up(void)
{
	char notice[80];

	if (output.dropped != output.dropped_told) {
		snprintf(notice, sizeof(notice),
			 "%" PRIu64 " log lines were dropped because the log was not being read",
			 output.dropped - output.dropped_told);
		if (!put_log_line(LOG_LEVEL_WARNING, notice))
			return false;
		output.dropped_told = output.dropped;
	}
	return finish_line();
}

static void retry_later(void)
{
	if (output.clock)
		timer_lower(output.clock, &output.retry_timer, RETRY_MS);
}

static void on_retry_due(struct timer *timer)
{
	(void)timer;
	if (!catch_up())
		retry_later();
}

void stderr_log(enum log_level level, const char *line)
{
	int number = errno; /* callers may read it after they have logged */
	bool taken = catch_up() && put_log_line(level, line);

	output.dropped += !taken;
	if (!taken || output.written < output.size)
		retry_later();
	errno = number;
}

void stderr_complain(const char *lead, const char *text)
{
	char escaped[2 * sizeof(struct error)];

	if (output.never_waits)
		outlet_await(&output.outlet, PATIENCE_MS);
	put("%s%s%s\n", is_journal() ? priorities[LOG_LEVEL_ERROR] : "", lead,
	    text_escape(escaped, sizeof(escaped), text));
}

void stderr_never_wait(void)
{
	signal(SIGPIPE, SIG_IGN);
	signal(SIGTTOU, SIG_IGN); /* with `stty tostop`, a line would suspend a background job */
	outlet_open(&output.outlet, STDERR_FILENO);
	timer_init(&output.retry_timer, on_retry_due);
	output.never_waits = true;
}

void stderr_set_clock(struct clock *clock)
{
	timer_stop(&output.retry_timer);
	output.clock = clock;
	on_retry_due(&output.retry_timer);
}

uint64_t stderr_dropped_lines(void)
{
	return output.dropped;
}
