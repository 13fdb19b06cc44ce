/*
 * An interface's quota in a table that all of them use, so that one link cannot crowd out the rest.
 * Unless a setting says otherwise, it is all but a sixteenth of the table.
 */
#pragma once

#include "lib/base/util.h"

struct core;
struct iface;

enum quota {
	QUOTA_JOINS,
	QUOTA_ASSERTS, /* they have the limit of Joins, but a count of their own */
	QUOTA_FLOWS,
	QUOTA_SOURCES,
	QUOTA_BFD_SESSIONS,
};
#define QUOTA_COUNT 5

bool quota_is_full(const struct iface *iface, enum quota quota);
/* False, counted and logged, if it is full. */
bool quota_admits(struct iface *iface, enum quota quota);
void quota_take(struct iface *iface, enum quota quota);
/* What an interface was charged for may outlive it. */
void quota_return(struct core *core, uint32_t ifindex, enum quota quota);
