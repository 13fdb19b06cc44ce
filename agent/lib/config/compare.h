/* The difference between two configurations, from the tables of settings. */
#pragma once

#include "lib/config/schema.h"

bool section_equal(const struct section *section, const void *a, const void *b);
/* Whether the objects agree on one key of their section. */
bool section_key_equal(const struct section *section, const char *key, const void *a,
		       const void *b);

/* False, naming the key, if the step from one top-level object to the other needs a restart. */
bool section_may_follow(const struct section *section, const void *running, const void *next,
			struct error *error);
