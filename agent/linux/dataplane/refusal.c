#include "linux/dataplane/refusal.h"

#include <stdio.h>
#include <string.h>

#define OPENING "libbpf: prog '%31[^']': -- BEGIN PROG LOAD LOG --%n"

static bool starts_with(const char *text, const char *start)
{
	return strncmp(text, start, strlen(start)) == 0;
}

static void keep_line(struct refusal *refusal, const char *line, size_t length)
{
	if (refusal->line_count == REFUSAL_LINES)
		memmove(refusal->lines, refusal->lines + 1,
			--refusal->line_count * sizeof(*refusal->lines));

	char *kept = refusal->lines[refusal->line_count++];
	*(char *)mempcpy(kept, line, MIN(length, REFUSAL_LINE_SIZE - 1)) = '\0';
}

bool refusal_read(struct refusal *out, const char *message)
{
	int opening = 0;

	*out = (struct refusal){0};
	if (sscanf(message, OPENING, out->program, &opening) != 1 || !opening)
		return false;
	for (const char *line = message + opening; *(line += strspn(line, "\n"));) {
		size_t length = strcspn(line, "\n");

		if (!starts_with(line, "processed ") && !starts_with(line, "-- END PROG LOAD LOG"))
			keep_line(out, line, length);
		line += length;
	}
	return out->line_count;
}
