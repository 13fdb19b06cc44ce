#include "lib/config/compare.h"

#include "lib/config/settings.h"

/*
 * The top-level keys that a reload applies. A change to any other is refused, so a new key is never
 * silently ignored.
 */
static const char *const reloadable_keys[] = {
	"router-id",
	"log-level",
	"keepalive-period",
	"route-preference",
	"ssm-ranges",
	"embedded-rp",
	"spt-switch",
	"limits",
	"pfm",
	"register",
	"bsr",
	"metrics",
	"interfaces",
	"interface-defaults",
	"static-routes",
	"rp",
	"overlay",
	"restart-grace",
};

/* NOLINTBEGIN(misc-no-recursion): no deeper than the sections nest */
static bool value_equal(const struct setting *setting, const void *a, const void *b)
{
	if (setting->section)
		return section_equal(setting->section, a, b);
	return memcmp(a, b, setting->type->size) == 0 ||
	       strcmp(setting->type->format(setting, a).text,
		      setting->type->format(setting, b).text) == 0;
}

static bool setting_equal(const struct setting *setting, const void *a, const void *b)
{
	struct values first = setting_values(setting, a), second = setting_values(setting, b);
	size_t size = setting_value_size(setting);
	bool equal = first.count == second.count;

	for (size_t i = 0; equal && i < first.count; i++)
		equal = value_equal(setting, first.items + i * size, second.items + i * size);
	return equal;
}

bool section_equal(const struct section *section, const void *a, const void *b)
{
	bool equal = section != &port_section || port_config_same_protection(a, b);

	for (size_t i = 0; equal && i < section->setting_count; i++)
		equal = setting_equal(&section->settings[i], a, b);
	return equal;
}
/* NOLINTEND(misc-no-recursion) */

bool section_key_equal(const struct section *section, const char *key, const void *a, const void *b)
{
	for (size_t i = 0; i < section->setting_count; i++) {
		if (strcmp(section->settings[i].key, key) == 0)
			return setting_equal(&section->settings[i], a, b);
	}
	return false;
}

static bool is_reloadable(const char *key)
{
	for (size_t i = 0; i < ARRAY_SIZE(reloadable_keys); i++) {
		if (strcmp(reloadable_keys[i], key) == 0)
			return true;
	}
	return false;
}

static bool refuse(const char *key, struct error *error)
{
	return error_set(error, "%s cannot change while xpimd runs; undo that, or restart xpimd",
			 key);
}

static bool overlay_may_follow(const struct overlay_config *running,
			       const struct overlay_config *next, struct error *error)
{
	if (!running->peers.count != !next->peers.count)
		return refuse("whether overlay.peers is empty", error);
	for (size_t i = 0; i < overlay_section.setting_count; i++) {
		const struct setting *setting = &overlay_section.settings[i];
		struct error key;

		/* `links` changes like any interface's entry. */
		if (!next->peers.count || strcmp(setting->key, "peers") == 0 ||
		    strcmp(setting->key, "resolve-period") == 0 ||
		    strcmp(setting->key, "links") == 0 || setting_equal(setting, running, next))
			continue;
		error_set(&key, "overlay.%s", setting->key);
		return refuse(key.text, error);
	}
	return true;
}

bool config_may_follow(const struct config *running, const struct config *next, struct error *error)
{
	/* These size the BPF maps. */
	if (running->limits.interfaces != next->limits.interfaces)
		return refuse("limits.interfaces", error);
	if (running->limits.routes != next->limits.routes)
		return refuse("limits.routes", error);
	for (size_t i = 0; i < config_section.setting_count; i++) {
		const struct setting *setting = &config_section.settings[i];

		if (!is_reloadable(setting->key) && !setting_equal(setting, running, next))
			return refuse(setting->key, error);
	}
	return overlay_may_follow(&running->overlay, &next->overlay, error);
}
