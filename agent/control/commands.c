#include "control/commands.h"

#include <stdio.h>
#include <string.h>

#include "control/protocol.h"
#include "lib/config/suggest.h"

bool command_parse_log_level(const char *word, enum log_level *level, struct error *error)
{
	struct suggestion suggestion = {.word = word};
	int index = suggestion_find(&suggestion, log_level_names, LOG_LEVEL_COUNT);

	if (index < 0)
		return error_set(error, "unknown log level \"%.60s\"; %s", word,
				 suggestion_text(&suggestion));
	*level = index;
	return true;
}

static bool check_log_level(char *const *arguments, size_t count, struct query *query,
			    struct error *error)
{
	enum log_level level;

	(void)count;
	(void)query;
	return command_parse_log_level(arguments[0], &level, error);
}

const struct command commands[COMMAND_COUNT] = {
#define X(table, ...) {__VA_ARGS__},
	COMMANDS(X)
#undef X
};

struct command_usage command_usage(const struct command *command)
{
	struct command_usage usage;

	snprintf(usage.text, sizeof(usage.text), "%s%s%s%s%s", command->verb,
		 command->noun ? " " : "", command->noun ? command->noun : "",
		 *command->arguments ? " " : "", command->arguments);
	return usage;
}

static size_t argument_count(const struct command *command)
{
	size_t count = *command->arguments != '\0';

	for (const char *c = command->arguments; *c; c++)
		count += *c == ' ';
	return count;
}

static bool fail_verb(const char *verb, struct error *error)
{
	struct suggestion suggestion = {.word = verb};

	for (size_t i = 0; i < COMMAND_COUNT; i++) {
		if (commands[i].noun && strcmp(commands[i].noun, verb) == 0)
			return error_set(error, "unknown command \"%s\"; did you mean \"%s %s\"?",
					 verb, commands[i].verb, verb);
		if (i == 0 || strcmp(commands[i].verb, commands[i - 1].verb) != 0)
			suggestion_offer(&suggestion, commands[i].verb);
	}
	return error_set(error, "unknown command \"%.60s\"; %s", verb,
			 suggestion_text(&suggestion));
}

static const struct command *find(const char *verb, const char *noun, struct error *error)
{
	struct suggestion nouns = {.word = noun};

	for (const struct command *command = commands; command < commands + COMMAND_COUNT;
	     command++) {
		if (strcmp(command->verb, verb) != 0)
			continue;
		if (!command->noun || strcmp(command->noun, noun) == 0)
			return command;
		suggestion_offer(&nouns, command->noun);
	}
	if (!nouns.nearest)
		fail_verb(verb, error);
	else if (!*noun)
		error_set(error, "\"%s\" needs one of: %s", verb, nouns.offered);
	else
		error_set(error, "cannot %s \"%.60s\"; %s", verb, noun, suggestion_text(&nouns));
	return NULL;
}

bool command_parse(char *const *words, size_t count, struct invocation *out, struct error *error)
{
	*out = (struct invocation){.id = COMMAND_summary, .arguments = words};
	if (count == 0)
		return true;

	const struct command *command = find(words[0], count > 1 ? words[1] : "", error);
	if (!command)
		return false;

	size_t first = command->noun ? 2 : 1;
	size_t expected = *command->arguments == '[' ? MIN(count, REQUEST_MAX_WORDS)
						     : first + argument_count(command);
	if (count > expected)
		return error_set(error, "unexpected \"%.60s\"; the command is: %s", words[expected],
				 command_usage(command).text);
	if (count < expected)
		return error_set(error, "an argument is missing; the command is: %s",
				 command_usage(command).text);
	*out = (struct invocation){.id = command - commands, .arguments = words + first};
	return !command->parse || command->parse(out->arguments, count - first, &out->query, error);
}
