/* Lets one party outside the core follow its large tables without reading them over and over. */
#pragma once

#include "lib/base/addr.h"

enum observed_table {
	OBSERVED_ROUTES,
	OBSERVED_MEMBERSHIPS, /* of hosts, and those that a proxy reports */
	OBSERVED_SOURCES,     /* that we announce, and that others do */
};
#define OBSERVED_COUNT 3

/* Embedded in its implementation. A change may be under way, so it takes a note and reads later. */
struct core_observer {
	/* Entries with just that (S,G) or (*,G) may have come, gone or changed. */
	void (*touched)(struct core_observer *self, enum observed_table table, const struct sg *sg);
	/* A link has another name, and entries of any table may use that link. */
	void (*link_renamed)(struct core_observer *self);
};
