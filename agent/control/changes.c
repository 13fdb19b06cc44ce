#include "control/changes.h"

#include <event2/event.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "control/show.h"
#include "control/touched.h"
#include "lib/base/memory.h"

#define SLICE_WORK 128 /* steps and rows */
#define REST_MIN_MS 100
#define REST_PER_WORK 4 /* so that readings take a fifth of the time at most */
#define ROW_KEYS 6
#define IN_DOUBT 0 /* in place of the number of a reading */

static const struct watch_list {
	const struct table *table;
	const char *name[ROW_KEYS];
	const char *state[ROW_KEYS];
	bool (*step_of)(struct answer *answer, const struct sg *sg); /* if the core reports on it */
} lists[WATCHED_COUNT] = {
	[WATCHED_interfaces] = {&interfaces_table,
				{"interface"},
				.state = {"state", "problem", "path", "ipv4_dr", "ipv6_dr"}},
	[WATCHED_neighbors] = {&neighbors_table, {"interface", "address"}, .state = {"is_dr"}},
	[WATCHED_groups] = {&groups_table,
			    {"interface", "source", "group"},
			    {"mode", "forwarding"},
			    show_groups_of},
	[WATCHED_routes] = {&routes_table,
			    {"source", "group"},
			    {"in", "out", "upstream", "rpf_neighbor", "tree", "assert_lost"},
			    show_routes_of},
	[WATCHED_sources] = {&sources_table,
			     {"source", "group", "originator"},
			     {"state"},
			     show_sources_of},
	[WATCHED_rp] = {&rp_table,
			{"rp", "group", "origin", "scope"},
			.state = {"priority", "chosen", "bsr"}},
	[WATCHED_port] = {&port_table,
			  {"interface", "address", "family", "transport"},
			  .state = {"state", "reason", "establishments"}},
	[WATCHED_bfd] = {&bfd_table,
			 {"interface", "address", "family"},
			 .state = {"state", "diagnostic", "failures"}},
};

static const enum watched_table watched_as[OBSERVED_COUNT] = {
	[OBSERVED_ROUTES] = WATCHED_routes,
	[OBSERVED_MEMBERSHIPS] = WATCHED_groups,
	[OBSERVED_SOURCES] = WATCHED_sources,
};

/* A row as it was last read. Its name and state are JSON objects, as text. */
struct known_row {
	RB_ENTRY(known_row) node;
	TAILQ_ENTRY(known_row) link;
	enum watched_table table;
	struct sg sg; /* zeros in a table that is always read whole */
	uint64_t reading;
	time_ms born_ms; /* from its uptime, or TIME_NEVER: tells a row that went and came back */
	char *name;
	char *state;
};

struct followed_table {
	struct touched due;                 /* in this reading */
	struct touched later;               /* since this reading began */
	TAILQ_HEAD(, known_row) by_reading; /* so those that have gone collect at the head */
};

struct changes {
	const struct control_options *options;
	struct event *turn;
	struct core_observer observer;
	LIST_HEAD(, changes_listener) listeners;
	size_t listener_count;

	struct answer answer; /* its part is the table that is being read */
	uint32_t tables;      /* of this reading */
	uint64_t reading;     /* odd while one is under way */
	time_ms started_ms;
	bool is_first; /* of some table */
	bool on_key;   /* the rows of `key` are being read */
	struct sg key;
	size_t work; /* in this slice */
	RB_HEAD(known_tree, known_row) known;
	struct followed_table followed[WATCHED_COUNT];
};

