/*
 * Decides which links may be sent shared clones. Those go straight to the driver, so only a veth or
 * a VLAN qualifies, and only while nothing else wants to see what it sends. A notice of a qdisc or
 * a filter ends that at once. tcx programs and nftables chains are polled, while the hub is wanted.
 */
#pragma once

#include "linux/dataplane/egress.h"
#include "linux/dataplane/link_round.h"
#include "linux/os/nft_egress.h"
#include "proto/core/link.h"

struct dataplane;
struct routed_link;

enum share_kind {
	SHARE_NEVER,
	SHARE_AS_VETH, /* from any source address */
	SHARE_AS_VLAN, /* from its own, which switches learn */
};

#define SHARE_REASON_SIZE 80

struct share_choice {
	enum share_kind kind;
	bool was_not_auto;
	bool known; /* `egress` has been read since the last sign of an obstacle */
	struct egress egress;
	uint32_t changes, changes_read; /* signs that it may differ */

	/* What the sets go by. */
	uint32_t mtu; /* 0 unless it may be sent shared clones */
	uint8_t mac[6];
	char reason[SHARE_REASON_SIZE]; /* why not */
};

struct share_watch {
	struct mnl_socket *notices;
	struct link_round round;
	size_t known_in_a_row; /* links that the round has passed with nothing to read */

	struct timer rules_timer;
	struct rtnl_inquiry rules_inquiry;
	bool rules_known;
	struct nft_egress rules;
	struct nft_egress rules_read; /* the thread's */
	int rules_failure;
};

/* Whether it succeeds or not, share_watch_close undoes it. */
bool share_watch_open(struct dataplane *dataplane, struct error *error);
void share_watch_close(struct dataplane *dataplane);
int share_watch_fd(const struct share_watch *watch);
void share_watch_poll(struct dataplane *dataplane);
/* Starts the polls. False until the first answer about nftables, which hurries the hub. */
bool share_watch_is_polling(struct dataplane *dataplane);

/* The link has been enabled, or its settings may have changed. */
void share_choice_link_changed(struct routed_link *routed, const struct link *link);
/* It has lost its entry. */
void share_choice_forget(struct routed_link *routed);
