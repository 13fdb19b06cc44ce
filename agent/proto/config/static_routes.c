#include "proto/config/static_routes.h"

#include <stdlib.h>

#include "lib/config/clash.h"
#include "proto/config/settings.h"
#include "xpimd/maps.h"

static bool parse_sources(const struct setting *setting, const char *text, void *value,
			  struct error *advice)
{
	struct optional_prefix *sources = value;
	struct addr unused;

	if (!strchr(text, '/') && !type_source.parse(setting, text, &unused, advice))
		return error_set(advice, "%s, or a prefix; leave the key out for any source",
				 advice->text);
	if (!type_source_match.parse(setting, text, sources, advice))
		return false;
	return !prefix_is_one_address(&sources->prefix) ||
	       type_source.parse(setting, ADDR_TEXT(&sources->prefix.addr), &unused, advice);
}

static struct value_text format_sources(const struct setting *setting, const void *value)
{
	const struct optional_prefix *sources = value;

	return sources->given ? type_groups.format(setting, &sources->prefix)
			      : (struct value_text){""};
}

static const struct value_type type_sources = {sizeof(struct optional_prefix), parse_sources,
					       format_sources, NULL, NULL};
static const struct setting static_route_settings[] = {
	{"source", FIELD(static_route_config, source, struct optional_prefix),
	 .type = &type_sources},
	{"group", FIELD(static_route_config, group, struct prefix), .type = &type_groups,
	 .required = true},
	{"in", FIELD(static_route_config, in, char *), .type = &type_link_name, .required = true},
	{"out", FIELD(static_route_config, out, struct name_list), .type = &type_link_pattern,
	 .is_list = true, .required = true},
};

struct prefix static_route_sources(const struct static_route_config *route)
{
	return route->source.given ? route->source.prefix
				   : (struct prefix){addr_unspecified(route->group.addr.family), 0};
}

static bool finish_static_route(struct scope *scope, void *object)
{
	struct static_route_config *route = object;

	route->sg = (struct sg){static_route_sources(route).addr, route->group.addr};
	if (route->sg.source.family != route->sg.group.family)
		return scope_fail(scope, &route->group,
				  "group \"%s\" and source \"%s\" differ in family; use two IPv4 "
				  "or two IPv6 addresses",
				  type_groups.format(NULL, &route->group).text,
				  format_sources(NULL, &route->source).text);
	for (size_t i = 0; i < route->out.count; i++)
		if (strcmp(route->out.items[i], route->in) == 0)
			return scope_fail_item(scope, &route->out, i,
					       "\"%s\" is the route's input; remove it from out",
					       route->in);
	return true;
}

const struct section static_route_section = {
	.title = "an entry of static-routes",
	SETTINGS(static_route_config, static_route_settings),
	.finish = finish_static_route,
};

bool static_route_has_output(const struct static_route_config *route, const char *name)
{
	for (size_t i = 0; i < route->out.count; i++) {
		if (config_name_matches(route->out.items[i], name))
			return true;
	}
	return false;
}

/* The indexes. */

static bool is_exact(const void *item)
{
	const struct static_route_config *route = item;

	return route->source.given && prefix_is_one_address(&route->source.prefix) &&
	       prefix_is_one_address(&route->group);
}

static bool is_range(const void *item)
{
	return !is_exact(item);
}

static int compare_exact(const void *a, const void *b)
{
	const struct static_route_config *first = a, *second = b;

	return sg_compare(&first->sg, &second->sg);
}

/* The ranges with the same two lengths are a run, and a longer prefix comes first. */
static int compare_lengths(const struct static_route_config *a, const struct static_route_config *b)
{
	int order = COMPARE(b->group.length, a->group.length);

	return order ? order : COMPARE(b->source.prefix.length, a->source.prefix.length);
}

static int compare_prefixes(const struct static_route_config *a,
			    const struct static_route_config *b)
{
	int order = compare_lengths(a, b);

	return order ? order : sg_compare(&a->sg, &b->sg);
}

