/*
 * Those of the kernel's IPsec policies and SAs that bear on link-local PIM, and what they add up to
 * on a link. No key is kept.
 */
#pragma once

#include "linux/os/netlink.h"
#include "proto/core/ipsec_state.h"
#include "proto/core/link.h"

/* Empty when zeroed. */
struct xfrm_table {
	struct xfrm_policy *policies;
	size_t policy_count;
	struct xfrm_sa *sas;
	size_t sa_count;
};

/* Takes a row of either dump, and passes over what is of no concern. False if memory is short. */
bool xfrm_table_add(struct xfrm_table *table, const struct nlmsghdr *message);
void xfrm_table_clear(struct xfrm_table *table);
/* For a link on which we send from that address. */
enum ipsec_state xfrm_table_state(const struct xfrm_table *table, const struct link *link,
				  const struct addr *source);

/* False for a notification that cannot change any table: one about another destination's SA. */
bool xfrm_news_matters(const struct nlmsghdr *message);
