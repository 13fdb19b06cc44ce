/* The arguments of the commands that have several. xpimctl checks them with the same code. */
#pragma once

#include "lib/base/error.h"
#include "lib/config/values.h"

/* The tables whose changes `monitor` tells. */
#define WATCHED_TABLES(X) \
	X(interfaces) X(neighbors) X(groups) X(routes) X(sources) X(rp) X(port) X(bfd)

enum watched_table {
#define X(name) WATCHED_##name,
	WATCHED_TABLES(X)
#undef X
	WATCHED_COUNT
};

extern const char *const watched_table_names[WATCHED_COUNT];

/* All zeros filters nothing. */
struct query {
	struct sg sg;          /* why */
	struct addr address;   /* show rpf */
	struct sg_match match; /* show routes */
	const char *interface; /* a name or a glob; points into the words */
	bool rates;
	uint32_t tables; /* monitor: a bit for each enum watched_table */
};

bool query_parse_flow(char *const *words, size_t count, struct query *query, struct error *error);
bool query_parse_routes(char *const *words, size_t count, struct query *query, struct error *error);
bool query_parse_address(char *const *words, size_t count, struct query *query,
			 struct error *error);
bool query_parse_tables(char *const *words, size_t count, struct query *query, struct error *error);
