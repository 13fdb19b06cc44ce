/* Turns a file's bytes, however an editor saved them, into the text that the YAML parser reads. */
#pragma once

#include "lib/base/error.h"

/* U+FFFD. It stands for whatever is not printable text, which only a comment may hold. */
#define ENCODING_REPLACEMENT "\xef\xbf\xbd"

/*
 * Takes UTF-8, UTF-16 or UTF-32, with or without a byte-order mark. Returns UTF-8 whose lines end
 * in LF, for memory_free, or NULL with the error set.
 */
char *encoding_decode(const char *name, const void *bytes, size_t size, struct error *error);
