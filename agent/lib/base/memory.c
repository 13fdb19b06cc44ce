#include "lib/base/memory.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

static atomic_size_t live_blocks; /* a reload is read on another thread */
static size_t until_failure, failures_left;

size_t memory_fail(size_t skipped, size_t count)
{
	size_t unused = failures_left;

	until_failure = skipped;
	failures_left = count;
	return unused;
}

static bool must_fail(void)
{
	if (!failures_left)
		return false;
	if (until_failure) {
		until_failure--;
		return false;
	}
	failures_left--;
	return true;
}

void *memory_alloc(size_t size)
{
	void *block = must_fail() ? NULL : calloc(1, MAX(size, 1));

	live_blocks += block != NULL;
	return block;
}

void *memory_resize(void *old, size_t count, size_t size)
{
	bool is_new = !old;
	void *block = must_fail() ? NULL : reallocarray(old, MAX(count, 1), size);

	live_blocks += block && is_new;
	return block;
}

void *memory_copy(const void *bytes, size_t size)
{
	void *block = memory_alloc(size);

	if (block && size)
		memcpy(block, bytes, size);
	return block;
}

void memory_free(void *block)
{
	live_blocks -= block != NULL;
	free(block);
}

size_t memory_live_blocks(void)
{
	return live_blocks;
}

bool memory_replace_text(char **text, const char *replacement)
{
	if (replacement && *text && strcmp(replacement, *text) == 0)
		return false;
	memory_free(*text);
	*text = replacement ? memory_copy(replacement, strlen(replacement) + 1) : NULL;
	return true;
}
