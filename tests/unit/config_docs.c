/* The sample and the reference agree with the table of settings. Run from the project's root. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/config/schema.h"
#include "linux/os/config_file.h"
#include "support/files.h"
#include "support/values.h"

Test(config_docs, the_sample_loads)
{
	struct error error;
	struct config *config = config_load("deploy/xpimd.yaml", NULL, 0, &error);

	cr_assert_not_null(config, "%s", error.text);
	cr_assert_not_null(config_match_interface(config, "eth0"));
	config_free(config);
}

/* Prose has one space after its #, and a setting none, or its indentation. */
Test(config_docs, the_sample_loads_with_every_setting_switched_on)
{
	char *text = file_text("deploy/xpimd.yaml"), *to = text;

	for (const char *from = text; *from; from++) {
		bool is_prose = from[1] == '\n' || (from[1] == ' ' && from[2] != ' ');

		if (*from != '#' || is_prose)
			*to++ = *from;
	}
	*to = '\0';

	struct config *config = config_of(text);
	cr_assert_eq(config->interface_count, 2);
	cr_assert_eq(config->static_route_count, 1);
	config_free(config);
	free(text);
}

static void expect_in_row(const char *row, const char *text)
{
	int length = (int)strcspn(row, "\n");

	cr_expect(memmem(row, length, text, strlen(text)), "no %s in %.*s", text, length, row);
}

static void expect_row(const char *reference, const struct setting *setting)
{
	char text[2 * sizeof(struct value_text) + 16];

	if (setting->preset)
		snprintf(text, sizeof(text), "| `%s` | `%s` |", setting->key, setting->preset);
	else
		snprintf(text, sizeof(text), "| `%s` |", setting->key);
	const char *row = strstr(reference, text);
	cr_assert_not_null(row, "no row starts with %s", text);

	if (setting->type == &type_number || setting->type == &type_quota)
		snprintf(text, sizeof(text), "| %" PRId64 " to %" PRId64 " |", setting->min,
			 setting->max);
	if (setting->type == &type_duration)
		snprintf(text, sizeof(text), "| %s to %s |", duration_format(setting->min).text,
			 duration_format(setting->max).text);
	expect_in_row(row, text);
	for (size_t i = 0; i < setting->choice_count; i++)
		expect_in_row(row, setting->choices[i]);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the sections nest */
static void expect_rows(const char *reference, const struct section *section)
{
	FOREACH_SETTING(walk, section, NULL) {
		expect_row(reference, walk.setting);
		if (walk.setting->section)
			expect_rows(reference, walk.setting->section);
	}
}

Test(config_docs, the_reference_has_every_key_with_its_default_and_range)
{
	char *reference = file_text("docs/reference/configuration.md");

	expect_rows(reference, &config_section);
	free(reference);
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the sections nest */
static void expect_no_rule_within_lists(const struct section *section, bool in_list)
{
	FOREACH_SETTING(walk, section, NULL) {
		const struct setting *setting = walk.setting;

		cr_expect_not(in_list && setting->reload == RELOAD_REFUSES, "%s", setting->key);
		if (setting->section)
			expect_no_rule_within_lists(setting->section, in_list || setting->is_list);
	}
}

/* A reload does not pair a list's old entries with its new ones, and would ignore the rule. */
Test(config_docs, no_key_of_a_list_entry_claims_to_need_a_restart)
{
	expect_no_rule_within_lists(&config_section, false);
}
