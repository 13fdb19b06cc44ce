#include "proto/config/config.h"

#include <fnmatch.h>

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
	return loader_read_defaults(document, &iface_section, entry);
}

/*
 * A glob that matches one of the first `listed` entries chooses among those. Otherwise an output of
 * "*" would send a stream out of every interface of the host.
 */
static bool is_covered(const struct config *config, size_t listed, const char *pattern)
{
	for (size_t i = 0; i < listed; i++)
		if (config_name_matches(pattern, config->interfaces[i].name))
			return true;
	return config_match_interface(config, pattern);
}

static bool cover(struct document *document, struct config *config, size_t listed,
		  const char *pattern)
{
	if (is_covered(config, listed, pattern))
		return true;
	if (config->interface_count - listed == config->limits.interfaces)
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
	size_t listed = config->interface_count;
	bool good = true;

	for (size_t i = 0; good && i < config->static_route_count; i++) {
		const struct static_route_config *route = &config->static_routes[i];

		good = cover(document, config, listed, route->in);
		for (size_t j = 0; good && j < route->out.count; j++)
			good = cover(document, config, listed, route->out.items[j]);
	}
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

static void warn_of_shadowed_entries(const struct config *config)
{
	for (size_t i = 0; i < config->interface_count; i++) {
		const struct iface_config *entry = &config->interfaces[i];
		const struct iface_config *first = config_match_interface(config, entry->name);

		if (first != entry && !name_is_glob(entry->name))
			log_warning("the interface entry \"%s\" is never used, since \"%s\" comes "
				    "before it",
				    entry->name, first->name);
	}
}

struct config *config_parse_with(const char *name, const void *bytes, size_t size,
				 char *const *interfaces, size_t interface_count,
				 struct error *error)
{
	struct config_text text = {name, bytes, size, interfaces, interface_count};
	struct config *config = read_text(&text, error);

	if (config)
		warn_of_shadowed_entries(config);
	return escape_failure(config, error);
}

struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error)
{
	struct config_text text = {name, bytes, size, NULL, 0};

	return escape_failure(read_text(&text, error), error);
}

void config_free(struct config *config)
{
	if (config)
		section_release(&config_section, config);
	memory_free(config);
}

bool config_name_matches(const char *pattern, const char *name)
{
	return strcmp(pattern, name) == 0 ||
	       (name_is_glob(pattern) && fnmatch(pattern, name, 0) == 0);
}

const struct iface_config *config_match_interface(const struct config *config, const char *name)
{
	for (size_t i = 0; i < config->interface_count; i++)
		if (config_name_matches(config->interfaces[i].name, name))
			return &config->interfaces[i];
	return NULL;
}

bool config_is_ssm(const struct config *config, const struct addr *group)
{
	return prefix_list_contains(&config->ssm_ranges, group) || addr_is_standard_ssm(group);
}

bool config_may_follow(const struct config *running, const struct config *next, struct error *error)
{
	return section_may_follow(&config_section, running, next, error);
}
