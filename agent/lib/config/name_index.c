#include "lib/config/name_index.h"

#include <fnmatch.h>
#include <net/if.h>

#include "lib/base/memory.h"
#include "lib/config/schema.h"

#define STEM_MAX (IFNAMSIZ - 1)

struct name_entry {
	RB_ENTRY(name_entry) text_node;
	RB_ENTRY(name_entry) stem_node; /* of a glob */
	const char *text;
	size_t stem_length;
	size_t position;
};

static int compare_texts(const struct name_entry *a, const struct name_entry *b)
{
	return strcmp(a->text, b->text);
}

static int compare_stems(const struct name_entry *a, const struct name_entry *b)
{
	int order = COMPARE(a->stem_length, b->stem_length);

	return order ? order : memcmp(a->text, b->text, a->stem_length);
}

static int compare_globs(const struct name_entry *a, const struct name_entry *b)
{
	int order = compare_stems(a, b);

	return order ? order : COMPARE(a->position, b->position);
}

RB_GENERATE_LOCAL(name_text_tree, name_entry, text_node, compare_texts)
RB_GENERATE_LOCAL(name_stem_tree, name_entry, stem_node, compare_globs)

bool name_matches(const char *pattern, const char *name)
{
	return strcmp(pattern, name) == 0 ||
	       (name_is_glob(pattern) && fnmatch(pattern, name, 0) == 0);
}

static size_t stem_length_of(const char *pattern)
{
	size_t length = strcspn(pattern, "*?[\\");

	return MIN(length, STEM_MAX);
}

bool name_index_add(struct name_index *index, const char *pattern, size_t position)
{
	if (name_index_find(index, pattern) != NAME_INDEX_NONE)
		return true;

	struct name_entry *entry = memory_alloc(sizeof(*entry));
	if (!entry)
		return false;
	*entry = (struct name_entry){
		.text = pattern, .stem_length = stem_length_of(pattern), .position = position};
	RB_INSERT(name_text_tree, &index->by_text, entry);
	if (name_is_glob(pattern)) {
		RB_INSERT(name_stem_tree, &index->globs, entry);
		index->stem_lengths |= 1U << entry->stem_length;
	}
	return true;
}

void name_index_clear(struct name_index *index)
{
	while (!RB_EMPTY(&index->by_text))
		memory_free(RB_REMOVE(name_text_tree, &index->by_text, RB_ROOT(&index->by_text)));
	*index = (struct name_index){0};
}

static struct name_entry *first_text_from(const struct name_index *index, const char *text)
{
	struct name_entry key = {.text = text};

	return RB_NFIND(name_text_tree, (struct name_text_tree *)&index->by_text, &key);
}

size_t name_index_find(const struct name_index *index, const char *text)
{
	const struct name_entry *entry = first_text_from(index, text);

	return entry && strcmp(entry->text, text) == 0 ? entry->position : NAME_INDEX_NONE;
}

/* Among the globs whose stem is so much of the name. Returns `end` if none before that matches. */
static size_t match_stem(const struct name_index *index, const char *name, size_t stem_length,
			 size_t end)
{
	struct name_entry key = {.text = name, .stem_length = stem_length};

	for (struct name_entry *glob =
		     RB_NFIND(name_stem_tree, (struct name_stem_tree *)&index->globs, &key);
	     glob && glob->position < end && compare_stems(glob, &key) == 0;
	     glob = RB_NEXT(name_stem_tree, NULL, glob)) {
		if (name_matches(glob->text, name))
			return glob->position;
	}
	return end;
}

size_t name_index_match(const struct name_index *index, const char *name)
{
	size_t first = name_index_find(index, name), longest = strnlen(name, STEM_MAX);

	for (size_t length = 0; length <= longest; length++) {
		if (index->stem_lengths & 1U << length)
			first = match_stem(index, name, length, first);
	}
	return first;
}

bool name_index_has_match_for(const struct name_index *index, const char *pattern, size_t end)
{
	size_t length = stem_length_of(pattern);
	char stem[STEM_MAX + 1] = {0};

	if (!name_is_glob(pattern))
		return name_index_find(index, pattern) < end;
	memcpy(stem, pattern, length);
	for (struct name_entry *entry = first_text_from(index, stem);
	     entry && strncmp(entry->text, stem, length) == 0;
	     entry = RB_NEXT(name_text_tree, NULL, entry)) {
		if (entry->position < end && name_matches(pattern, entry->text))
			return true;
	}
	return false;
}
