/* The values that are kept as text: names of interfaces, hosts and groups, and paths. */
#include <net/if.h>
#include <stdio.h>

#include "lib/base/memory.h"
#include "lib/config/schema.h"

#define MAX_GLOB_LENGTH 127
#define MAX_DNS_NAME_LENGTH 254
#define MAX_GROUP_NAME_LENGTH 64
#define DIGITS "0123456789"
#define LETTERS "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ"

_Static_assert(MAX_DNS_NAME_LENGTH < sizeof(struct value_text), "a name can be shown whole");

_Static_assert(offsetof(struct key_file, path) == 0, "a key file is read and shown as its path");

static bool keep(const char *text, void *value, struct error *advice)
{
	*(char **)value = memory_copy(text, strlen(text) + 1);
	return *(char **)value || error_set(advice, "out of memory");
}

bool name_is_glob(const char *name)
{
	return strpbrk(name, "*?[");
}

static bool parse_iface_pattern(const struct setting *setting, const char *text, void *value,
				struct error *advice)
{
	bool glob = name_is_glob(text);
	size_t length = strlen(text), longest = glob ? MAX_GLOB_LENGTH : IFNAMSIZ - 1;

	(void)setting;
	if (length == 0 || length > longest)
		return error_set(advice, "expected an interface %s of 1 to %zu bytes",
				 glob ? "glob" : "name", longest);
	/* The kernel refuses these in a name, but a glob may hold [[:digit:]]. */
	if (strpbrk(text, glob ? " \t\n\v\f\r/" : " \t\n\v\f\r/:"))
		return error_set(advice, "expected one interface name, without spaces, / or :");
	return keep(text, value, advice);
}

static bool parse_iface_name(const struct setting *setting, const char *text, void *value,
			     struct error *advice)
{
	if (name_is_glob(text))
		return error_set(advice, "expected the name of one interface, not a glob");
	return parse_iface_pattern(setting, text, value, advice);
}

/* The link to an overlay's peer is named by the peer's address, as addr_format writes it. */
static bool parse_link_name(const struct setting *setting, const char *text, void *value,
			    struct error *advice)
{
	struct addr peer;

	return addr_parse(text, &peer) ? keep(ADDR_TEXT(&peer), value, advice)
				       : parse_iface_name(setting, text, value, advice);
}

static bool parse_link_pattern(const struct setting *setting, const char *text, void *value,
			       struct error *advice)
{
	return (name_is_glob(text) ? parse_iface_pattern : parse_link_name)(setting, text, value,
									    advice);
}

/* Digits and dots alone are a mistyped address, and no name. */
static bool parse_address_or_name(const struct setting *setting, const char *text, void *value,
				  struct error *advice)
{
	size_t length = strlen(text);
	struct addr address;
	bool is_name = length <= MAX_DNS_NAME_LENGTH && !text[strspn(text, LETTERS DIGITS ".-_")] &&
		       text[strspn(text, DIGITS ".")] && *text != '.' && !strstr(text, "..");

	(void)setting;
	if (addr_parse(text, &address) ? !addr_is_routable_source(&address) : !is_name)
		return error_set(
			advice, "expected a unicast address that is not link-local, or a DNS name");
	return keep(text, value, advice);
}

static bool parse_user_group(const struct setting *setting, const char *text, void *value,
			     struct error *advice)
{
	(void)setting;
	if (!*text || strlen(text) > MAX_GROUP_NAME_LENGTH)
		return error_set(advice, "expected a group's name or number, of 1 to %d bytes",
				 MAX_GROUP_NAME_LENGTH);
	return keep(text, value, advice);
}

static bool parse_path(const struct setting *setting, const char *text, void *value,
		       struct error *advice)
{
	(void)setting;
	if (*text != '/' || strlen(text) >= sizeof(struct value_text))
		return error_set(advice, "expected an absolute path of less than %zu bytes",
				 sizeof(struct value_text));
	return keep(text, value, advice);
}

static struct value_text format(const struct setting *setting, const void *value)
{
	const char *text = *(char *const *)value;
	struct value_text out;

	(void)setting;
	snprintf(out.text, sizeof(out.text), "%s", text ? text : "");
	return out;
}

static void release(void *value)
{
	memory_free(*(char **)value);
}

const struct value_type type_iface_pattern = {sizeof(char *), parse_iface_pattern, format, NULL,
					      release};
const struct value_type type_iface_name = {sizeof(char *), parse_iface_name, format, NULL, release};
const struct value_type type_link_name = {sizeof(char *), parse_link_name, format, NULL, release};
const struct value_type type_link_pattern = {sizeof(char *), parse_link_pattern, format, NULL,
					     release};
const struct value_type type_address_or_name = {sizeof(char *), parse_address_or_name, format, NULL,
						release};
const struct value_type type_user_group = {sizeof(char *), parse_user_group, format, NULL, release};
const struct value_type type_key_file = {sizeof(struct key_file), parse_path, format, NULL,
					 release};
