/* The difference between two configurations, from the tables of settings. */
#pragma once

#include "lib/config/schema.h"

bool section_equal(const struct section *section, const void *a, const void *b);
/* Whether the objects agree on one key of their section. */
bool section_key_equal(const struct section *section, const char *key, const void *a,
		       const void *b);

/* False, naming the key, if the step from one to the other needs a restart. */
bool config_may_follow(const struct config *running, const struct config *next,
		       struct error *error);
