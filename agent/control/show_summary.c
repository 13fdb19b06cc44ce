/* `show summary`: what is wrong, found in the other tables' records, and then the totals. */
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "control/show.h"

#define PROBLEMS_PER_TOPIC 5

struct summary {
	size_t problems;       /* in all */
	size_t topic_problems; /* in the table that is being read */
};

PRINTF_LIKE(4, 0)
static void add_line(struct answer *answer, const char *kind, const char *topic, const char *format,
		     va_list arguments)
{
	struct record record = {0};
	struct error text;

	vsnprintf(text.text, sizeof(text.text), format, arguments);
	record_text(&record, "kind", kind);
	record_text(&record, "topic", topic);
	record_text(&record, "text", text.text);
	answer_add(answer, &record);
}

PRINTF_LIKE(4, 5)
static void add(struct answer *answer, const char *kind, const char *topic, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	add_line(answer, kind, topic, format, arguments);
	va_end(arguments);
}

PRINTF_LIKE(3, 4)
static void add_problem(struct answer *answer, const char *topic, const char *format, ...)
{
	struct summary *summary = answer->state;
	va_list arguments;

	summary->problems++;
	if (++summary->topic_problems > PROBLEMS_PER_TOPIC)
		return;
	va_start(arguments, format);
	add_line(answer, "problem", topic, format, arguments);
	va_end(arguments);
}

static const char *text(const json_t *row, const char *key)
{
	const char *value = json_string_value(json_object_get(row, key));

	return value ? value : "-";
}

static bool is(const json_t *row, const char *key, const char *value)
{
	return strcmp(text(row, key), value) == 0;
}

static long long number(const json_t *row, const char *key)
{
	return json_integer_value(json_object_get(row, key));
}

static void check_interface(struct answer *answer, const json_t *row)
{
	if (is(row, "state", "failed"))
		add_problem(answer, "interfaces", "%s has failed: %s", text(row, "interface"),
			    text(row, "problem"));
	else if (is(row, "state", "down"))
		add_problem(answer, "interfaces", "%s is down", text(row, "interface"));
	else if (!is(row, "problem", "-"))
		add_problem(answer, "interfaces", "%s: %s", text(row, "interface"),
			    text(row, "problem"));
	else if (!is(row, "peer", "-") && !number(row, "neighbors"))
		add_problem(answer, "interfaces", "%s: %s", text(row, "peer"), text(row, "note"));
}

static void check_port(struct answer *answer, const json_t *row)
{
	if (is(row, "state", "down"))
		add_problem(answer, "port", "%s: PORT with %s is down: %s", text(row, "interface"),
			    is(row, "address", "-") ? "all" : text(row, "address"),
			    text(row, "reason"));
}

static void check_bfd(struct answer *answer, const json_t *row)
{
	if (is(row, "state", "blocked"))
		add_problem(answer, "bfd", "%s", text(row, "problem"));
	else if (!is(row, "state", "up"))
		add_problem(answer, "bfd", "%s: BFD with %s is %s", text(row, "interface"),
			    text(row, "address"), text(row, "state"));
}

static void check_mdns(struct answer *answer, const json_t *row)
{
	if (is(row, "state", "blocked"))
		add_problem(answer, "mdns", "%s: %s", text(row, "interface"), text(row, "reason"));
}

static void check_route(struct answer *answer, const json_t *row)
{
	const char *source = text(row, "source"), *group = text(row, "group");

	if (!is(row, "source", "*") && is(row, "in", "-"))
		add_problem(answer, "routes", "no way leads to a source; try: xpimctl why %s %s",
			    source, group);
	else if (json_is_false(json_object_get(row, "installed")) &&
		 json_number_value(json_object_get(row, "uptime")) >= 1)
		add_problem(answer, "routes", "(%s,%s) is not in the data plane", source, group);
}

