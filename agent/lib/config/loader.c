/*
 * A map is read in two steps. First each setting's node is found: in the map itself, then in the
 * maps that it merges with "<<", then in the section's defaults. Then each setting is parsed from
 * its node or its preset. So nothing is ever copied or overwritten, and a default that depends on
 * another value is worked out from the value that won.
 */
#include "lib/config/loader.h"

#include <assert.h>
#include <stdarg.h>

#include "lib/base/memory.h"
#include "lib/config/suggest.h"

#define MERGE_KEY "<<"

/* One map. The arrays have an element for each setting of the section and of its parts. */
struct scope {
	struct document *document;
	const struct section *section;
	void *object;
	const yaml_node_t *node;
	size_t count;
	const struct setting *settings[SECTION_MAX_SETTINGS];
	void *fields[SECTION_MAX_SETTINGS];
	const yaml_node_t *values[SECTION_MAX_SETTINGS];
	bool own[SECTION_MAX_SETTINGS];
};

/* NOLINTBEGIN(misc-no-recursion): no deeper than sections nest, or than merges may */
static bool read_section(struct document *document, const struct section *section,
			 const yaml_node_t *node, void *object);
static bool collect(struct scope *scope, const yaml_node_t *map, size_t merge_depth);

/* A scalar's text; NULL for a list or a map. */
static const char *node_text(const yaml_node_t *node)
{
	return node->type == YAML_SCALAR_NODE ? (const char *)node->data.scalar.value : NULL;
}

/* A key with nothing after it, or one of YAML's words for that. */
static bool node_is_null(const yaml_node_t *node)
{
	const char *text = node_text(node);

	return text && node->data.scalar.style == YAML_PLAIN_SCALAR_STYLE &&
	       (!*text || strcmp(text, "~") == 0 || strcmp(text, "null") == 0);
}

static const char *node_description(const yaml_node_t *node)
{
	if (node_text(node))
		return node_text(node);
	return node->type == YAML_SEQUENCE_NODE ? "[a list]" : "{a map}";
}

static size_t item_count(const yaml_node_t *node)
{
	if (!node || node_is_null(node))
		return 0;
	if (node->type != YAML_SEQUENCE_NODE)
		return 1;
	return (size_t)(node->data.sequence.items.top - node->data.sequence.items.start);
}

/* Wherever a list is expected, a single item will do. */
static const yaml_node_t *item_at(struct document *document, const yaml_node_t *node, size_t index)
{
	if (node->type != YAML_SEQUENCE_NODE)
		return node;
	return document_visit(document, node->data.sequence.items.start[index]);
}

/* Without an object the scope has no fields. */
static void list_settings(struct scope *scope)
{
	FOREACH_SETTING(walk, scope->section, scope->object) {
		assert(scope->count < SECTION_MAX_SETTINGS);
		scope->fields[scope->count] =
			walk.object ? (char *)walk.object + walk.setting->offset : NULL;
		scope->settings[scope->count++] = walk.setting;
	}
}

/* SECTION_MAX_SETTINGS if there is no such key. */
static size_t find_setting(const struct scope *scope, const char *key)
{
	for (size_t i = 0; i < scope->count; i++)
		if (strcmp(scope->settings[i]->key, key) == 0)
			return i;
	return SECTION_MAX_SETTINGS;
}

/* The section, at or below this one, that has the key. */
static const struct section *find_home(const struct section *section, const char *key)
{
	const struct section *below = NULL;

	FOREACH_SETTING(walk, section, NULL) {
		if (strcmp(walk.setting->key, key) == 0)
			return section;
		if (!below && walk.setting->section)
			below = find_home(walk.setting->section, key);
	}
	return below;
}

static bool fail_unknown_key(struct scope *scope, const yaml_node_t *key)
{
	struct suggestion suggestion = {.word = node_description(key)};
	const struct section *section = scope->section;
	const struct section *home = find_home(scope->document->top, suggestion.word);

	for (size_t i = 0; i < scope->count; i++)
		suggestion_offer(&suggestion, scope->settings[i]->key);
	if (home && suggestion.distance > 1)
		return document_fail(scope->document, key,
				     "\"%s\" is not a key of %s; move it to %s", suggestion.word,
				     section->title, home->title);
	return document_fail(scope->document, key, "unknown key \"%.60s\" in %s; %s",
			     suggestion.word, section->title, suggestion_text(&suggestion));
}

