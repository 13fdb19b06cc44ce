/*
 * An interface's quota in a table that all of them use, so that one link cannot crowd out the rest.
 * Unless a setting says otherwise, it is all but a sixteenth of the table.
 */
#pragma once

#include "lib/base/log.h"
#include "proto/core/counters.h"

#define QUOTAS_PER_PROTOCOL 3

struct config;
struct core;
struct iface;
struct iface_config;

/* Defined once, by the protocol whose table it is. */
struct quota {
	enum protocol_id owner;
	unsigned slot; /* tells the owner's quotas apart; below QUOTAS_PER_PROTOCOL */
	uint32_t (*limit)(const struct config *config, const struct iface_config *link);

	/* For quota_admits. */
	const char *setting;
	const char *what;
	enum counter counter;
	struct log_site log_site; /* its own, or one flood would hide another */
};

/* The limit that a setting gives, which is 0 for "auto". */
uint32_t quota_limit(uint32_t setting, uint32_t table_size);

bool quota_is_full(const struct iface *iface, const struct quota *quota);
/* False, counted and logged, if it is full. */
bool quota_admits(struct iface *iface, struct quota *quota);
void quota_take(struct iface *iface, const struct quota *quota);
/* What an interface was charged for may outlive it. */
void quota_return(struct core *core, uint32_t ifindex, const struct quota *quota);
