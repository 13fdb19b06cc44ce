/* Whether the platform's IPsec protects link-local PIM where the settings say that it must. */
#pragma once

#include "proto/core/core.h"

/* False on a link with `ipsec: true`, while a policy or an SA is missing. */
bool ipsec_lets_pim_run(const struct iface *iface, enum family family);
/* Whether that keeps PIM off the link in some family. */
bool ipsec_has_closed(const struct iface *iface);
/* Why a link-local message that has got this far cannot be trusted, or NULL. */
const char *ipsec_refusal(const struct iface *iface, const struct addr *sender);
/* Whether the key is what has changed, for a later protocol that is hearing of a change. */
bool ipsec_just_switched(const struct iface *iface, enum family family);
/* How the key and the platform's tables disagree on the link, or NULL. */
const char *ipsec_problem(const struct iface *iface);
/* The platform's policies or SAs may have changed. */
void ipsec_tables_changed(struct core *core);
