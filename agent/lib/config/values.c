/* Booleans, numbers, durations, choices, addresses and bytes: how each is read and written. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "lib/base/memory.h"
#include "lib/base/text.h"
#include "lib/config/schema.h"
#include "lib/config/suggest.h"

#define DIGITS "0123456789"
#define MAX_DIGITS 10 /* times any unit, that still fits an int64_t */

static struct value_text text_of(const char *text)
{
	struct value_text out;

	snprintf(out.text, sizeof(out.text), "%s", text);
	return out;
}

static bool parse_boolean(const struct setting *setting, const char *text, void *value,
			  struct error *advice)
{
	static const char *const words[] = {"false", "true", "no", "yes", "off", "on"};

	(void)setting;
	for (size_t i = 0; i < ARRAY_SIZE(words); i++) {
		if (strcasecmp(text, words[i]) == 0) {
			*(bool *)value = i % 2;
			return true;
		}
	}
	return error_set(advice, "expected true or false");
}

static struct value_text format_boolean(const struct setting *setting, const void *value)
{
	(void)setting;
	return text_of(*(const bool *)value ? "true" : "false");
}

static json_t *boolean_json(const void *value)
{
	return json_boolean(*(const bool *)value);
}

const struct value_type type_boolean = {sizeof(bool), parse_boolean, format_boolean, boolean_json,
					NULL};

/* Reads decimal digits and moves past them. */
static bool take_digits(const char **text, int64_t *number)
{
	size_t count = strspn(*text, DIGITS);

	if (count == 0 || count > MAX_DIGITS)
		return false;
	*number = strtoll(*text, NULL, 10);
	*text += count;
	return true;
}

static bool parse_number(const struct setting *setting, const char *text, void *value,
			 struct error *advice)
{
	int64_t number;

	if (!take_digits(&text, &number) || *text || number < setting->min || number > setting->max)
		return error_set(advice, "expected a whole number from %" PRId64 " to %" PRId64,
				 setting->min, setting->max);
	*(uint32_t *)value = (uint32_t)number;
	return true;
}

static struct value_text format_number(const struct setting *setting, const void *value)
{
	struct value_text out;

	(void)setting;
	snprintf(out.text, sizeof(out.text), "%" PRIu32, *(const uint32_t *)value);
	return out;
}

static json_t *number_json(const void *value)
{
	return json_integer(*(const uint32_t *)value);
}

const struct value_type type_number = {sizeof(uint32_t), parse_number, format_number, number_json,
				       NULL};

static bool parse_quota(const struct setting *setting, const char *text, void *value,
			struct error *advice)
{
	*(uint32_t *)value = 0;
	return strcmp(text, "auto") == 0 || parse_number(setting, text, value, advice) ||
	       error_set(advice, "%s, or auto", advice->text);
}

static struct value_text format_quota(const struct setting *setting, const void *value)
{
	return *(const uint32_t *)value ? format_number(setting, value) : text_of("auto");
}

static json_t *quota_json(const void *value)
{
	return *(const uint32_t *)value ? number_json(value) : json_null();
}

const struct value_type type_quota = {sizeof(uint32_t), parse_quota, format_quota, quota_json,
				      NULL};

struct value_text duration_format(time_ms duration_ms)
{
	struct value_text out;

	if (duration_ms % 1000)
		snprintf(out.text, sizeof(out.text), "%" PRId64 "ms", duration_ms);
	else
		snprintf(out.text, sizeof(out.text), "%" PRId64 "s", duration_ms / 1000);
	return out;
}

json_t *duration_to_json(time_ms duration_ms)
{
	return duration_ms % 1000 ? json_real((double)duration_ms / 1000)
				  : json_integer(duration_ms / 1000);
}

/* False also for what is not a whole number of milliseconds. */
static bool read_duration(const char *text, time_ms *duration_ms)
{
	static const struct {
		const char *name;
		time_ms size_ms;
	} units[] = {{"", 1000}, {"ms", 1}, {"s", 1000}, {"m", 60000}, {"h", 3600000}};
	int64_t whole, fraction = 0, scale = 1;

	if (!take_digits(&text, &whole))
		return false;
	if (*text == '.') {
		const char *first = ++text;

		if (!take_digits(&text, &fraction))
			return false;
		for (; first < text; first++)
			scale *= 10;
	}
	text += *text == ' ';
	for (size_t i = 0; i < ARRAY_SIZE(units); i++) {
		if (strcmp(text, units[i].name) == 0) {
			*duration_ms =
				whole * units[i].size_ms + fraction * units[i].size_ms / scale;
			return fraction * units[i].size_ms % scale == 0;
		}
	}
	return false;
}

