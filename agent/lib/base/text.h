/* Keeps text from outside (interface names, config words, file names) text. */
#pragma once

#include "lib/base/util.h"

/*
 * Copies text, writing control characters and bytes that are not UTF-8 as \xNN. The result is one
 * line of valid UTF-8, cut at a character boundary if size is too small. Returns out.
 */
char *text_escape(char *out, size_t size, const char *text);
/* Two hex digits for each byte that fits. Returns out. */
char *text_hex(char *out, size_t size, const uint8_t *bytes, size_t count);
