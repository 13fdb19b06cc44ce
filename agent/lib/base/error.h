/* A failure in words for the operator: what happened, where, and what to change. */
#pragma once

#include "lib/base/util.h"

struct error {
	char text[1024];
};

/* Returns false, so that a function can fail with `return error_set(...)`. */
bool error_set(struct error *error, const char *format, ...) PRINTF_LIKE(2, 3);
