#include "control/answer.h"

#include <stdarg.h>
#include <string.h>

#include "control/protocol.h"
#include "lib/base/memory.h"
#include "lib/base/text.h"

/* A slice ends at whichever comes first. */
#define SLICE_STEPS 64
#define SLICE_BYTES 16384

/* Enough for any duration in ms, and too few to show the error of a binary fraction. */
#define JSON_DIGITS 15

static const struct table *const tables[COMMAND_COUNT] = {
#define X(name, ...) &name##_table,
	COMMANDS(X)
#undef X
};

void answer_write(struct answer *answer, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	answer->failed |= evbuffer_add_vprintf(answer->output, format, arguments) < 0;
	va_end(arguments);
}

static int append(const char *bytes, size_t size, void *output)
{
	return evbuffer_add(output, bytes, size);
}

void answer_write_json(struct answer *answer, const json_t *value)
{
	answer->failed |=
		json_dump_callback(value, append, answer->output,
				   JSON_ENCODE_ANY | JSON_REAL_PRECISION(JSON_DIGITS)) != 0;
}

static void write_list(struct answer *answer, const json_t *list)
{
	if (json_array_size(list) == 0)
		answer_write(answer, "-");
	for (size_t i = 0; i < json_array_size(list); i++)
		answer_write(answer, "%s%s", i ? "," : "",
			     json_string_value(json_array_get(list, i)));
}

void answer_write_cell(struct answer *answer, const json_t *value, enum column_style style)
{
	if (!value || json_is_null(value)) {
		answer_write(answer, "-");
	} else if (style == COLUMN_CLOCK) {
		long long seconds = (long long)json_number_value(value);

		answer_write(answer, "%02lld:%02lld:%02lld", seconds / 3600, seconds / 60 % 60,
			     seconds % 60);
	} else if (json_is_array(value)) {
		write_list(answer, value);
	} else if (json_is_boolean(value)) {
		answer_write(answer, "%s", json_is_true(value) ? "yes" : "no");
	} else if (json_is_string(value)) {
		answer_write(answer, "%s", json_string_value(value));
	} else {
		answer_write_json(answer, value);
	}
}

static void write_line(struct answer *answer, const json_t *object, bool second)
{
	for (size_t i = 0; i < answer->table->column_count; i++) {
		const struct column *column = &answer->table->columns[i];
		const char *key = second ? column->second_key : column->key;

		answer_write(answer, "%c", i ? '\t' : TAG_ROW);
		if (key)
			answer_write_cell(answer, json_object_get(object, key), column->style);
	}
	answer_write(answer, "\n");
}

static bool has_second_line(const struct table *table, const json_t *object)
{
	for (size_t i = 0; i < table->column_count; i++) {
		const char *key = table->columns[i].second_key;

		if (key && !json_is_null(json_object_get(object, key)))
			return true;
	}
	return false;
}

static void write_vertical(struct answer *answer, const json_t *object)
{
	for (size_t i = 0; i < answer->table->column_count; i++) {
		const struct column *column = &answer->table->columns[i];

		answer_write(answer, "%c%s:\t", TAG_ROW, column->heading);
		answer_write_cell(answer, json_object_get(object, column->key), column->style);
		answer_write(answer, "\n");
	}
}

static void write_headings(struct answer *answer)
{
	const struct table *table = answer->table;

	for (size_t i = 0; i < table->column_count; i++)
		answer_write(answer, "%c%s%s", i ? '\t' : TAG_ROW, table->columns[i].heading,
			     i + 1 == table->column_count ? "\n" : "");
}

void answer_add(struct answer *answer, struct record *record)
{
	answer_visitor *visit = answer->visit;

	if (record->failed) {
		answer->failed = true;
	} else if (visit) {
		answer->visit = NULL; /* it may add records of its own */
		visit(answer, record->object);
		answer->visit = visit;
	} else if (answer->json) {
		answer_write(answer, "%c", TAG_ROW);
		answer_write_json(answer, record->object);
		answer_write(answer, "\n");
	} else if (answer->table->vertical) {
		write_vertical(answer, record->object);
	} else {
		write_line(answer, record->object, false);
		if (has_second_line(answer->table, record->object))
			write_line(answer, record->object, true);
	}
	json_decref(record->object);
}

void *answer_state(struct answer *answer, size_t size)
{
	if (!answer->state)
		answer->state = memory_alloc(size);
	answer->failed |= !answer->state;
	return answer->state;
}

bool answer_visit(struct answer *answer, const struct table *table, answer_visitor *visit)
{
	answer->visit = visit;
	bool more = table->step(answer);
	answer->visit = NULL;
	if (!more) {
		answer->cursor = (struct cursor){0};
		answer->part++;
	}
	return more;
}

void answer_stop(struct answer *answer)
{
	if (answer->table && answer->table->stop)
		answer->table->stop(answer);
	memory_free(answer->state);
	answer->state = NULL;
}

bool answer_refuse(struct answer *answer, const char *reason)
{
	struct error escaped;

	answer_write(answer, "%c%s\n", TAG_ERROR,
		     text_escape(escaped.text, sizeof(escaped.text), reason));
	return false;
}

bool answer_start(struct answer *answer, char *request, char **words)
{
	const char *format = strsep(&request, "\t");
	struct invocation invocation;
	struct error error;
	size_t count = 0;

	answer->json = strcmp(format, REQUEST_FORMAT_JSON) == 0;
	if (!answer->json && strcmp(format, REQUEST_FORMAT_TEXT) != 0)
		return answer_refuse(answer,
				     "not a request; use the xpimctl of this version of xpimd");
	while (request && count < REQUEST_MAX_WORDS)
		words[count++] = strsep(&request, "\t");
	if (!command_parse(words, count, &invocation, &error))
		return answer_refuse(answer, error.text);

	answer->table = tables[invocation.id];
	answer->arguments = invocation.arguments;
	answer->query = invocation.query;
	if (answer->table->start && !answer->table->start(answer, &error))
		return answer_refuse(answer, error.text);
	if (!answer->json && !answer->table->vertical)
		write_headings(answer);
	return true;
}

bool answer_slice(struct answer *answer)
{
	bool more = true;

	for (size_t i = 0; more && !answer->pause_ms && !answer->failed && i < SLICE_STEPS &&
			   evbuffer_get_length(answer->output) < SLICE_BYTES;
	     i++)
		more = answer->table->step(answer);
	return more;
}

bool answer_continue(struct answer *answer)
{
	bool more = answer_slice(answer);

	if (answer->failed) {
		/* The slice may end in the middle of a line. None of it has been sent. */
		evbuffer_drain(answer->output, evbuffer_get_length(answer->output));
		return answer_refuse(answer, "xpimd is out of memory");
	}
	if (!more)
		answer_write(answer, "%c\n", TAG_END);
	return more;
}
