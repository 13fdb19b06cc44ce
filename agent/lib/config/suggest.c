#include "lib/config/suggest.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>

#define COMPARED_LENGTH 40

static bool alike(char a, char b)
{
	return tolower((unsigned char)a) == tolower((unsigned char)b) || (a == '_' && b == '-');
}

/* The fewest insertions, deletions, replacements and swaps of neighbours that turn a into b. */
static size_t edit_distance(const char *a, const char *b)
{
	size_t a_length = strnlen(a, COMPARED_LENGTH), b_length = strnlen(b, COMPARED_LENGTH);
	size_t cost[COMPARED_LENGTH + 1][COMPARED_LENGTH + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (i == 0 || j == 0) {
				cost[i][j] = i + j;
				continue;
			}
			size_t best = MIN(cost[i - 1][j], cost[i][j - 1]) + 1;
			best = MIN(best, cost[i - 1][j - 1] + !alike(a[i - 1], b[j - 1]));
			if (i > 1 && j > 1 && alike(a[i - 1], b[j - 2]) &&
			    alike(a[i - 2], b[j - 1]))
				best = MIN(best, cost[i - 2][j - 2] + 1);
			cost[i][j] = best;
		}
	}
	return cost[a_length][b_length];
}

void suggestion_offer(struct suggestion *suggestion, const char *valid)
{
	size_t distance = edit_distance(suggestion->word, valid);
	size_t used = strlen(suggestion->offered);

	/* A word that was cut short is nearer than its missing letters say. */
	if (strlen(suggestion->word) >= 3 && strstr(valid, suggestion->word))
		distance = MIN(distance, 2);
	if (!suggestion->nearest || distance < suggestion->distance) {
		suggestion->nearest = valid;
		suggestion->distance = distance;
	}
	snprintf(suggestion->offered + used, sizeof(suggestion->offered) - used, "%s%s",
		 used ? ", " : "", valid);
}

const char *suggestion_text(struct suggestion *suggestion)
{
	if (suggestion->distance <= 1 + strlen(suggestion->word) / 4)
		snprintf(suggestion->text, sizeof(suggestion->text), "did you mean \"%s\"?",
			 suggestion->nearest);
	else
		snprintf(suggestion->text, sizeof(suggestion->text),
			 "the nearest is \"%s\" (valid: %s)", suggestion->nearest,
			 suggestion->offered);
	return suggestion->text;
}

int suggestion_find(struct suggestion *suggestion, const char *const *words, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (strcmp(suggestion->word, words[i]) == 0)
			return (int)i;
	for (size_t i = 0; i < count; i++)
		suggestion_offer(suggestion, words[i]);
	return -1;
}
