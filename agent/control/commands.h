/*
 * The commands. This one list gives xpimctl its help and its checks, and the daemon its dispatch.
 * It names the tables without using them, so that xpimctl does not link the router.
 */
#pragma once

#include "control/query.h"
#include "lib/base/error.h"
#include "lib/base/log.h"

/* X(table, verb, noun or NULL, the arguments' names, their parser or NULL, help) */
/* clang-format off */
#define COMMANDS(X) \
	X(summary, "show", "summary", "", NULL, "problems, then the router at a glance (the default)") \
	X(status, "show", "status", "", NULL, "the daemon and its totals") \
	X(interfaces, "show", "interfaces", "", NULL, "state, DR, querier and data path of each interface") \
	X(neighbors, "show", "neighbors", "", NULL, "PIM neighbours") \
	X(groups, "show", "groups", "", NULL, "IGMP and MLD memberships") \
	X(routes, "show", "routes", "[OPTION]...", query_parse_routes, "routes; source PREFIX, group PREFIX, interface NAME, rates") \
	X(sources, "show", "sources", "", NULL, "active sources that PFM announces or has learned") \
	X(rp, "show", "rp", "", NULL, "group-to-RP mappings, and the BSR of each scope") \
	X(rpf, "show", "rpf", "[ADDRESS]", query_parse_address, "the route that decides where a source or an RP is") \
	X(bfd, "show", "bfd", "", NULL, "BFD sessions") \
	X(port, "show", "port", "", NULL, "PORT connections, and why any is down") \
	X(mdns, "show", "mdns", "", NULL, "the links between which mDNS is reflected, and other reflectors") \
	X(counters, "show", "counters", "", NULL, "messages, forwarded packets and drops by reason") \
	X(config, "show", "config", "", NULL, "the configuration in force, defaults included") \
	X(reload, "reload", NULL, "", NULL, "read the configuration again and apply the difference") \
	X(why, "why", NULL, "SOURCE GROUP", query_parse_flow, "why a stream flows or does not, and what to change") \
	X(monitor, "monitor", NULL, "[TABLE]...", query_parse_tables, "changes as they happen, until interrupted") \
	X(log_level, "log-level", NULL, "LEVEL", check_log_level, "log at error, warning, info or debug")
/* clang-format on */

enum command_id {
#define X(table, ...) COMMAND_##table,
	COMMANDS(X)
#undef X
	COMMAND_COUNT
};

struct command {
	const char *verb;
	const char *noun;
	const char *arguments; /* in brackets if their number is for the parser to check */
	bool (*parse)(char *const *arguments, size_t count, struct query *query,
		      struct error *error);
	const char *help;
};

extern const struct command commands[COMMAND_COUNT];

/* A command whose arguments have passed its check. They point into the words. */
struct invocation {
	enum command_id id;
	char *const *arguments;
	struct query query;
};

struct command_usage {
	char text[64];
};

struct command_usage command_usage(const struct command *command);
/* No words at all mean `show summary`. An error names the nearest valid word. */
bool command_parse(char *const *words, size_t count, struct invocation *out, struct error *error);
bool command_parse_log_level(const char *word, enum log_level *level, struct error *error);
