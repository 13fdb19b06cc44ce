/*
 * Finds the first of a list of interface names and globs that matches a name, without trying each.
 * A glob is filed under its stem, the plain text before its first wildcard, so a name is only tried
 * against the globs whose stem it begins with.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/util.h"

#define NAME_INDEX_NONE SIZE_MAX

/* All zeros is an empty one. */
struct name_index {
	RB_HEAD(name_text_tree, name_entry) by_text;
	RB_HEAD(name_stem_tree, name_entry) globs;
	uint32_t stem_lengths; /* a bit for each that a glob has */
};

/* Whether an interface's name is the pattern, or matches it as a glob. */
bool name_matches(const char *pattern, const char *name);

/* Positions rise from call to call, and the pattern outlives the index. False without memory. */
bool name_index_add(struct name_index *index, const char *pattern, size_t position);
void name_index_clear(struct name_index *index);

/* The first position with just that text, or NAME_INDEX_NONE. */
size_t name_index_find(const struct name_index *index, const char *text);
/* The first position whose pattern the name matches, or NAME_INDEX_NONE. */
size_t name_index_match(const struct name_index *index, const char *name);
/* The reverse: whether the text at some position below `end` matches the pattern. */
bool name_index_has_match_for(const struct name_index *index, const char *pattern, size_t end);