/* Each of these means that something was refused which an operator would want. */
static void check_counter(struct answer *answer, const json_t *row)
{
	static const char *const endings[] = {"_limit",      "no_memory",       "_ring_full",
					      "_wrong_rp",   "_without_source", "install_failed",
					      "log_dropped", "_no_address"};
	const char *name = text(row, "name");

	if (!is(row, "interface", "-") || !number(row, "value"))
		return;
	for (size_t i = 0; i < ARRAY_SIZE(endings); i++) {
		const char *found = strstr(name, endings[i]);

		if (found && strcmp(found, endings[i]) == 0)
			add_problem(answer, "counters", "%s is %lld: %s", name,
				    number(row, "value"), text(row, "description"));
	}
}

/* The keys of `show status` that describe a problem, and the table that tells more of each. */
static const struct {
	const char *key, *table;
} status_problems[] = {
	{"overlay_problem", "status"},   {"pin_problem", "status"},
	{"pfm_problem", "sources"},      {"originator_problem", "sources"},
	{"router_id_problem", "status"}, {"register_problem", "status"},
};

static void add_totals(struct answer *answer, const json_t *row)
{
	const struct summary *summary = answer->state;
	long long uptime_s = (long long)json_number_value(json_object_get(row, "uptime"));

	if (!is(row, "reload_error", "-"))
		add_problem(answer, "status", "the last reload failed: %s",
			    text(row, "reload_error"));
	for (size_t i = 0; i < ARRAY_SIZE(status_problems); i++) {
		const char *key = status_problems[i].key;

		if (!is(row, key, "-"))
			add_problem(answer, status_problems[i].table, "%s", text(row, key));
	}
	if (!number(row, "interfaces"))
		add_problem(answer, "interfaces", "no link matches the configuration");
	if (!summary->problems)
		add(answer, "ok", "status", "no problems found");
	add(answer, "info", "status", "xpimd %s, router ID %s, up for %02lld:%02lld:%02lld",
	    text(row, "version"), text(row, "router_id"), uptime_s / 3600, uptime_s / 60 % 60,
	    uptime_s % 60);
	add(answer, "info", "interfaces", "%lld of %lld up, %lld with XDP",
	    number(row, "interfaces_up"), number(row, "interfaces"), number(row, "xdp_interfaces"));
	add(answer, "info", "neighbors", "%lld", number(row, "neighbors"));
	add(answer, "info", "groups", "%lld", number(row, "groups"));
	add(answer, "info", "routes", "%lld, of which %lld installed", number(row, "routes"),
	    number(row, "installed_routes"));
	add(answer, "info", "sources", "%lld announced, %lld learned",
	    number(row, "sources_announced"), number(row, "sources_learned"));
}

static bool step(struct answer *answer)
{
	static const struct {
		const char *topic;
		const struct table *table;
		answer_visitor *visit;
	} parts[] = {
		{"interfaces", &interfaces_table, check_interface},
		{"port", &port_table, check_port},
		{"bfd", &bfd_table, check_bfd},
		{"mdns", &mdns_table, check_mdns},
		{"routes", &routes_table, check_route},
		{"counters", &counters_table, check_counter},
		{"status", &status_table, add_totals},
	};
	struct summary *summary = answer_state(answer, sizeof(*summary));
	size_t part = answer->part;

	if (!summary || answer_visit(answer, parts[part].table, parts[part].visit))
		return true;
	if (summary->topic_problems > PROBLEMS_PER_TOPIC)
		add(answer, "problem", parts[part].topic, "and %zu more; see: xpimctl show %s",
		    summary->topic_problems - PROBLEMS_PER_TOPIC, parts[part].topic);
	summary->topic_problems = 0;
	return answer->part < ARRAY_SIZE(parts);
}

static const struct column columns[] = {
	{"Kind", .key = "kind"},
	{"Topic", .key = "topic"},
	{"Summary", .key = "text"},
};

const struct table summary_table = {step, TABLE_COLUMNS(columns)};
