#include <criterion/criterion.h>
#include <stdio.h>

#include "lib/base/log.h"
#include "lib/base/text.h"

static char last_line[256];
static unsigned lines;

static void keep_line(enum log_level level, const char *line)
{
	(void)level;
	snprintf(last_line, sizeof(last_line), "%s", line);
	lines++;
}

static void complain(void)
{
	log_warning("again");
}

Test(log, outside_text_cannot_forge_a_line)
{
	log_open(keep_line, NULL);
	log_info("%s", "eth0\nerror: \033[2J \xff \xc2\x9b caf\xc3\xa9");
	cr_assert_str_eq(last_line, "eth0\\x0aerror: \\x1b[2J \\xff \\xc2\\x9b caf\xc3\xa9");
}

Test(log, a_call_site_is_rate_limited_and_says_so)
{
	static struct clock clock;

	clock_init(&clock, 0);
	log_open(keep_line, &clock);
	for (int i = 0; i < 1000; i++)
		complain();
	log_warning("another site");
	log_debug("below the level");
	cr_assert_eq(lines, 21);
	clock_set(&clock, SECONDS(10));
	complain();
	cr_assert_str_eq(last_line, "again (980 similar lines suppressed)");
}

Test(text, is_cut_between_characters)
{
	char out[5];

	cr_assert_str_eq(text_escape(out, sizeof(out), "abc\xc3\xa9"), "abc");
	cr_assert_str_eq(text_escape(out, sizeof(out), "a\n"), "a");
}
