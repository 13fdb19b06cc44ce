/* What `overlay.peers` stands for: its addresses, and the last good answer for each name. */
#pragma once

#include "lib/base/containers.h"
#include "lib/config/values.h"
#include "linux/os/resolver.h"

struct roster_entry {
	LIST_ENTRY(roster_entry) entry;
	struct roster *roster;
	bool is_name;
	struct addr *addresses;
	size_t count; /* 0 until a name's first answer */

	struct lookup *lookup;
	unsigned answers_without_ipv4; /* in a row, while `addresses` are IPv4's */
	bool only_ourselves;           /* as the roster's owner last found */
	const char *problem;
	char text[];
};

/* Its owner fills in the first three. */
struct roster {
	struct loop *loop;
	struct addr local_address; /* if specified, only its family is taken from answers */
	void (*answered)(struct roster *roster);

	LIST_HEAD(, roster_entry) entries;
	uint64_t failed_lookups;
};

/* Entries that stay keep their answers. Returns whether a name went. */
bool roster_configure(struct roster *roster, const struct name_list *peers);
void roster_clear(struct roster *roster);

/* Looks up each name that is not being looked up already. */
void roster_refresh(struct roster *roster);

bool roster_has_names(const struct roster *roster);
/* Whether every name has had an answer. */
bool roster_is_complete(const struct roster *roster);
/* A name whose last look-up failed, or NULL. */
const struct roster_entry *roster_find_failure(const struct roster *roster);

/* Records whether a name's answer holds no other node, and logs when that begins. */
void roster_note_only_ourselves(struct roster_entry *entry, bool only_ourselves);
/* Such a name, or NULL. */
const struct roster_entry *roster_find_only_ourselves(const struct roster *roster);