static bool parse_duration(const struct setting *setting, const char *text, void *value,
			   struct error *advice)
{
	time_ms duration_ms, step_ms = setting->step_ms;

	if (!read_duration(text, &duration_ms))
		return error_set(advice,
				 "expected a duration such as 30s or 500ms (units: ms, s, m, h)");
	if (duration_ms < setting->min || duration_ms > setting->max)
		return error_set(advice, "expected a duration from %s to %s",
				 duration_format(setting->min).text,
				 duration_format(setting->max).text);
	if (step_ms && duration_ms % step_ms)
		return error_set(advice, "messages carry it in steps of %s, so use %s",
				 duration_format(step_ms).text,
				 duration_format(roundup(duration_ms, step_ms)).text);
	*(time_ms *)value = duration_ms;
	return true;
}

static struct value_text format_duration(const struct setting *setting, const void *value)
{
	(void)setting;
	return duration_format(*(const time_ms *)value);
}

static json_t *duration_json(const void *value)
{
	return duration_to_json(*(const time_ms *)value);
}

const struct value_type type_duration = {sizeof(time_ms), parse_duration, format_duration,
					 duration_json, NULL};

static bool parse_choice(const struct setting *setting, const char *text, void *value,
			 struct error *advice)
{
	struct suggestion suggestion = {.word = text};
	int index = suggestion_find(&suggestion, setting->choices, setting->choice_count);

	if (index < 0)
		return error_set(advice, "%s", suggestion_text(&suggestion));
	*(unsigned *)value = (unsigned)index;
	return true;
}

static struct value_text format_choice(const struct setting *setting, const void *value)
{
	return text_of(setting->choices[*(const unsigned *)value]);
}

const struct value_type type_choice = {sizeof(unsigned), parse_choice, format_choice, NULL, NULL};

static bool parse_router_id(const struct setting *setting, const char *text, void *value,
			    struct error *advice)
{
	struct addr *id = value;

	(void)setting;
	return (addr_parse(text, id) && id->family == FAMILY_IPV4 && addr_is_unicast(id)) ||
	       error_set(advice, "expected a unicast IPv4 address such as 192.0.2.1");
}

static bool parse_unicast(const struct setting *setting, const char *text, void *value,
			  struct error *advice)
{
	(void)setting;
	return (addr_parse(text, value) && addr_is_unicast(value)) ||
	       error_set(advice, "expected a unicast address such as 192.0.2.2 or fe80::2");
}

static bool parse_source(const struct setting *setting, const char *text, void *value,
			 struct error *advice)
{
	(void)setting;
	return (addr_parse(text, value) && addr_is_routable_source(value)) ||
	       error_set(advice, "expected a unicast address that is not link-local, such as "
				 "198.51.100.7 or 2001:db8::7");
}

static bool parse_group(const struct setting *setting, const char *text, void *value,
			struct error *advice)
{
	(void)setting;
	return (addr_parse(text, value) && addr_is_routable_group(value)) ||
	       error_set(advice, "expected a multicast address that is not link-local, such as "
				 "232.1.1.1 or ff3e::8000:1");
}

static struct value_text format_address(const struct setting *setting, const void *value)
{
	(void)setting;
	return text_of(addr_is_unspecified(value) ? "" : ADDR_TEXT(value));
}

const struct value_type type_router_id = {sizeof(struct addr), parse_router_id, format_address,
					  NULL, NULL};
const struct value_type type_unicast = {sizeof(struct addr), parse_unicast, format_address, NULL,
					NULL};
const struct value_type type_source = {sizeof(struct addr), parse_source, format_address, NULL,
				       NULL};
const struct value_type type_group = {sizeof(struct addr), parse_group, format_address, NULL, NULL};

static bool check_exact(const struct prefix *prefix, struct error *advice)
{
	struct prefix exact = prefix_make(&prefix->addr, prefix->length);

	return addr_equal(&exact.addr, &prefix->addr) ||
	       error_set(advice, "it has bits beyond its length; did you mean \"%s\"?",
			 PREFIX_TEXT(&exact));
}

