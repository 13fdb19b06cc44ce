/*
 * `show config`, from the table of settings. The text is YAML that loads to the same values. Each
 * entry of a top-level list of maps is a record, and all other settings are one more, the first.
 */
#include <stdio.h>

#include "control/protocol.h"
#include "control/show.h"
#include "lib/config/schema.h"
#include "proto/config/config.h"

#define PLAIN_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789._/"

struct key {
	char text[128];
};

static bool has_own_records(const struct section *section, const struct setting *setting)
{
	return section == &config_section && setting->section && setting->is_list;
}

static bool is_left_out(const struct section *section, const struct setting *setting)
{
	return setting->hidden || has_own_records(section, setting);
}

static bool is_unset(const struct setting *setting, const void *object)
{
	return setting->type && !setting->is_list &&
	       !*setting->type->format(setting, setting_values(setting, object).items).text;
}

static void write_scalar(struct answer *answer, const char *text)
{
	if (!text[strspn(text, PLAIN_CHARACTERS)] && strcmp(text, "null") != 0) {
		answer_write(answer, "%s", text);
		return;
	}

	json_t *quoted = record_string(text); /* JSON's strings are YAML's too */
	answer_write_json(answer, quoted);
	json_decref(quoted);
}

/* NOLINTBEGIN(misc-no-recursion): no deeper than the sections nest */
static void write_setting(struct answer *answer, const struct setting *setting, const void *object);

/* Writes lead before the first setting and separator before each of the others. */
static void write_settings(struct answer *answer, const struct section *section, const void *object,
			   const char *lead, const char *separator)
{
	FOREACH_SETTING(walk, section, object) {
		const struct setting *setting = walk.setting;

		if (is_left_out(section, setting) || is_unset(setting, walk.object))
			continue;
		answer_write(answer, "%s", lead);
		write_setting(answer, setting, walk.object);
		lead = separator;
	}
}

static void write_setting(struct answer *answer, const struct setting *setting, const void *object)
{
	struct values values = setting_values(setting, object);

	answer_write(answer, "%s: %s", setting->key, setting->is_list ? "[" : "");
	for (size_t i = 0; i < values.count; i++) {
		const void *value = values.items + i * setting_value_size(setting);

		answer_write(answer, "%s", i ? ", " : "");
		if (setting->section) {
			answer_write(answer, "{");
			write_settings(answer, setting->section, value, "", ", ");
			answer_write(answer, "}");
		} else {
			write_scalar(answer, setting->type->format(setting, value).text);
		}
	}
	answer_write(answer, "%s", setting->is_list ? "]" : "");
}

static struct key snake_key(const char *prefix, const char *name)
{
	struct key key;

	snprintf(key.text, sizeof(key.text), "%.63s%s%.63s", prefix, *prefix ? "_" : "", name);
	for (char *c = key.text; (c = strchr(c, '-'));)
		*c = '_';
	return key;
}

static void add_value(struct record *record, const char *key, const struct setting *setting,
		      struct values values)
{
	const struct value_type *type = setting->type;

	if (setting->is_list) {
		record_list(record, key);
		for (size_t i = 0; i < values.count; i++)
			record_append(record, key,
				      type->format(setting, values.items + i * type->size).text);
	} else if (type->to_json) {
		record_set(record, key, type->to_json(values.items));
	} else {
		record_text(record, key, type->format(setting, values.items).text);
	}
}

/* A record is flat, so a nested key is joined to those above it: limits_routes, or allow_0_group.
 */
static void add_settings(struct record *record, const struct section *section, const void *object,
			 const char *prefix)
{
	FOREACH_SETTING(walk, section, object) {
		const struct setting *setting = walk.setting;
		struct values values = setting_values(setting, walk.object);
		struct key key = snake_key(prefix, setting->key);

		if (is_left_out(section, setting))
			continue;
		if (setting->type)
			add_value(record, key.text, setting, values);
		for (size_t j = 0; setting->section && j < values.count; j++) {
			char number[24];

			snprintf(number, sizeof(number), "%zu", j);
			add_settings(
				record, setting->section, values.items + j * setting->section->size,
				setting->is_list ? snake_key(key.text, number).text : key.text);
		}
	}
}
/* NOLINTEND(misc-no-recursion) */

static void add_record(struct answer *answer, const char *name, const struct section *section,
		       const void *object)
{
	struct record record = {0};

	record_text(&record, "section", snake_key("", name).text);
	if (section == &iface_section)
		record_text(&record, "interface", ((const struct iface_config *)object)->name);
	add_settings(&record, section, object, "");
	answer_add(answer, &record);
}

/* Each line of the text is a row of one cell. */
static void write_block(struct answer *answer, const struct section *section, const void *object,
			const char *first_indent, const char *indent)
{
	char separator[16];

	snprintf(separator, sizeof(separator), "\n%c%s", TAG_ROW, indent);
	answer_write(answer, "%c", TAG_ROW);
	write_settings(answer, section, object, first_indent, separator);
	answer_write(answer, "\n");
}

static void add_entry(struct answer *answer, const struct setting *list, struct values entries,
		      size_t index)
{
	const void *entry = entries.items + index * list->section->size;

	if (answer->json) {
		add_record(answer, list->key, list->section, entry);
		return;
	}
	if (index == 0)
		answer_write(answer, "%c%s:\n", TAG_ROW, list->key);
	write_block(answer, list->section, entry, "  - ", "    ");
}

static bool step(struct answer *answer)
{
	const struct config *config = show_core(answer)->config;
	size_t index = answer->cursor.index++;

	if (index == 0) {
		if (answer->json)
			add_record(answer, "global", &config_section, config);
		else
			write_block(answer, &config_section, config, "", "");
		return true;
	}
	index--;
	FOREACH_SETTING(walk, &config_section, config) {
		const struct setting *setting = walk.setting;
		struct values entries = setting_values(setting, walk.object);

		if (!has_own_records(&config_section, setting))
			continue;
		if (index < entries.count) {
			add_entry(answer, setting, entries, index);
			return true;
		}
		index -= entries.count;
	}
	return false;
}

const struct table config_table = {.step = step};