static int compare_ranges(const void *a, const void *b)
{
	const struct static_route_config *first = a, *second = b;
	int order = compare_prefixes(first, second);

	return order ? order : strcmp(first->in, second->in);
}

static bool make_index(struct scope *scope, struct config *config, const struct clash_rule *rule,
		       struct static_route_index *index)
{
	struct values list = {(char *)config->static_routes, config->static_route_count};

	index->sorted = clash_sort(rule, list, &index->count);
	if (!index->sorted)
		return scope_fail(scope, &config->static_routes, "out of memory");

	struct clash clash = clash_among(rule, list, index->sorted, index->count);
	if (!clash.found)
		return true;

	const struct static_route_config *route = &config->static_routes[clash.later];
	bool same_input = strcmp(route->in, config->static_routes[clash.first].in) == 0;
	return scope_fail_item(
		scope, &config->static_routes, clash.later,
		"a second static route for (%s,%s)%s%s; %s",
		route->source.given ? format_sources(NULL, &route->source).text : "*",
		type_groups.format(NULL, &route->group).text, is_range(route) ? " from " : "",
		is_range(route) ? route->in : "",
		same_input ? "list all outputs in one"
			   : "list all outputs in one, or for a second input leave the source out");
}

bool static_routes_index(struct scope *scope, struct config *config)
{
	static const struct clash_rule exact = {sizeof(struct static_route_config),
						.compare = compare_exact, .concerns = is_exact};
	static const struct clash_rule ranges = {sizeof(struct static_route_config),
						 .compare = compare_ranges, .concerns = is_range};

	if (!make_index(scope, config, &exact, &config->exact_routes) ||
	    !make_index(scope, config, &ranges, &config->ranges))
		return false;
	return config->ranges.count <= RANGES_MAX ||
	       scope_fail(scope, &config->static_routes,
			  "%zu routes for any source or for a prefix are more than %d; use wider "
			  "prefixes",
			  config->ranges.count, RANGES_MAX);
}

/* Look-ups. */

static int compare_with_route(const void *sg, const void *place)
{
	return sg_compare(sg, &(*(const struct static_route_config *const *)place)->sg);
}

const struct static_route_config *config_find_static_route(const struct config *config,
							   const struct sg *sg)
{
	const void **place = bsearch(sg, config->exact_routes.sorted, config->exact_routes.count,
				     sizeof(*place), compare_with_route);

	return place ? *place : NULL;
}

/* The rank of the first range that compares with `probe` as `least` or higher. */
static size_t
first_rank(const struct static_route_index *ranges, const struct static_route_config *probe,
	   int (*compare)(const struct static_route_config *, const struct static_route_config *),
	   int least)
{
	size_t low = 0, high = ranges->count;

	while (low < high) {
		size_t middle = low + (high - low) / 2;

		if (compare(static_route_at(ranges, middle), probe) < least)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

const struct static_route_config *config_find_range(const struct config *config,
						    const struct sg *sg, const char *in)
{
	const struct static_route_index *ranges = &config->ranges;
	enum family family = sg->group.family;

	for (size_t run = 0, end; run < ranges->count; run = end) {
		struct static_route_config probe = *static_route_at(ranges, run);

		end = first_rank(ranges, &probe, compare_lengths, 1);
		if (MAX(probe.group.length, probe.source.prefix.length) > family_bits(family))
			continue;
		probe.sg.group = prefix_make(&sg->group, probe.group.length).addr;
		probe.sg.source = prefix_make(&sg->source, probe.source.prefix.length).addr;
		for (size_t at = first_rank(ranges, &probe, compare_prefixes, 0); at < end; at++) {
			const struct static_route_config *range = static_route_at(ranges, at);

			if (!addr_equal(&range->sg.group, &probe.sg.group) ||
			    (!sg_is_wildcard(sg) && compare_exact(range, &probe)))
				break;
			if (!in || strcmp(range->in, in) == 0)
				return range;
		}
	}
	return NULL;
}
