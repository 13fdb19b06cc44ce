#pragma once

#include "lib/base/util.h"

/* Says what is wrong with this seed, and ends its process. */
_Noreturn void fail(const char *format, ...) PRINTF_LIKE(1, 2);
