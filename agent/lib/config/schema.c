#include "lib/config/schema.h"

bool setting_walk_next(struct setting_walk *walk)
{
	const struct section *whole = walk->section;

	for (; walk->parts_begun <= whole->part_count; walk->parts_begun++, walk->next = 0) {
		size_t part = walk->parts_begun - 1;
		const struct section *section = walk->parts_begun ? whole->part(part) : whole;

		if (!section || walk->next == section->setting_count)
			continue;
		walk->setting = &section->settings[walk->next++];
		walk->object = walk->whole && walk->parts_begun
				       ? section_parts(whole, walk->whole)[part]
				       : (void *)walk->whole;
		return true;
	}
	return false;
}

/* NOLINTBEGIN(misc-no-recursion): no deeper than the sections nest */
static bool may_hold_key_file(const struct setting *setting)
{
	if (!setting->section)
		return setting->type == &type_key_file;
	FOREACH_SETTING(walk, setting->section, NULL) {
		if (may_hold_key_file(walk.setting))
			return true;
	}
	return false;
}

void section_visit_key_files(const struct section *section, const void *object,
			     void (*visit)(void *context, struct key_file *file), void *context)
{
	if (!object || (section->is_on && !section->is_on(object)))
		return;
	FOREACH_SETTING(walk, section, object) {
		const struct setting *setting = walk.setting;
		struct values values = setting_values(setting, walk.object);

		if (setting->hidden || (values.count > 1 && !may_hold_key_file(setting)))
			continue;
		for (size_t i = 0; i < values.count; i++) {
			void *value = values.items + i * setting_value_size(setting);

			if (setting->section)
				section_visit_key_files(setting->section, value, visit, context);
			else if (setting->type == &type_key_file &&
				 ((struct key_file *)value)->path)
				visit(context, value);
		}
	}
}
/* NOLINTEND(misc-no-recursion) */
