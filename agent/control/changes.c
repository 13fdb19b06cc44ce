#include "control/changes.h"

#include <event2/event.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "control/show.h"
#include "lib/base/memory.h"

#define SLICE_STEPS 64
#define REST_MIN_MS 100
#define REST_PER_WORK 4 /* so that large tables take a fifth of the time at most */
#define ROW_KEYS 6

static const struct watch_list {
	const struct table *table;
	const char *name[ROW_KEYS];
	const char *state[ROW_KEYS];
} lists[WATCHED_COUNT] = {
	[WATCHED_interfaces] = {&interfaces_table,
				{"interface"},
				{"state", "problem", "path", "ipv4_dr", "ipv6_dr"}},
	[WATCHED_neighbors] = {&neighbors_table, {"interface", "address"}, {"is_dr"}},
	[WATCHED_groups] = {&groups_table,
			    {"interface", "source", "group"},
			    {"mode", "forwarding"}},
	[WATCHED_routes] = {&routes_table,
			    {"source", "group"},
			    {"in", "out", "upstream", "rpf_neighbor", "tree", "assert_lost"}},
	[WATCHED_sources] = {&sources_table, {"source", "group", "originator"}, {"state"}},
	[WATCHED_rp] = {&rp_table,
			{"rp", "group", "origin", "scope"},
			{"priority", "chosen", "bsr"}},
	[WATCHED_port] = {&port_table,
			  {"interface", "address", "family", "transport"},
			  {"state", "reason", "establishments"}},
	[WATCHED_bfd] = {&bfd_table,
			 {"interface", "address", "family"},
			 {"state", "diagnostic", "failures"}},
};

/* A row as it was last read. Its name and state are JSON objects, as text. */
struct known_row {
	RB_ENTRY(known_row) node;
	TAILQ_ENTRY(known_row) link;
	enum watched_table table;
	uint64_t reading;
	time_ms born_ms; /* from its uptime, or TIME_NEVER: tells a row that went and came back */
	char *name;
	char *state;
};

struct changes {
	const struct control_options *options;
	struct event *turn;
	LIST_HEAD(, changes_listener) listeners;
	size_t listener_count;

	struct answer answer; /* its part is the table that is being read */
	uint32_t tables;      /* of this reading */
	uint64_t reading;     /* odd while one is under way */
	time_ms started_ms;
	RB_HEAD(known_tree, known_row) known;
	TAILQ_HEAD(, known_row) by_reading; /* so those that have gone collect at the head */
};

static int compare_rows(const struct known_row *a, const struct known_row *b)
{
	return a->table != b->table ? COMPARE(a->table, b->table) : strcmp(a->name, b->name);
}

RB_GENERATE_LOCAL(known_tree, known_row, node, compare_rows)

static void tell(struct changes *changes, const struct known_row *known, const char *event)
{
	struct change change = {watched_table_names[known->table], event, NULL};
	struct changes_listener *listener;

	LIST_FOREACH(listener, &changes->listeners, link) {
		if (listener->waiting || !(listener->tables & 1U << known->table))
			continue;
		if (!change.row) {
			change.row = json_loads(known->name, 0, NULL);
			json_object_update_new(change.row, json_loads(known->state, 0, NULL));
		}
		listener->hear(listener, &change);
	}
	json_decref(change.row);
}

static void forget(struct changes *changes, struct known_row *known)
{
	tell(changes, known, "removed");
	RB_REMOVE(known_tree, &changes->known, known);
	TAILQ_REMOVE(&changes->by_reading, known, link);
	memory_free(known->name);
	memory_free(known->state);
	memory_free(known);
}

/* Those keys of the row, as text. NULL without memory. */
static char *excerpt(const json_t *row, const char *const *keys)
{
	json_t *object = json_object();

	for (size_t i = 0; i < ROW_KEYS && keys[i]; i++)
		json_object_set_nocheck(object, keys[i], json_object_get(row, keys[i]));

	size_t size = json_dumpb(object, NULL, 0, JSON_COMPACT);
	char *text = size ? memory_alloc(size + 1) : NULL;
	if (text)
		json_dumpb(object, text, size, JSON_COMPACT);
	json_decref(object);
	return text;
}

/* Takes over from `seen` the texts that it keeps. */
static void note(struct changes *changes, struct known_row *seen)
{
	struct known_row *known = RB_FIND(known_tree, &changes->known, seen);

	if (known && known->reading == seen->reading)
		return; /* a mapping that is configured twice */
	if (known && known->born_ms != seen->born_ms) {
		forget(changes, known);
		known = NULL;
	}
	if (known) {
		char *old = known->state;

		known->state = seen->state;
		known->reading = seen->reading;
		seen->state = old;
		TAILQ_REMOVE(&changes->by_reading, known, link);
		if (strcmp(old, known->state) != 0)
			tell(changes, known, "changed");
	} else {
		known = memory_copy(seen, sizeof(*seen));
		if (!known)
			return;
		seen->name = seen->state = NULL;
		RB_INSERT(known_tree, &changes->known, known);
		tell(changes, known, "added");
	}
	TAILQ_INSERT_TAIL(&changes->by_reading, known, link);
}

