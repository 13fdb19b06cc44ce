/* A family's samples must be adjacent, so each family walks its table anew. */
#include "control/metrics.h"

#include <string.h>

#include "control/show.h"

/* As `equals`: the value is whether the key has any text, and 0 where it is null. */
static const char any_text[] = "";

struct family_of_metrics {
	const char *name; /* after "xpimd_"; that of a counter ends in "_total" */
	const char *help;
	const struct table *table;
	const char *key;    /* of the value. A row in which it is null has no sample. */
	const char *equals; /* the value is whether the key has this text; with no key it is 1 */
	const char *labels[3];
	bool (*selects)(const json_t *row); /* optional */
};

static bool has(const json_t *row, const char *key)
{
	return json_is_string(json_object_get(row, key));
}

static bool is_total(const json_t *row)
{
	return !has(row, "interface");
}

static bool has_interface(const json_t *row)
{
	return has(row, "interface");
}

static bool has_address(const json_t *row)
{
	return has(row, "address");
}

/* clang-format off */
#define STATUS(name, key, help) {name, help, &status_table, key, .labels = {NULL}}
#define PROBLEM(key, help) {key, help, &status_table, key, any_text, .labels = {NULL}}
#define INTERFACE(name, key, equals, help) {name, help, &interfaces_table, key, equals, .labels = {"interface"}}
#define BFD(name, key, equals, help) {name, help, &bfd_table, key, equals, {"interface", "address"}, has_interface}
#define PORT(name, key, equals, help) {name, help, &port_table, key, equals, {"interface", "address"}, has_address}
#define ROUTE(name, key, help) {name, help, &routes_table, key, .labels = {"source", "group"}}

static const struct family_of_metrics families[] = {
	{"build_info", "The version, as a label.", &status_table, .labels = {"version"}},
	STATUS("uptime_seconds", "uptime", "Time since the daemon started."),
	STATUS("routes", "routes", "Multicast routes."),
	STATUS("installed_routes", "installed_routes", "Routes in the BPF maps."),
	STATUS("local_flows", "local_flows", "Routes that data keeps alive."),
	STATUS("sources_announced", "sources_announced", "Sources that this router announces with PFM."),
	STATUS("sources_learned", "sources_learned", "Sources learned from PFM."),
	PROBLEM("pfm_problem", "Whether this router cannot announce its sources as it should."),
	PROBLEM("originator_problem", "Whether PFM messages are dropped for their originator address."),
	PROBLEM("router_id_problem", "Whether two among this router and its neighbours have one router ID."),
	PROBLEM("register_problem", "Whether this RP cannot send Register-Stops to some DR."),
	INTERFACE("interface_up", "state", "up", "Whether the interface routes."),
	INTERFACE("interface_xdp", "path", "xdp", "Whether XDP runs on the interface."),
	INTERFACE("interface_ipsec_closed", "ipsec", "closed", "Whether PIM is off for want of an IPsec policy or SA."),
	INTERFACE("interface_ipsec_bypassed", "ipsec", "bypassed", "Whether PIM goes in the clear despite an IPsec policy."),
	INTERFACE("interface_neighbors", "neighbors", NULL, "PIM neighbours of both families."),
	INTERFACE("interface_groups", "groups", NULL, "Groups with members, of both families."),
	BFD("bfd_session_up", "state", "up", "Whether the BFD session is up."),
	BFD("bfd_session_failures_total", "failures", NULL, "Times that the BFD session was up and failed."),
	PORT("port_connection_up", "state", "established", "Whether the PORT connection is established."),
	PORT("port_connection_failures_total", "failures", NULL, "PORT connections lost and attempts failed."),
	{"events_total", "The counters of xpimctl show counters.", &counters_table, "value", NULL, {"layer", "name"}, is_total},
	{"interface_events_total", "The same for each interface, once they are above zero.", &counters_table, "value", NULL, {"interface", "layer", "name"}, has_interface},
	ROUTE("route_packets_total", "packets", "Datagrams that arrived on the route's input."),
	ROUTE("route_forwarded_bytes_total", "bytes", "Bytes of the datagrams that were forwarded."),
	ROUTE("route_wrong_interface_packets_total", "wrong_interface", "Datagrams that arrived elsewhere."),
	{"range_packets_total", "Datagrams that a static range took, while their flow had no route.", &ranges_table, "packets", .labels = {"source", "group", "in"}},
};
/* clang-format on */

/* A record's text has no newline left in it. */
static void write_label(struct answer *answer, const char *text)
{
	while (text && *text) {
		size_t plain = strcspn(text, "\"\\");

		answer_write(answer, "%.*s", (int)plain, text);
		text += plain;
		if (*text)
			answer_write(answer, "\\%c", *text++);
	}
}

static void write_sample(struct answer *answer, const json_t *row)
{
	const struct family_of_metrics *family = &families[answer->part];
	const json_t *value = family->key ? json_object_get(row, family->key) : NULL;

	if ((family->selects && !family->selects(row)) ||
	    (json_is_null(value) && family->equals != any_text))
		return;
	answer_write(answer, "xpimd_%s", family->name);
	for (size_t i = 0; i < ARRAY_SIZE(family->labels) && family->labels[i]; i++) {
		answer_write(answer, "%c%s=\"", i ? ',' : '{', family->labels[i]);
		write_label(answer, json_string_value(json_object_get(row, family->labels[i])));
		answer_write(answer, "\"");
	}
	answer_write(answer, "%s ", family->labels[0] ? "}" : "");
	if (family->equals == any_text)
		answer_write(answer, "%d", has(row, family->key));
	else if (json_is_number(value))
		answer_write_json(answer, value);
	else
		answer_write(answer, "%d",
			     !value || strcmp(json_string_value(value), family->equals) == 0);
	answer_write(answer, "\n");
}

static bool step(struct answer *answer)
{
	const struct family_of_metrics *family = &families[answer->part];
	size_t *introduced = answer_state(answer, sizeof(*introduced));

	/* The families of the routes are the last. */
	if (!introduced || (family->table == &routes_table && !answer->subject->per_route_metrics))
		return false;
	if (*introduced == answer->part) {
		answer_write(answer, "# HELP xpimd_%s %s\n# TYPE xpimd_%s %s\n", family->name,
			     family->help, family->name,
			     strstr(family->name, "_total") ? "counter" : "gauge");
		++*introduced;
	}
	answer_visit(answer, family->table, write_sample);
	return answer->part < ARRAY_SIZE(families);
}

const struct table metrics_table = {.step = step};
