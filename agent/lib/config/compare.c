#include "lib/config/compare.h"

/* Walks the settings of two objects in step. */
struct pair {
	struct setting_walk first, second;
};

static struct pair pair_of(const struct section *section, const void *a, const void *b)
{
	return (struct pair){{.section = section, .whole = a}, {.section = section, .whole = b}};
}

static bool pair_next(struct pair *pair)
{
	return setting_walk_next(&pair->first) && setting_walk_next(&pair->second);
}

/* NOLINTBEGIN(misc-no-recursion): no deeper than the sections nest */
static bool value_equal(const struct setting *setting, const void *a, const void *b)
{
	if (setting->section)
		return section_equal(setting->section, a, b);
	if (setting->type == &type_key_file &&
	    ((const struct key_file *)a)->digest != ((const struct key_file *)b)->digest)
		return false;
	return memcmp(a, b, setting->type->size) == 0 ||
	       strcmp(setting->type->format(setting, a).text,
		      setting->type->format(setting, b).text) == 0;
}

static bool pair_equal(const struct pair *pair)
{
	const struct setting *setting = pair->first.setting;
	struct values first = setting_values(setting, pair->first.object);
	struct values second = setting_values(setting, pair->second.object);
	size_t size = setting_value_size(setting);
	bool equal = first.count == second.count;

	for (size_t i = 0; equal && i < first.count; i++)
		equal = value_equal(setting, first.items + i * size, second.items + i * size);
	return equal;
}

bool section_equal(const struct section *section, const void *a, const void *b)
{
	for (struct pair pair = pair_of(section, a, b); pair_next(&pair);) {
		if (!pair_equal(&pair))
			return false;
	}
	return true;
}

static bool refuse(const char *what, struct error *error)
{
	return error_set(error, "%s cannot change while xpimd runs; undo that, or restart xpimd",
			 what);
}

/* `path` names the section, and `rule` is that of the key which holds it. */
static bool may_follow(const struct section *section, const void *running, const void *next,
		       const char *path, enum reload_rule rule, struct error *error)
{
	if (section->is_on && section->is_on(running) != section->is_on(next))
		return refuse(section->on_switch, error);
	if (section->is_on && !section->is_on(next))
		return true;
	for (struct pair pair = pair_of(section, running, next); pair_next(&pair);) {
		const struct setting *setting = pair.first.setting;
		enum reload_rule own_rule = setting->reload ? setting->reload : rule;
		struct error key;

		error_set(&key, "%s%s%s", path, *path ? "." : "", setting->key);
		if (setting->section && !setting->is_list) {
			if (!may_follow(setting->section,
					setting_values(setting, pair.first.object).items,
					setting_values(setting, pair.second.object).items, key.text,
					own_rule, error))
				return false;
		} else if (own_rule == RELOAD_REFUSES && !pair_equal(&pair)) {
			return refuse(key.text, error);
		}
	}
	return true;
}
/* NOLINTEND(misc-no-recursion) */

bool section_key_equal(const struct section *section, const char *key, const void *a, const void *b)
{
	for (struct pair pair = pair_of(section, a, b); pair_next(&pair);) {
		if (strcmp(pair.first.setting->key, key) == 0)
			return pair_equal(&pair);
	}
	return false;
}

/* Refusing is the default, so that a change to a new key is never silently ignored. */
bool section_may_follow(const struct section *section, const void *running, const void *next,
			struct error *error)
{
	return may_follow(section, running, next, "", RELOAD_REFUSES, error);
}