static bool parse_group_range(const struct setting *setting, const char *text, void *value,
			      struct error *advice)
{
	struct prefix *range = value;

	(void)setting;
	if (!prefix_parse(text, range) || !addr_is_multicast(&range->addr) ||
	    range->length < (range->addr.family == FAMILY_IPV4 ? 4 : 8))
		return error_set(advice,
				 "expected a multicast prefix such as 239.1.0.0/16 or ff05::/16");
	return check_exact(range, advice);
}

static struct value_text format_prefix(const struct setting *setting, const void *value)
{
	(void)setting;
	return text_of(PREFIX_TEXT(value));
}

const struct value_type type_group_range = {sizeof(struct prefix), parse_group_range, format_prefix,
					    NULL, NULL};

static bool parse_groups(const struct setting *setting, const char *text, void *value,
			 struct error *advice)
{
	struct addr unused;

	if (!strchr(text, '/') && !parse_group(setting, text, &unused, advice))
		return error_set(advice, "%s, or a prefix", advice->text);
	return parse_group_range(setting, text, value, advice) &&
	       (!prefix_is_link_local_groups(value) ||
		error_set(advice, "these groups are link-local, and never routed"));
}

static struct value_text format_groups(const struct setting *setting, const void *value)
{
	const struct prefix *prefix = value;

	return prefix_is_one_address(prefix) ? format_address(setting, &prefix->addr)
					     : format_prefix(setting, prefix);
}

const struct value_type type_groups = {sizeof(struct prefix), parse_groups, format_groups, NULL,
				       NULL};

static bool parse_unicast_range(const struct setting *setting, const char *text, void *value,
				struct error *advice)
{
	struct prefix *range = value;

	(void)setting;
	if (!prefix_parse(text, range) || addr_is_multicast(&range->addr))
		return error_set(
			advice,
			"expected a unicast prefix such as 198.51.100.0/24 or 2001:db8::/32");
	return check_exact(range, advice);
}

const struct value_type type_unicast_range = {sizeof(struct prefix), parse_unicast_range,
					      format_prefix, NULL, NULL};

static bool parse_source_match(const struct setting *setting, const char *text, void *value,
			       struct error *advice)
{
	struct optional_prefix *match = value;

	match->given = true;
	return parse_unicast_range(setting, text, &match->prefix, advice);
}

static bool parse_group_match(const struct setting *setting, const char *text, void *value,
			      struct error *advice)
{
	struct optional_prefix *match = value;

	match->given = true;
	return parse_group_range(setting, text, &match->prefix, advice);
}

static struct value_text format_match(const struct setting *setting, const void *value)
{
	const struct optional_prefix *match = value;

	return match->given ? format_prefix(setting, &match->prefix) : text_of("");
}

const struct value_type type_source_match = {sizeof(struct optional_prefix), parse_source_match,
					     format_match, NULL, NULL};
const struct value_type type_group_match = {sizeof(struct optional_prefix), parse_group_match,
					    format_match, NULL, NULL};

static bool parse_bytes(const struct setting *setting, const char *text, void *value,
			struct error *advice)
{
	struct bytes *bytes = value;

	(void)setting;
	text += strncmp(text, "0x", 2) == 0 ? 2 : 0;

	size_t length = strlen(text);
	if (length % 2 || length / 2 > VALUE_MAX_BYTES || text[strspn(text, DIGITS "abcdefABCDEF")])
		return error_set(advice, "expected up to %d pairs of hex digits, such as 00c8",
				 VALUE_MAX_BYTES);
	bytes->items = memory_alloc(length / 2 + 1);
	if (!bytes->items)
		return error_set(advice, "out of memory");
	for (; *text; text += 2)
		bytes->items[bytes->count++] =
			(uint8_t)strtoul((char[]){text[0], text[1], 0}, NULL, 16);
	return true;
}

static struct value_text format_bytes(const struct setting *setting, const void *value)
{
	const struct bytes *bytes = value;
	struct value_text out;

	(void)setting;
	text_hex(out.text, sizeof(out.text), bytes->items, bytes->count);
	return out;
}

static void release_bytes(void *value)
{
	memory_free(((struct bytes *)value)->items);
}

const struct value_type type_bytes = {sizeof(struct bytes), parse_bytes, format_bytes, NULL,
				      release_bytes};
