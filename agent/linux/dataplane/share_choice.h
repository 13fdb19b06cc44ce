/*
 * Decides which links may be sent shared clones. Those go straight to the driver, so only a veth or
 * a VLAN qualifies, and only while nothing else wants to see what it sends. A notice of a qdisc or
 * a filter ends that at once. tcx programs come with no notice, so they are polled.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/timer.h"
#include "linux/dataplane/egress.h"
#include "linux/os/rtnl_gate.h"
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
	bool known; /* `egress` has been read since the last sign of an obstacle */
	struct egress egress;
	bool due; /* to be read */
	TAILQ_ENTRY(routed_link) in_due;

	/* What the sets go by. */
	uint32_t mtu; /* 0 unless it may be sent shared clones */
	uint8_t mac[6];
	char reason[SHARE_REASON_SIZE]; /* why not */
};

struct share_watch {
	struct mnl_socket *notices;
	TAILQ_HEAD(, routed_link) due;
	struct timer read_timer;
	struct rtnl_waiter read_rtnl;
	struct timer poll_timer;
	struct rtnl_waiter poll_rtnl;
	uint32_t next_slot;
};

/* Whether it succeeds or not, share_watch_close undoes it. */
bool share_watch_open(struct dataplane *dataplane, struct error *error);
void share_watch_close(struct share_watch *watch);
int share_watch_fd(const struct share_watch *watch);
void share_watch_poll(struct dataplane *dataplane);
/* Starts to poll for tcx programs, which goes on for as long as the hub is ready. */
void share_choice_watch_programs(struct dataplane *dataplane);

/* The link has been enabled, or its settings may have changed. */
void share_choice_link_changed(struct routed_link *routed, const struct link *link);
/* It has lost its entry. */
void share_choice_forget(struct routed_link *routed);
