/*
 * The answer to one request, made a slice at a time. Between slices the router runs and its tables
 * change, so a table keeps the key of its next row, never a pointer. A row that exists throughout
 * appears exactly once.
 */
#pragma once

#include <event2/buffer.h>

#include "control/commands.h"
#include "control/control.h"
#include "control/record.h"

/* What answers are about. */
struct subject {
	struct router *router;
	struct dataplane *dataplane; /* NULL for a simulated router */
	time_ms started_ms;
	struct linux_overlay *overlay; /* NULL without an overlay */
	struct changes *changes;
	bool per_route_metrics;
	struct reload *reload; /* NULL for a simulated router */
};

/* Starts as zeros, the lowest key. Each table uses the parts that it needs. */
struct cursor {
	size_t index;
	uint32_t ifindex;
	struct addr address;
	struct sg sg;
	struct prefix scope;
	struct prefix range;
};

struct answer;
typedef void answer_visitor(struct answer *answer, const json_t *row);

struct answer {
	const struct subject *subject;
	const struct table *table;
	struct evbuffer *output;
	bool json;
	bool failed; /* memory was short */
	char *const *arguments;
	struct query query;
	struct cursor cursor;
	bool chunked; /* of HTTP */

	void *state;           /* the table's own; freed with the answer */
	size_t part;           /* counts the tables that answer_visit has finished */
	answer_visitor *visit; /* takes the records in place of the output */

	/* A step that sets this ends its slice. After TIME_NEVER the next one waits for wake. */
	time_ms pause_ms;
	void (*wake)(struct answer *answer);
	bool endless; /* it bounds its own output, so its client may take any time */
};

enum column_style {
	COLUMN_PLAIN,
	COLUMN_CLOCK, /* a duration, as HH:MM:SS */
};

/* How a record's value appears in text. */
struct column {
	const char *heading;
	const char *key;
	enum column_style style;
	const char
		*second_key; /* for a second line under the record's first, if it has any values */
};

struct table {
	/* Adds a bounded number of records from the cursor on, and moves it. False after the last.
	 */
	bool (*step)(struct answer *answer);
	const struct column *columns;
	size_t column_count;
	bool vertical; /* a line for each column, for a table of one record */

	/* Optional. The first may refuse, or put another table in its place. */
	bool (*start)(struct answer *answer, struct error *error);
	void (*stop)(struct answer *answer);
};

#define TABLE_COLUMNS(array) .columns = (array), .column_count = ARRAY_SIZE(array)

#define X(name, ...) extern const struct table name##_table;
COMMANDS(X)
#undef X

/*
 * Splits the request in place; it and words, which has room for REQUEST_MAX_WORDS, outlive the
 * answer. False if the answer is already complete: the request was refused.
 */
bool answer_start(struct answer *answer, char *request, char **words);
/* Adds a slice to the output. False once the answer is complete. */
bool answer_continue(struct answer *answer);
/* The same without the closing line, and without a word on failure. */
bool answer_slice(struct answer *answer);
/* Frees what its table has kept, whether or not it is complete. */
void answer_stop(struct answer *answer);
/* Ends the answer with an error. Returns false. */
bool answer_refuse(struct answer *answer, const char *reason);

/* For tables. Adding a record releases it. */
void answer_add(struct answer *answer, struct record *record);
/* Its state, which starts as zeros. NULL, with the answer failed, if memory is short. */
void *answer_state(struct answer *answer, size_t size);
/* A step of another table, whose records go to visit. False after its last. */
bool answer_visit(struct answer *answer, const struct table *table, answer_visitor *visit);
/* Raw output, for a table that writes its own text. */
void answer_write(struct answer *answer, const char *format, ...) PRINTF_LIKE(2, 3);
void answer_write_cell(struct answer *answer, const json_t *value, enum column_style style);
void answer_write_json(struct answer *answer, const json_t *value);
