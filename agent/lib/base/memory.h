/* The agent's allocator: the C library's, with a count by which tests show that nothing is left. */
#pragma once

#include "lib/base/util.h"

/* Zeroed. NULL when memory is short, which every caller survives. */
void *memory_alloc(size_t size);
/* Resizes an array. New bytes are not zeroed; on failure it returns NULL and the old one stands. */
void *memory_resize(void *old, size_t count, size_t size);
void *memory_copy(const void *bytes, size_t size);
/* Makes *text a copy of `replacement`; either may be NULL. False if it was that text already. */
bool memory_replace_text(char **text, const char *replacement);
void memory_free(void *block);

size_t memory_live_blocks(void);
/* For tests: after `skipped` more allocations, the next `count` fail. Returns how many of
 * the last call's failures were still to come. */
size_t memory_fail(size_t skipped, size_t count);