static bool collect_merged(struct scope *scope, const yaml_node_t *merged, size_t merge_depth)
{
	if (merge_depth > DOCUMENT_MAX_DEPTH)
		return document_fail(scope->document, merged,
				     "\"<<\" merges in a circle, or more than %d deep; merge less",
				     DOCUMENT_MAX_DEPTH);
	for (size_t i = 0; i < item_count(merged); i++) {
		const yaml_node_t *map = item_at(scope->document, merged, i);

		if (!map || !collect(scope, map, merge_depth))
			return false;
	}
	return true;
}

/* Notes the map's values for the settings that have none yet. */
static bool collect(struct scope *scope, const yaml_node_t *map, size_t merge_depth)
{
	const struct section *section = scope->section;
	const yaml_node_t *keys[SECTION_MAX_SETTINGS + 1] = {0}, *merged = NULL;

	if (!map || node_is_null(map))
		return true;
	if (map->type != YAML_MAPPING_NODE)
		return document_fail(
			scope->document, map,
			"found \"%.60s\" where %s needs keys and values, as in \"%s: ...\"",
			node_description(map), section->title, section->settings[0].key);

	for (const yaml_node_pair_t *pair = map->data.mapping.pairs.start;
	     pair < map->data.mapping.pairs.top; pair++) {
		const yaml_node_t *key = document_visit(scope->document, pair->key);
		const yaml_node_t *value = document_visit(scope->document, pair->value);

		if (!key || !value)
			return false;
		const char *word = node_description(key);
		size_t index = find_setting(scope, word);
		bool known = index < SECTION_MAX_SETTINGS;
		if (!known && strcmp(word, MERGE_KEY) != 0)
			return fail_unknown_key(scope, key);
		if (keys[index])
			return document_fail(
				scope->document, key,
				"duplicate key \"%s\", first given on line %zu; keep one", word,
				keys[index]->start_mark.line + 1);
		keys[index] = key;
		if (!known)
			merged = value;
		else if (!scope->values[index])
			scope->values[index] = value;
	}
	return collect_merged(scope, merged, merge_depth + 1);
}

static bool collect_defaults(struct scope *scope)
{
	const char *key = scope->section->defaults_key;

	if (!key)
		return true;

	struct scope top = {.document = scope->document, .section = scope->document->top};
	list_settings(&top);

	size_t defaults = find_setting(&top, key);
	assert(defaults < top.count);
	return collect(&top, document_root(scope->document), 0) &&
	       collect(scope, top.values[defaults], 0);
}

static bool read_value(struct document *document, const struct setting *setting,
		       const yaml_node_t *node, void *value)
{
	struct error advice;

	if (setting->section)
		return read_section(document, setting->section, node, value);
	if (!node && !setting->preset)
		return true;

	if (node && node_is_null(node))
		return document_fail(document, node,
				     "\"%s\" has no value; give one, or remove the key",
				     setting->key);
	if (node && !node_text(node))
		return document_fail(document, node,
				     "\"%s\" takes a single value, not %s; put text that starts "
				     "with a bracket in quotes",
				     setting->key, node_description(node));

	const char *text = node ? node_text(node) : setting->preset;
	return setting->type->parse(setting, text, value, &advice) ||
	       document_fail(document, node, "\"%.60s\" is not valid for %s; %s", text,
			     setting->key, advice.text);
}

static bool read_list(struct document *document, const struct setting *setting,
		      const yaml_node_t *node, void *field)
{
	size_t size = setting_value_size(setting);
	struct values list = {.count = item_count(node)};

	if (list.count == 0)
		return true;
	list.items = memory_alloc(list.count * size);
	if (!list.items)
		return document_fail(document, node, "out of memory");
	memcpy(field, &list, sizeof(list));

	for (size_t i = 0; i < list.count; i++) {
		const yaml_node_t *item = item_at(document, node, i);

		if (!item || !read_value(document, setting, item, list.items + i * size))
			return false;
	}
	return true;
}

static bool read_settings(struct scope *scope)
{
	const struct section *section = scope->section;

	for (size_t i = 0; i < scope->count; i++) {
		const struct setting *setting = scope->settings[i];
		const yaml_node_t *node = scope->values[i];
		void *field = scope->fields[i];

		if (setting->required && scope->node && !node)
			return document_fail(scope->document, scope->node,
					     "%s lacks \"%s\"; add it", section->title,
					     setting->key);
		if (!(setting->is_list ? read_list : read_value)(scope->document, setting, node,
								 field))
			return false;
	}
	return true;
}

