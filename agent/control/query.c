#include "control/query.h"

#include "lib/config/suggest.h"

const char *const watched_table_names[WATCHED_COUNT] = {
#define X(name) #name,
	WATCHED_TABLES(X)
#undef X
};

bool query_parse_flow(char *const *words, size_t count, struct query *query, struct error *error)
{
	struct sg *sg = &query->sg;

	(void)count;
	if (!addr_parse(words[0], &sg->source) || addr_is_multicast(&sg->source) ||
	    addr_is_unspecified(&sg->source))
		return error_set(error, "\"%.60s\" is no source; give the sender's address first",
				 words[0]);
	if (!addr_parse(words[1], &sg->group) || !addr_is_multicast(&sg->group))
		return error_set(error, "\"%.60s\" is no group; give a multicast address",
				 words[1]);
	return sg->source.family == sg->group.family ||
	       error_set(error, "the source and the group must both be IPv4, or both IPv6");
}

bool query_parse_address(char *const *words, size_t count, struct query *query, struct error *error)
{
	if (count > 1)
		return error_set(error, "unexpected \"%.60s\"; give one address", words[1]);
	return !count ||
	       (addr_parse(words[0], &query->address) &&
		addr_is_routable_source(&query->address)) ||
	       error_set(error, "\"%.60s\" is no address of a source or a router", words[0]);
}

static bool parse_prefix(const char *word, struct optional_prefix *out, struct error *error)
{
	if (!prefix_parse(word, &out->prefix))
		return error_set(error, "\"%.60s\" is no address or prefix", word);
	*out = (struct optional_prefix){prefix_make(&out->prefix.addr, out->prefix.length), true};
	return true;
}

bool query_parse_routes(char *const *words, size_t count, struct query *query, struct error *error)
{
	enum {
		SOURCE,
		GROUP,
		INTERFACE,
		RATES
	};
	static const char *const options[] = {"source", "group", "interface", "rates"};
	uint32_t given = 0;

	for (size_t i = 0; i < count; i++) {
		struct suggestion suggestion = {.word = words[i]};
		int option = suggestion_find(&suggestion, options, ARRAY_SIZE(options));

		if (option < 0)
			return error_set(error, "unknown option \"%.60s\"; %s", words[i],
					 suggestion_text(&suggestion));
		if (given & 1U << option)
			return error_set(error, "\"%s\" is given twice", words[i]);
		given |= 1U << option;
		if (option == RATES)
			query->rates = true;
		else if (++i == count)
			return error_set(error, "\"%s\" needs a %s", words[i - 1],
					 option == INTERFACE ? "name" : "prefix");
		else if (option == INTERFACE)
			query->interface = words[i];
		else if (!parse_prefix(words[i],
				       option == SOURCE ? &query->match.source
							: &query->match.group,
				       error))
			return false;
	}
	return true;
}

bool query_parse_tables(char *const *words, size_t count, struct query *query, struct error *error)
{
	query->tables = count ? 0 : (1U << WATCHED_COUNT) - 1;
	for (size_t i = 0; i < count; i++) {
		struct suggestion suggestion = {.word = words[i]};
		int table = suggestion_find(&suggestion, watched_table_names, WATCHED_COUNT);

		if (table < 0)
			return error_set(error, "cannot monitor \"%.60s\"; %s", words[i],
					 suggestion_text(&suggestion));
		query->tables |= 1U << table;
	}
	return true;
}
