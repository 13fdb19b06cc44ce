/* The SPTbit of an (S,G): whether its datagrams are taken from the source tree (RFC 7761 §4.2.2).
 */
#pragma once

#include "proto/pim/olist.h"

/* The only writer of the bit. The reason is for the log. The caller has the route settled. */
void pim_spt_set(struct pim_route *route, bool spt, const char *reason);
/* Follows the rest of the route's state. True if that cleared the bit and outdated the summary. */
bool pim_spt_review(const struct pim_summary *summary);