static bool finish(struct scope *scope)
{
	const struct section *section = scope->section;
	bool good = !section->finish || section->finish(scope, scope->object);

	for (size_t i = 0; good && i < section->part_count; i++) {
		const struct section *part = section->part(i);

		if (part && part->finish)
			good = part->finish(scope, section_parts(section, scope->object)[i]);
	}
	return good;
}

static bool make_parts(const struct section *section, void *object)
{
	for (size_t i = 0; i < section->part_count; i++) {
		const struct section *part = section->part(i);

		if (part && part->size &&
		    !(section_parts(section, object)[i] = memory_alloc(part->size)))
			return false;
	}
	return true;
}

static bool read_section(struct document *document, const struct section *section,
			 const yaml_node_t *node, void *object)
{
	struct scope scope = {
		.document = document, .section = section, .object = object, .node = node};

	if (!make_parts(section, object))
		return document_fail(document, node, "out of memory");
	list_settings(&scope);
	if (section->has_shorthand && node && !node_is_null(node) && node_text(node))
		scope.values[0] = node;
	else if (!collect(&scope, node, 0))
		return false;
	for (size_t i = 0; i < scope.count; i++)
		scope.own[i] = scope.values[i];
	return collect_defaults(&scope) && read_settings(&scope) && finish(&scope);
}

bool loader_read(struct document *document, const struct section *top, void *object)
{
	document->top = top;
	return read_section(document, top, document_root(document), object);
}

bool loader_read_defaults(struct document *document, const struct section *section, void *object)
{
	return read_section(document, section, NULL, object);
}

void section_release(const struct section *section, void *object)
{
	FOREACH_SETTING(walk, section, object) {
		const struct setting *setting = walk.setting;
		struct values values =
			walk.object ? setting_values(setting, walk.object) : (struct values){0};

		for (size_t j = 0; j < values.count; j++) {
			void *value = values.items + j * setting_value_size(setting);

			if (setting->section)
				section_release(setting->section, value);
			else if (setting->type->release)
				setting->type->release(value);
		}
		if (setting->is_list)
			memory_free(values.items);
	}
	for (size_t i = 0; i < section->part_count; i++) {
		void *part = section_parts(section, object)[i];

		if (part && section->part(i)->release)
			section->part(i)->release(part);
		memory_free(part);
	}
	if (section->release)
		section->release(object);
}

/* NOLINTEND(misc-no-recursion) */

static size_t index_of(const struct scope *scope, const void *field)
{
	size_t index = 0;

	while (scope->fields[index] != field) {
		index++;
		assert(index < scope->count);
	}
	return index;
}

void *scope_whole(const struct scope *scope)
{
	return scope->object;
}

bool scope_is_own(const struct scope *scope, const void *field)
{
	return scope->own[index_of(scope, field)];
}

static const char *key_of(const struct scope *scope, const void *field)
{
	return scope->settings[index_of(scope, field)]->key;
}

static bool fail_at(struct scope *scope, const yaml_node_t *node, const char *format,
		    va_list arguments)
{
	struct error what;

	vsnprintf(what.text, sizeof(what.text), format, arguments);
	return document_fail(scope->document, node ? node : scope->node, "%s", what.text);
}

bool scope_fail(struct scope *scope, const void *field, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	fail_at(scope, scope->values[index_of(scope, field)], format, arguments);
	va_end(arguments);
	return false;
}

bool scope_fail_item(struct scope *scope, const void *list, size_t index, const char *format, ...)
{
	const yaml_node_t *item =
		item_at(scope->document, scope->values[index_of(scope, list)], index);
	va_list arguments;

	va_start(arguments, format);
	fail_at(scope, item, format, arguments);
	va_end(arguments);
	return false;
}

bool scope_require_shorter(struct scope *scope, const time_ms *shorter, const time_ms *longer)
{
	if (*shorter < *longer)
		return true;
	return scope_fail(scope, scope->values[index_of(scope, longer)] ? longer : shorter,
			  "%s (%s) must be longer than %s (%s); change one of them",
			  key_of(scope, longer), duration_format(*longer).text,
			  key_of(scope, shorter), duration_format(*shorter).text);
}

bool scope_require_at_most(struct scope *scope, const time_ms *field, time_ms most_ms,
			   const char *condition)
{
	return *field <= most_ms ||
	       scope_fail(scope, field, "%s (%s) is too long for %s; use at most %s",
			  key_of(scope, field), duration_format(*field).text, condition,
			  duration_format(most_ms).text);
}
