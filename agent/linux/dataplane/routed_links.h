/* The interfaces that the programs are attached to, and their entries in the maps. */
#pragma once

#include "lib/base/containers.h"
#include "lib/config/values.h"
#include "linux/dataplane/driver.h"
#include "linux/dataplane/inspect.h"
#include "linux/dataplane/link_drops.h"
#include "linux/dataplane/queues.h"
#include "linux/dataplane/share_choice.h"
#include "linux/dataplane/tc_hook.h"
#include "linux/dataplane/xdp_choice.h"
#include "linux/dataplane/xdp_hook.h"

struct routed_link {
	RB_ENTRY(routed_link) node;
	struct dataplane *dataplane;
	uint32_t ifindex;
	char name[LINK_NAME_SIZE];
	bool inherited;          /* its TC programs are another agent's */
	struct interface *entry; /* in the programs' table; NULL while the link lingers */
	uint32_t epoch;          /* see routed_link_outdate */
	bool suspect; /* a hook seems to be lost, and it awaits its turn to be repaired */
	struct timer linger_timer;
	bool leaving; /* it only awaits its turn to be detached */
	TAILQ_ENTRY(routed_link) in_leaving;

	enum dataplane_mode mode;
	bool hardware;
	bool ethernet;
	bool carries_vlans;
	struct prefix_list sources; /* owned by onlink_map.c */

	struct tc_hook tc;
	struct xdp_choice xdp;
	struct share_choice share;
	struct driver_watch driver;
	struct link_queue queue;
	struct link_drops drops;
	uint64_t logged_drops; /* by the policers and the rings */
};

struct routed_links {
	RB_HEAD(routed_link_tree, routed_link) tree;
	size_t count;
	size_t xdp_count;
	uint32_t last_epoch;
	struct xdp_waiting xdp_waiting;
	struct dataplane_counters departed;

	/* Since the event loop last had a turn. */
	unsigned attaches;
	bool detached;
	bool looping; /* it has had one */
	TAILQ_HEAD(, routed_link) leaving;
	struct timer pause_timer;
};

void routed_links_init(struct routed_links *links);
/* With `abandon` the enabled links keep their programs and their entries. */
void routed_links_clear(struct dataplane *dataplane, bool abandon);
/* Moves the inherited links to our programs. */
void routed_links_take_over(struct dataplane *dataplane);
/* Also to put the programs back. */
bool routed_link_attach_tc(struct routed_link *routed, struct error *error);
/* Counts and logs it. False if the link itself has gone, which the agent is about to hear. */
bool routed_link_note_loss(struct routed_link *routed, const char *hook);

/* What the gate's thread is reading of the link is older than what the loop now knows. */
void routed_link_outdate(struct routed_link *routed);

/* NULL unless the link is enabled. */
struct routed_link *routed_links_find(const struct dataplane *dataplane, uint32_t ifindex);
/* The enabled link after that one, or with NULL the first. */
struct routed_link *routed_links_next(const struct dataplane *dataplane,
				      struct routed_link *routed);
/* The first enabled link with that ifindex or a higher one. */
struct routed_link *routed_links_from(const struct dataplane *dataplane, uint32_t ifindex);
#define FOREACH_ROUTED_LINK(routed, dataplane)                                           \
	for (struct routed_link * (routed) = routed_links_next(dataplane, NULL); routed; \
	     (routed) = routed_links_next(dataplane, routed))
/* A socket in the link's namespace, for ethtool's requests. */
int routed_link_socket(const struct routed_link *routed);
/* The longest IP packet that XDP may send out of an interface: 0 if it may send none. */
uint32_t routed_links_xdp_mtu(const struct dataplane *dataplane, uint32_t ifindex);

void routed_links_add_counters(const struct dataplane *dataplane, const struct interface *entry,
			       struct dataplane_counters *sums);
