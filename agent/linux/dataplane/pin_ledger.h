/* The hooks' objects that this agent has pinned, each held open so that it can be pinned again. */
#pragma once

#include "lib/base/containers.h"
#include "linux/dataplane/pins.h"

struct pin_record {
	RB_ENTRY(pin_record) node;
	enum hook_pin kind;
	uint32_t number;
	int fd;
};

/* NULL without memory. */
struct pin_ledger *pin_ledger_new(void);
void pin_ledger_free(struct pin_ledger *ledger);

/* Adds or replaces, with a descriptor of its own. Without memory there is no record. */
void pin_ledger_set(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number, int fd);
void pin_ledger_remove(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number);
struct pin_record *pin_ledger_find(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number);
/* The first with NULL, and NULL after the last. */
struct pin_record *pin_ledger_next(struct pin_ledger *ledger, struct pin_record *record);
