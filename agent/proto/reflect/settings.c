#include "proto/reflect/settings.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/wire/mdns_name.h"
#include "proto/config/settings.h"

#define RULES_MAX 32
#define LIST_MAX 256
#define NAME_CHARACTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"

static const char *const protocol_names[] = {[REFLECT_MDNS] = "mdns"};
static const struct service_type words[] = {
	[SERVICE_NONE] = {SERVICE_NONE, "none"},
	[SERVICE_ALL] = {SERVICE_ALL, "all"},
	[SERVICE_HOSTS] = {SERVICE_HOSTS, "hosts"},
};

/* Other programs print a type with its domain, so that is taken too. */
static bool parse_service(const struct setting *setting, const char *text, void *value,
			  struct error *advice)
{
	static const char *const domains[] = {"", ".", ".local", ".local."};
	struct service_type *type = value;
	size_t length = strspn(text, NAME_CHARACTERS);
	const char *transport = text + length;
	bool plausible = text[0] == '_' && (strncasecmp(transport, "._tcp", 5) == 0 ||
					    strncasecmp(transport, "._udp", 5) == 0);
	struct mdns_name name;

	(void)setting;
	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (strcmp(text, words[i].text) == 0) {
			*type = words[i];
			return true;
		}
	}
	for (size_t i = 0; plausible && i < ARRAY_SIZE(domains); i++) {
		if (strcasecmp(transport + 5, domains[i]) == 0 && mdns_name_parse(text, &name)) {
			type->key = mdns_labels_hash(mdns_name_service(&name));
			memcpy(type->text, text, length + 5);
			return true;
		}
	}
	return error_set(advice, "use a service type such as _ipp._tcp, or all, none or hosts");
}

static struct value_text format_service(const struct setting *setting, const void *value)
{
	struct value_text out;

	(void)setting;
	snprintf(out.text, sizeof(out.text), "%s", ((const struct service_type *)value)->text);
	return out;
}

static const struct value_type type_service = {
	.size = sizeof(struct service_type), .parse = parse_service, .format = format_service};

#define SERVICES(field) \
	FIELD(reflect_rule, field, struct service_list), .type = &type_service, .is_list = true

static const struct setting rule_rows[] = {
	{"protocol", CHOICE(reflect_rule, protocol, "mdns", protocol_names)},
	{"links", FIELD(reflect_rule, links, struct name_list), .type = &type_iface_pattern,
	 .is_list = true},
	{"offer", SERVICES(offer)},
	{"find", SERVICES(find)},
	{"deny", SERVICES(deny)},
};

static bool check_list(struct scope *scope, const struct service_list *list)
{
	if (list->count > LIST_MAX)
		return scope_fail(scope, list, "%zu service types are more than %d; list fewer",
				  list->count, LIST_MAX);
	for (size_t i = 0; list->count > 1 && i < list->count; i++) {
		if (list->items[i].key == SERVICE_NONE)
			return scope_fail_item(scope, list, i,
					       "\"none\" stands beside other entries; remove it, "
					       "or them");
	}
	return true;
}

/* A list that is left out means all, and an empty one none. */
static bool fill_in(struct scope *scope, struct service_list *list)
{
	if (list->count)
		return true;
	list->items = memory_copy(&words[scope_is_own(scope, list) ? SERVICE_NONE : SERVICE_ALL],
				  sizeof(*list->items));
	list->count = list->items != NULL;
	return list->count || scope_fail(scope, list, "out of memory");
}

static bool finish_rule(struct scope *scope, void *object)
{
	struct reflect_rule *rule = object;

	return check_list(scope, &rule->offer) && check_list(scope, &rule->find) &&
	       check_list(scope, &rule->deny) && fill_in(scope, &rule->offer) &&
	       fill_in(scope, &rule->find);
}

static const struct section entry_section = {
	.title = "an entry of reflect",
	SETTINGS(reflect_rule, rule_rows),
	.has_shorthand = true,
	.finish = finish_rule,
};

static const struct setting link_rows[] = {
	{"reflect", FIELD(reflect_config, rules, struct reflect_rule *), .section = &entry_section,
	 .is_list = true},
	{"reflect-rate-limit", NUMBER(reflect_config, rate_limit, "100", 1, 10000)},
};

static bool finish_link(struct scope *scope, void *object)
{
	const struct iface_config *iface = scope_whole(scope);
	struct reflect_config *config = object;

	if (config->rule_count > RULES_MAX)
		return scope_fail(scope, &config->rules,
				  "%zu entries are more than %d; use globs in links",
				  config->rule_count, RULES_MAX);
	for (size_t i = 1; i < config->rule_count; i++) {
		if (!config->rules[i - 1].links.count)
			return scope_fail_item(scope, &config->rules, i,
					       "the entry above this one is for all links, so this "
					       "one is never used; give that one links");
	}
	if (!config->rule_count || !iface->name || !(iface->host_only || iface->proxy))
		return true;
	if (scope_is_own(scope, &config->rules))
		return !iface->host_only ||
		       role_excludes(scope, &config->rules, "reflects nothing");
	/* An uplink must ask for itself: interface-defaults would show the LANs to the provider. */
	while (config->rule_count)
		section_release(&entry_section, &config->rules[--config->rule_count]);
	return true;
}

const struct section reflect_iface_part = {SETTINGS(reflect_config, link_rows),
					   .finish = finish_link};