static int compare_rows(const struct known_row *a, const struct known_row *b)
{
	int order = COMPARE(a->table, b->table);

	if (!order)
		order = sg_compare(&a->sg, &b->sg);
	return order ? order : strcmp(a->name, b->name);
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
	TAILQ_REMOVE(&changes->followed[known->table].by_reading, known, link);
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

/* Takes over from `seen` the texts that it keeps. False without memory. */
static bool note(struct changes *changes, struct known_row *seen)
{
	struct known_row *known = RB_FIND(known_tree, &changes->known, seen);

	if (known && known->reading == seen->reading)
		return true; /* a mapping that is configured twice */
	if (known && known->born_ms != seen->born_ms) {
		forget(changes, known);
		known = NULL;
	}
	if (known) {
		char *old = known->state;

		known->state = seen->state;
		known->reading = seen->reading;
		seen->state = old;
		TAILQ_REMOVE(&changes->followed[known->table].by_reading, known, link);
		if (strcmp(old, known->state) != 0)
			tell(changes, known, "changed");
	} else {
		known = memory_copy(seen, sizeof(*seen));
		if (!known)
			return false;
		seen->name = seen->state = NULL;
		RB_INSERT(known_tree, &changes->known, known);
		tell(changes, known, "added");
	}
	TAILQ_INSERT_TAIL(&changes->followed[known->table].by_reading, known, link);
	return true;
}

static struct sg sg_in(const json_t *row)
{
	struct sg sg;

	addr_parse(json_string_value(json_object_get(row, "group")), &sg.group);
	if (!addr_parse(json_string_value(json_object_get(row, "source")), &sg.source))
		return sg_wildcard(&sg.group);
	return sg;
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

	if (list->step_of)
		seen.sg = sg_in(row);
	changes->work++;
	answer->failed |= !seen.name || !seen.state || !note(changes, &seen);
	memory_free(seen.name);
	memory_free(seen.state);
}

static bool is_followed(const struct changes *changes, size_t table)
{
	return changes->tables & 1U << table;
}

static void on_touched(struct core_observer *observer, enum observed_table table,
		       const struct sg *sg)
{
	struct changes *changes = CONTAINER_OF(observer, struct changes, observer);

	if (is_followed(changes, watched_as[table]))
		touched_add(&changes->followed[watched_as[table]].later, sg);
}

static void read_all_next_time(struct changes *changes)
{
	for (size_t table = 0; table < WATCHED_COUNT; table++)
		changes->followed[table].later.all = true;
}

static void on_link_renamed(struct core_observer *observer)
{
	read_all_next_time(CONTAINER_OF(observer, struct changes, observer));
}

static void begin_reading(struct changes *changes)
{
	struct changes_listener *listener;
	uint32_t before = changes->tables;

	changes->tables = 0;
	LIST_FOREACH(listener, &changes->listeners, link)
		changes->tables |= listener->tables;
	for (size_t table = 0; table < WATCHED_COUNT; table++) {
		struct followed_table *followed = &changes->followed[table];

		followed->due = followed->later;
		followed->due.all |= !lists[table].step_of || !(before & 1U << table);
		followed->later = (struct touched){0};
	}
	changes->is_first = changes->tables & ~before;
	changes->reading++;
	changes->answer.part = 0;
	changes->started_ms = show_core(&changes->answer)->clock->now_ms;
	show_core(&changes->answer)->observer = changes->tables ? &changes->observer : NULL;
}

static void end_reading(struct changes *changes)
{
	struct changes_listener *listener;

	changes->reading++;
	if (changes->answer.failed) /* a row was missed for lack of memory */
		read_all_next_time(changes);
	changes->answer.failed = false;
	LIST_FOREACH(listener, &changes->listeners, link) {
		if (listener->waiting && !(listener->tables & ~changes->tables)) {
			listener->waiting = false;
			listener->started(listener);
		}
	}
}

/* The rows of the key count as gone, unless this reading finds them again. */
static void doubt_rows_of_key(struct changes *changes, enum watched_table table)
{
	struct known_row first = {.table = table, .sg = changes->key, .name = ""};

	for (struct known_row *known = RB_NFIND(known_tree, &changes->known, &first);
	     known && known->table == table && sg_compare(&known->sg, &changes->key) == 0;
	     known = RB_NEXT(known_tree, NULL, known)) {
		known->reading = IN_DOUBT;
		TAILQ_REMOVE(&changes->followed[table].by_reading, known, link);
		TAILQ_INSERT_HEAD(&changes->followed[table].by_reading, known, link);
	}
}

static void read_key(struct changes *changes)
{
	struct answer *answer = &changes->answer;

	answer->visit = read_row;
	changes->on_key = lists[answer->part].step_of(answer, &changes->key);
	answer->visit = NULL;
	if (!changes->on_key)
		answer->cursor = (struct cursor){0};
}

/* The keys of a table that is read whole, or not at all, are only freed. */
static void read_table(struct changes *changes)
{
	struct answer *answer = &changes->answer;
	struct touched *due = &changes->followed[answer->part].due;
	bool followed = is_followed(changes, answer->part);

	if (changes->on_key) {
		read_key(changes);
	} else if (touched_take(due, &changes->key)) {
		changes->on_key = followed && !due->all;
		if (changes->on_key)
			doubt_rows_of_key(changes, answer->part);
	} else if (followed && due->all) {
		answer_visit(answer, lists[answer->part].table, read_row);
	} else {
		answer->part++;
	}
}

/* Forgets one row that has gone. False if none has. */
static bool forget_next(struct changes *changes)
{
	for (size_t table = 0; table < WATCHED_COUNT; table++) {
		const struct followed_table *followed = &changes->followed[table];
		struct known_row *oldest = TAILQ_FIRST(&followed->by_reading);

		if (oldest && (!is_followed(changes, table) || oldest->reading == IN_DOUBT ||
			       (followed->due.all && oldest->reading != changes->reading))) {
			forget(changes, oldest);
			return true;
		}
	}
	return false;
}

/* False once the reading is complete. */
static bool step(struct changes *changes)
{
	if (changes->answer.part == WATCHED_COUNT)
		return forget_next(changes);
	read_table(changes);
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
	for (changes->work = 0; more && changes->work < SLICE_WORK; changes->work++)
		more = step(changes);
	if (!more) {
		time_ms took_ms = show_age_ms(&changes->answer, changes->started_ms);

		end_reading(changes);
		rest_ms = MAX(REST_MIN_MS, changes->is_first ? 0 : REST_PER_WORK * took_ms);
	}
	if (more || changes->listener_count || show_core(&changes->answer)->observer)
		event_add(changes->turn, &(struct timeval){rest_ms / 1000, rest_ms % 1000 * 1000});
}

struct changes *changes_new(const struct control_options *options, const struct subject *subject)
{
	struct changes *changes = memory_alloc(sizeof(*changes));

	if (!changes)
		return NULL;
	changes->options = options;
	changes->answer.subject = subject;
	changes->observer = (struct core_observer){on_touched, on_link_renamed};
	for (size_t table = 0; table < WATCHED_COUNT; table++)
		TAILQ_INIT(&changes->followed[table].by_reading);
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
	show_core(&changes->answer)->observer = NULL;
	for (size_t table = 0; table < WATCHED_COUNT; table++) {
		TAILQ_FOREACH_SAFE(known, &changes->followed[table].by_reading, link, next)
			forget(changes, known);
		touched_clear(&changes->followed[table].due);
		touched_clear(&changes->followed[table].later);
	}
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
	changes->on_key = false;
	changes->answer.cursor = (struct cursor){0};
}
