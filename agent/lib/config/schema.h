/*
 * How settings are described. Each owner of settings writes a table in these terms. Loading,
 * defaults, range checks, reloads, freeing and `show config` all work from those tables.
 */
#pragma once

#include <jansson.h>
#include <string.h>

#include "lib/base/error.h"
#include "lib/base/timer.h"
#include "lib/config/values.h"

#define SECTION_MAX_SETTINGS 96
#define VALUE_MAX_BYTES 256 /* of type_bytes */

struct scope;
struct setting;

struct value_text {
	char text[2 * VALUE_MAX_BYTES + 8];
};

/* A kind of single value. */
struct value_type {
	size_t size;
	/* On failure, says what would be right. */
	bool (*parse)(const struct setting *setting, const char *text, void *value,
		      struct error *advice);
	/* What parse reads back; empty for a value that is not set. */
	struct value_text (*format)(const struct setting *setting, const void *value);
	json_t *(*to_json)(const void *value); /* optional: otherwise the text, as a string */
	void (*release)(void *value);          /* optional */
};

/* What a reload does when a setting has changed. A list has one rule, for all that it holds. */
enum reload_rule {
	RELOAD_AS_ABOVE, /* as the key that holds this one says; at the top level, it is refused */
	RELOAD_APPLIES,
	RELOAD_REFUSES, /* the change needs a restart */
};

/* A key, and the field that holds its value. It has either a type or a section. */
struct setting {
	const char *key;
	size_t offset;
	const struct value_type *type;
	const struct section *section;
	bool is_list; /* the field is a pointer to the items, followed by their count */
	bool required;
	bool hidden; /* from `show config` */
	enum reload_rule reload;
	const char *preset; /* the default; without one the field stays zero */

	int64_t min, max; /* of a number, or of a duration in ms */
	int64_t step_ms;  /* the unit in which the wire carries a duration */
	const char *const *choices;
	size_t choice_count;
};

/* A YAML map, and the struct that it fills. */
struct section {
	const char *title; /* completes "unknown key in ..." */
	size_t size;
	const struct setting *settings;
	size_t setting_count;
	/* A top-level key whose map supplies what an entry of this section leaves out. */
	const char *defaults_key;
	/* A bare word may stand for a map with only the first key. */
	bool has_shorthand;
	/* Optional: fills in the defaults that depend on other values, and checks them together. */
	bool (*finish)(struct scope *scope, void *object);
	/* Optional: frees what finish has made, if it got that far. */
	void (*release)(void *object);

	/*
	 * Optional: other sections, the parts, whose keys stand in this same map. Each part fills a
	 * struct of its own, and the object has an array of pointers to those at parts_offset.
	 * `part` may return NULL. The parts' finish functions run after this section's, in order.
	 */
	const struct section *(*part)(size_t index);
	size_t part_count;
	size_t parts_offset;

	/* Optional: whether the section is in use. A reload cannot change that, nor need more. */
	bool (*is_on)(const void *object);
	const char *on_switch; /* completes "... cannot change while xpimd runs" */
};

/* Visits the settings of a section, and then those of its parts. */
struct setting_walk {
	const struct section *section;
	const void *whole; /* the object that the section fills, or NULL for the tables alone */
	const struct setting *setting;
	void *object; /* that holds the setting's field: the whole, or a part; may be NULL */

	size_t parts_begun, next;
};

bool setting_walk_next(struct setting_walk *walk);

#define FOREACH_SETTING(walk, of_section, of_object)                                     \
	for (struct setting_walk walk = {.section = (of_section), .whole = (of_object)}; \
	     setting_walk_next(&(walk));)

static inline void **section_parts(const struct section *section, const void *object)
{
	return (void **)((char *)object + section->parts_offset);
}

/* Visits each key file that is set, outside of hidden settings and sections that are off. */
void section_visit_key_files(const struct section *section, const void *object,
			     void (*visit)(void *context, struct key_file *file), void *context);

extern const struct value_type type_boolean;         /* bool */
extern const struct value_type type_number;          /* uint32_t */
extern const struct value_type type_quota;           /* uint32_t: a number, or 0 for "auto" */
extern const struct value_type type_duration;        /* time_ms */
extern const struct value_type type_choice;          /* an enum */
extern const struct value_type type_router_id;       /* struct addr */
extern const struct value_type type_unicast;         /* struct addr, which may be link-local */
extern const struct value_type type_source;          /* struct addr */
extern const struct value_type type_group;           /* struct addr */
extern const struct value_type type_unicast_range;   /* struct prefix */
extern const struct value_type type_group_range;     /* struct prefix */
extern const struct value_type type_groups;          /* struct prefix: routable, maybe just one */
extern const struct value_type type_source_match;    /* struct optional_prefix */
extern const struct value_type type_group_match;     /* struct optional_prefix */
extern const struct value_type type_bytes;           /* struct bytes, in hex */
extern const struct value_type type_address_or_name; /* char *: an address or a DNS name */
extern const struct value_type type_iface_name;      /* char * */
extern const struct value_type type_iface_pattern;   /* char *: a name or a glob */
extern const struct value_type type_link_name;       /* char *: or an overlay peer's address */
extern const struct value_type type_link_pattern;    /* char *: likewise */
extern const struct value_type type_user_group;      /* char *: a name or a number */
extern const struct value_type type_key_file;        /* struct key_file */

struct value_text duration_format(time_ms duration_ms);
/* Seconds: a whole number where that is exact. */
json_t *duration_to_json(time_ms duration_ms);
bool name_is_glob(const char *name);

/* A setting's values: the items of a list, or else the one in its field. */
struct values {
	char *items;
	size_t count;
};

static inline size_t setting_value_size(const struct setting *setting)
{
	return setting->section ? setting->section->size : setting->type->size;
}

static inline struct values setting_values(const struct setting *setting, const void *object)
{
	struct values values = {(char *)object + setting->offset, 1};

	if (setting->is_list)
		memcpy(&values, (const char *)object + setting->offset, sizeof(values));
	return values;
}
