#include "proto/config/config.h"

#include <stdlib.h>

#include "lib/base/memory.h"
#include "lib/base/text.h"
#include "lib/config/compare.h"
#include "lib/config/loader.h"

struct config_text {
	const char *name;
	const void *bytes;
	size_t size;
	char *const *interfaces;
	size_t interface_count;
};

/* Entries are indexed in their order. */
static bool index_interface(struct document *document, struct config *config, size_t position)
{
	struct iface_config *entry = &config->interfaces[position];
	const struct iface_config *earlier =
		name_is_glob(entry->name) ? NULL : config_match_interface(config, entry->name);

	entry->shadowed_by = earlier ? earlier->name : NULL;
	return name_index_add(&config->interface_index, entry->name, position) ||
	       error_set(document->error, "out of memory");
}

static bool add_interface(struct document *document, struct config *config, const char *name)
{
	struct iface_config *entries =
		memory_resize(config->interfaces, config->interface_count + 1, sizeof(*entries));
	struct error advice;

	if (!entries)
		return error_set(document->error, "out of memory");
	config->interfaces = entries;

	struct iface_config *entry = &entries[config->interface_count++];
	*entry = (struct iface_config){0};
	if (!type_iface_pattern.parse(NULL, name, &entry->name, &advice))
		return error_set(document->error, "\"%.60s\" on the command line: %s", name,
				 advice.text);
	return loader_read_defaults(document, &iface_section, entry) &&
	       index_interface(document, config, config->interface_count - 1);
}

/* Goes through the names in the static routes. */
struct covering {
	struct document *document;
	struct config *config;
	size_t listed;          /* the entries that were there before */
	struct name_index seen; /* a glob may take long to look for, and many routes may have it */
	size_t seen_count;
};

/*
 * A glob that matches one of the listed entries chooses among those. Otherwise an output of "*"
 * would send a stream out of every interface of the host.
 */
static bool is_covered(const struct covering *covering, const char *pattern)
{
	return name_index_has_match_for(&covering->config->interface_index, pattern,
					covering->listed) ||
	       config_match_interface(covering->config, pattern);
}

static bool cover(struct covering *covering, const char *pattern)
{
	struct document *document = covering->document;
	struct config *config = covering->config;

	/* The overlay has the settings of its peers' links. */
	if (name_index_find(&covering->seen, pattern) != NAME_INDEX_NONE ||
	    (!name_is_glob(pattern) && strchr(pattern, ':')))
		return true;
	if (!name_index_add(&covering->seen, pattern, covering->seen_count++))
		return error_set(document->error, "out of memory");
	if (is_covered(covering, pattern))
		return true;
	if (config->interface_count - covering->listed == config->limits.interfaces)
		return document_fail(document, NULL,
				     "with \"%s\", static-routes name more than limits.interfaces "
				     "(%u); raise it",
				     pattern, config->limits.interfaces);
	if (!add_interface(document, config, pattern))
		return false;

	struct iface_config *entry = &config->interfaces[config->interface_count - 1];
	entry->pim_mode = PIM_MODE_PASSIVE;
	entry->membership = false;
	return true;
}

/* An interface that only a static route names forwards, and runs no protocol. */
static bool cover_static_routes(struct document *document, struct config *config)
{
	struct covering covering = {document, config, .listed = config->interface_count};
	bool good = true;

	for (size_t i = 0; good && i < config->static_route_count; i++) {
		const struct static_route_config *route = &config->static_routes[i];

		good = cover(&covering, route->in);
		for (size_t j = 0; good && j < route->out.count; j++)
			good = cover(&covering, route->out.items[j]);
	}
	name_index_clear(&covering.seen);
	return good;
}

static struct config *read_text(const struct config_text *text, struct error *error)
{
	struct document document;

	if (!document_open(&document, text->name, text->bytes, text->size, error))
		return NULL;

	struct config *config = memory_alloc(sizeof(*config));
	if (!config)
		error_set(error, "out of memory");

	bool good = config && loader_read(&document, &config_section, config);
	for (size_t i = 0; good && i < config->interface_count; i++)
		good = index_interface(&document, config, i);
	for (size_t i = 0; good && i < text->interface_count; i++)
		good = add_interface(&document, config, text->interfaces[i]);
	good = good && cover_static_routes(&document, config);
	document_close(&document);
	if (good)
		return config;
	config_free(config);
	return NULL;
}

/* Errors quote the file and its name, which may hold anything. */
static struct config *escape_failure(struct config *config, struct error *error)
{
	if (!config) {
		struct error raw = *error;

		text_escape(error->text, sizeof(error->text), raw.text);
	}
	return config;
}

void config_log_warnings(const struct config *config)
{
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct iface_config *entry = &config->interfaces[i];

		if (entry->shadowed_by)
			log_warning("the interface entry \"%s\" is never used, since \"%s\" comes "
				    "before it",
				    entry->name, entry->shadowed_by);
		if (entry->name[strlen(entry->name) - 1] == '+')
			log_warning(
				"\"%s\" is taken as one interface's name; for all that begin so, "
				"write \"%.*s*\"",
				entry->name, (int)strlen(entry->name) - 1, entry->name);
		policy_log_warnings(&entry->policy, entry->name);
	}
}

struct config *config_parse_with(const char *name, const void *bytes, size_t size,
				 char *const *interfaces, size_t interface_count,
				 struct error *error)
{
	struct config_text text = {name, bytes, size, interfaces, interface_count};

	return escape_failure(read_text(&text, error), error);
}

struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error)
{
	return config_parse_with(name, bytes, size, NULL, 0, error);
}

void config_free(struct config *config)
{
	if (config)
		section_release(&config_section, config);
	memory_free(config);
}

bool config_name_matches(const char *pattern, const char *name)
{
	return name_matches(pattern, name);
}

const struct iface_config *config_match_interface(const struct config *config, const char *name)
{
	size_t position = name_index_match(&config->interface_index, name);

	return position == NAME_INDEX_NONE ? NULL : &config->interfaces[position];
}

bool config_is_ssm(const struct config *config, const struct addr *group)
{
	if (prefix_list_contains(&config->any_source_ranges, group))
		return false;
	return prefix_list_contains(&config->ssm_ranges, group) || addr_is_standard_ssm(group);
}

bool config_may_follow(const struct config *running, const struct config *next, struct error *error)
{
	return section_may_follow(&config_section, running, next, error);
}
