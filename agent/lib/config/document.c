/*
 * libyaml's loader takes any depth and any number of anchors, at quadratic cost, and stops after
 * the first document. So the text is screened as a stream of events before it is loaded.
 */
#include "lib/config/document.h"

#include <stdarg.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/config/encoding.h"

#define MAX_ANCHORS 1024
#define MAX_SCALAR_SIZE 1024
#define MAX_ALIASED_VISITS 2000000

struct screening {
	size_t documents;
	size_t depth;
	size_t anchors;
};

/* What word processors and web pages put into text, and nobody means in a key or a value. */
static const struct {
	const char *character;
	const char *complaint;
} stray_characters[] = {
	{ENCODING_REPLACEMENT, "a byte that is not UTF-8 text; save the file as UTF-8"},
	{"\u00a0", "a no-break space; type a plain space"},
	{"\u200b", "a zero-width space; remove it"},
	{"\u2018", "a curly quote; type a straight one"},
	{"\u2019", "a curly quote; type a straight one"},
	{"\u201c", "a curly quote; type a straight one"},
	{"\u201d", "a curly quote; type a straight one"},
	{"\u2013", "a long dash; type a hyphen"},
};

bool document_fail(struct document *document, const yaml_node_t *node, const char *format, ...)
{
	yaml_mark_t mark = node ? node->start_mark : (yaml_mark_t){0};
	struct error what;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(what.text, sizeof(what.text), format, arguments);
	va_end(arguments);
	return error_set(document->error, "%s:%zu:%zu: %s", document->name, mark.line + 1,
			 mark.column + 1, what.text);
}

static const char *line_at(const char *text, size_t line)
{
	for (; line && *text; text++)
		line -= *text == '\n';
	return text;
}

static const char *syntax_advice(const char *line, size_t length, const char *problem)
{
	if (memchr(line, '\t', strspn(line, " \t")))
		return "indent with spaces, not tabs";
	if (memmem(line, length, " *", 2) || memmem(line, length, "[*", 2))
		return "put a glob that starts with * in quotes, and an anchor before its alias";
	if (strstr(problem, "anchor"))
		return "give each anchor a name of its own";
	return "write \"key: value\", line up the keys of one map, and close brackets and quotes";
}

static bool fail_syntax(struct document *document, const yaml_parser_t *parser, const char *text)
{
	if (!parser->problem)
		return error_set(document->error, "%s: out of memory", document->name);

	/* Where something was left unfinished, its start is nearer to the mistake than its end. */
	bool unfinished = parser->context &&
			  (parser->error == YAML_SCANNER_ERROR || strstr(parser->context, "flow"));
	yaml_node_t at = {.start_mark = unfinished ? parser->context_mark : parser->problem_mark};
	const char *line = line_at(text, at.start_mark.line);
	size_t length = strcspn(line, "\n"), indent = strspn(line, " \t");

	return document_fail(document, &at, "not valid YAML in \"%.*s\": %s%s%s; %s",
			     (int)MIN(length - indent, 80), line + indent,
			     parser->context ? parser->context : "", parser->context ? ", " : "",
			     parser->problem, syntax_advice(line, length, parser->problem));
}

static bool screen_scalar(struct document *document, const yaml_node_t *at, const char *text,
			  size_t size)
{
	if (strlen(text) != size)
		return document_fail(document, at, "a NUL character after \"%.60s\"; remove it",
				     text);
	if (size > MAX_SCALAR_SIZE)
		return document_fail(
			document, at,
			"\"%.60s...\" is too long; a key or value has at most %d bytes", text,
			MAX_SCALAR_SIZE);
	for (size_t i = 0; i < ARRAY_SIZE(stray_characters); i++)
		if (strstr(text, stray_characters[i].character))
			return document_fail(document, at, "\"%.60s\" holds %s", text,
					     stray_characters[i].complaint);
	return true;
}

static bool has_anchor(const yaml_event_t *event)
{
	return (event->type == YAML_SCALAR_EVENT && event->data.scalar.anchor) ||
	       (event->type == YAML_SEQUENCE_START_EVENT && event->data.sequence_start.anchor) ||
	       (event->type == YAML_MAPPING_START_EVENT && event->data.mapping_start.anchor);
}

static bool screen_event(struct document *document, struct screening *seen,
			 const yaml_event_t *event)
{
	yaml_node_t at = {.start_mark = event->start_mark};

	seen->anchors += has_anchor(event);
	seen->documents += event->type == YAML_DOCUMENT_START_EVENT;
	seen->depth +=
		event->type == YAML_SEQUENCE_START_EVENT || event->type == YAML_MAPPING_START_EVENT;
	seen->depth -=
		event->type == YAML_SEQUENCE_END_EVENT || event->type == YAML_MAPPING_END_EVENT;

	if (seen->anchors > MAX_ANCHORS)
		return document_fail(document, &at, "too many anchors; use at most %d",
				     MAX_ANCHORS);
	if (seen->documents > 1)
		return document_fail(document, &at,
				     "a second YAML document; remove the \"---\" and keep one");
	if (seen->depth > DOCUMENT_MAX_DEPTH)
		return document_fail(document, &at,
				     "nested more than %d levels deep; no setting needs that",
				     DOCUMENT_MAX_DEPTH);
	return event->type != YAML_SCALAR_EVENT ||
	       screen_scalar(document, &at, (const char *)event->data.scalar.value,
			     event->data.scalar.length);
}

static bool screen(struct document *document, yaml_parser_t *parser, const char *text)
{
	struct screening seen = {0};
	bool good = true, ended = false;

	while (good && !ended) {
		yaml_event_t event;

		if (!yaml_parser_parse(parser, &event))
			return fail_syntax(document, parser, text);
		good = screen_event(document, &seen, &event);
		ended = event.type == YAML_STREAM_END_EVENT;
		yaml_event_delete(&event);
	}
	return good;
}

static bool load(struct document *document, yaml_parser_t *parser, const char *text)
{
	if (!yaml_parser_load(parser, &document->yaml))
		return fail_syntax(document, parser, text);
	document->visits_left = (size_t)(document->yaml.nodes.top - document->yaml.nodes.start) +
				MAX_ALIASED_VISITS;
	return true;
}

static bool run_pass(struct document *document, const char *text,
		     bool (*pass)(struct document *, yaml_parser_t *, const char *))
{
	yaml_parser_t parser;

	if (!yaml_parser_initialize(&parser))
		return error_set(document->error, "%s: out of memory", document->name);
	yaml_parser_set_input_string(&parser, (const yaml_char_t *)text, strlen(text));
	bool good = pass(document, &parser, text);
	yaml_parser_delete(&parser);
	return good;
}

bool document_open(struct document *document, const char *name, const void *bytes, size_t size,
		   struct error *error)
{
	char *text = encoding_decode(name, bytes, size, error);

	*document = (struct document){.name = name, .error = error};
	bool good = text && run_pass(document, text, screen) && run_pass(document, text, load);
	memory_free(text);
	return good;
}

void document_close(struct document *document)
{
	yaml_document_delete(&document->yaml);
}

const yaml_node_t *document_root(struct document *document)
{
	return yaml_document_get_root_node(&document->yaml);
}

const yaml_node_t *document_visit(struct document *document, int id)
{
	const yaml_node_t *node = yaml_document_get_node(&document->yaml, id);

	if (!document->visits_left) {
		document_fail(document, node, "aliases expand to more than %d values; use fewer",
			      MAX_ALIASED_VISITS);
		return NULL;
	}
	document->visits_left--;
	return node;
}
