/*
 * An interface's share of a table that all of them use, so that one link cannot crowd out the rest.
 * Unless a setting says otherwise, it is all but a sixteenth of the table.
 */
#pragma once

#include "lib/base/util.h"

struct core;
struct iface;

enum share {
	SHARE_JOINS,
	SHARE_ASSERTS, /* they have the limit of Joins, but a count of their own */
	SHARE_FLOWS,
	SHARE_SOURCES,
	SHARE_BFD_SESSIONS,
};
#define SHARE_COUNT 5

bool share_is_full(const struct iface *iface, enum share share);
/* False, counted and logged, if it is full. */
bool share_admits(struct iface *iface, enum share share);
void share_take(struct iface *iface, enum share share);
/* What an interface was charged for may outlive it. */
void share_return(struct core *core, uint32_t ifindex, enum share share);