static void read_row(struct answer *answer, const json_t *row)
{
	struct changes *changes = CONTAINER_OF(answer, struct changes, answer);
	const struct watch_list *list = &lists[answer->part];
	const json_t *uptime = list->table == &port_table ? NULL : json_object_get(row, "uptime");
	struct known_row seen = {
		.table = answer->part,
		.reading = changes->reading,
		.born_ms = uptime ? show_age_ms(answer, llround(json_number_value(uptime) * 1000))
				  : TIME_NEVER,
		.name = excerpt(row, list->name),
		.state = excerpt(row, list->state),
	};

	if (seen.name && seen.state)
		note(changes, &seen);
	memory_free(seen.name);
	memory_free(seen.state);
}

static void begin_reading(struct changes *changes)
{
	struct changes_listener *listener;

	changes->tables = 0;
	LIST_FOREACH(listener, &changes->listeners, link)
		changes->tables |= listener->tables;
	changes->reading++;
	changes->answer.part = 0;
	changes->started_ms = show_core(&changes->answer)->clock->now_ms;
}

static void end_reading(struct changes *changes)
{
	struct changes_listener *listener;

	changes->reading++;
	LIST_FOREACH(listener, &changes->listeners, link) {
		if (listener->waiting && !(listener->tables & ~changes->tables)) {
			listener->waiting = false;
			listener->started(listener);
		}
	}
}

/* False once the reading is complete. */
static bool step(struct changes *changes)
{
	struct answer *answer = &changes->answer;
	struct known_row *oldest = TAILQ_FIRST(&changes->by_reading);

	if (answer->part < WATCHED_COUNT && changes->tables & 1U << answer->part)
		answer_visit(answer, lists[answer->part].table, read_row);
	else if (answer->part < WATCHED_COUNT)
		answer->part++;
	else if (oldest && oldest->reading != changes->reading)
		forget(changes, oldest);
	else
		return false;
	return true;
}

/* After the last listener has left, a reading of no tables frees what is known. */
static void on_turn(evutil_socket_t fd, short what, void *context)
{
	struct changes *changes = context;
	time_ms rest_ms = 0;
	bool more = true;

	(void)fd;
	(void)what;
	if (changes->options->update_clock)
		changes->options->update_clock(changes->options->context);
	if (changes->reading % 2 == 0)
		begin_reading(changes);
	for (size_t i = 0; more && i < SLICE_STEPS; i++)
		more = step(changes);
	if (!more) {
		end_reading(changes);
		rest_ms = MAX(REST_MIN_MS,
			      REST_PER_WORK * show_age_ms(&changes->answer, changes->started_ms));
	}
	if (more || changes->listener_count || !TAILQ_EMPTY(&changes->by_reading))
		event_add(changes->turn, &(struct timeval){rest_ms / 1000, rest_ms % 1000 * 1000});
}

struct changes *changes_new(const struct control_options *options, const struct subject *subject)
{
	struct changes *changes = memory_alloc(sizeof(*changes));

	if (!changes)
		return NULL;
	changes->options = options;
	changes->answer.subject = subject;
	TAILQ_INIT(&changes->by_reading);
	changes->turn = evtimer_new(options->base, on_turn, changes);
	if (changes->turn)
		return changes;
	memory_free(changes);
	return NULL;
}

void changes_free(struct changes *changes)
{
	struct known_row *known, *next;

	if (!changes)
		return;
	TAILQ_FOREACH_SAFE(known, &changes->by_reading, link, next)
		forget(changes, known);
	event_free(changes->turn);
	memory_free(changes);
}

bool changes_listen(struct changes *changes, struct changes_listener *listener)
{
	if (changes->listener_count == CHANGES_MAX_LISTENERS)
		return false;
	listener->waiting = true;
	LIST_INSERT_HEAD(&changes->listeners, listener, link);
	changes->listener_count++;
	event_add(changes->turn, &(struct timeval){0});
	return true;
}

void changes_leave(struct changes *changes, struct changes_listener *listener)
{
	LIST_REMOVE(listener, link);
	if (--changes->listener_count)
		return;
	changes->tables = 0; /* cuts the reading short */
	changes->answer.cursor = (struct cursor){0};
}
