/* Finds the valid word that is nearest to a mistaken one. */
#pragma once

#include "lib/base/util.h"

/* Set word, leave the rest zero, and offer every valid word. */
struct suggestion {
	const char *word;
	const char *nearest;
	size_t distance;
	char offered[640];
	char text[768];
};

void suggestion_offer(struct suggestion *suggestion, const char *valid);
/* Asks whether the nearest word was meant. If even that is far off, it lists all that are valid. */
const char *suggestion_text(struct suggestion *suggestion);

/* The index of word among count words. Otherwise -1, and the suggestion has been offered them. */
int suggestion_find(struct suggestion *suggestion, const char *const *words, size_t count);
