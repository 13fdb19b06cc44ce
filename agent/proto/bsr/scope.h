/* Administrative scopes (RFC 5059 §1.3): a range in IPv4, a scope ID in IPv6. */
#pragma once

#include "lib/wire/pim_bsr.h"
#include "proto/core/core.h"

struct bsr_scope {
	struct prefix range; /* ff0s::/16 for the IPv6 scope s; every group if not scoped */
	bool scoped;
};

struct bsr_scope bsr_scope_global(enum family family);
/* False if the message names a scope that cannot be one. */
bool bsr_scope_of_message(const struct pim_bootstrap *message, struct bsr_scope *scope);
/* Within a family the global scope comes first, and a scope before those within it. */
int bsr_scope_compare(const struct bsr_scope *a, const struct bsr_scope *b);
bool bsr_scope_holds(const struct bsr_scope *scope, const struct prefix *range);
bool bsr_scope_has_border_at(const struct bsr_scope *scope, const struct iface *iface);
/* Whether the interface keeps that scope's Bootstrap messages from passing (§3.4, §6.3). */
bool bsr_scope_ends_at(const struct bsr_scope *scope, const struct iface *iface);
