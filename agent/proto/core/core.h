/*
 * What one router's protocols share: the clock, the settings, the way out to the platform, and the
 * table of interfaces. The router owns it and is the only one to change the table.
 */
#pragma once

#include "lib/base/containers.h"
#include "lib/base/random.h"
#include "lib/wire/ip.h"
#include "proto/core/address_index.h"
#include "proto/core/counters.h"
#include "proto/core/observer.h"
#include "proto/core/platform.h"
#include "proto/core/quota.h"
#include "proto/core/span.h"
#include "proto/policy/policy.h"

struct config;
struct iface_config;
struct own_groups;

/* Long jobs take this many items at a time, with a pause in which the event loop turns. */
#define CORE_SLICE 1024
#define CORE_SLICE_PAUSE_MS 1

LIST_HEAD(iface_list, iface);

/* One for every link of the platform, routed on or not. */
struct iface {
	RB_ENTRY(iface) node;
	struct core *core;
	struct link link;                  /* owns its addresses */
	const struct iface_config *config; /* NULL unless the configuration names it */
	struct link_policy *own_policy;    /* set at run time, in place of the configuration's */
	uint32_t policy_generation;        /* the core's, when its policy last changed */
	bool enabled;                      /* the data plane is attached */
	bool draining;                     /* its protocols shed their state before they stop */
	bool gone; /* the link is no more, and this goes once it is drained */
	bool has_been_down;
	time_ms active_since_ms;
	char *problem; /* why a configured interface is not enabled */

	/*
	 * What control messages are sent from: the primary IPv4 address, or the router's where the
	 * link has none, and the IPv6 link-local address. Unspecified if there is none.
	 */
	struct addr address[FAMILY_COUNT];
	time_ms detection_ends_ms; /* until then a link-local address that has gone is still used */
	/* Its entries in the core's index: for link.addresses, and for `address`. */
	struct indexed_address *indexed_addresses;
	struct indexed_address indexed_senders[FAMILY_COUNT];
	struct span reached; /* the addresses whose unicast routes were found to lead through it */

	struct iface *parent; /* what link.parent names, or NULL */
	struct iface_list macvlans;
	struct iface_list *siblings; /* the parent's macvlans, the core's orphans, or NULL */
	LIST_ENTRY(iface) among_macvlans;
	bool is_edge; /* it is among the core's edge_links */
	struct iface *next_edge;

	/* Each protocol's state there; NULL where it is not running, or keeps none by link. */
	void *instances[PROTOCOL_COUNT][FAMILY_COUNT];
	uint32_t quotas_used[PROTOCOL_COUNT][QUOTAS_PER_PROTOCOL];

	uint64_t counters[COUNTER_COUNT];
};

RB_HEAD(iface_tree, iface);
RB_PROTOTYPE(iface_tree, iface, node, iface_compare)

enum core_ending {
	CORE_RUNNING,
	CORE_LEAVING,      /* for good: the neighbours should turn to others */
	CORE_HANDING_OVER, /* the data plane stays as it is, and nobody is told */
};

struct core {
	struct platform *platform;
	struct clock *clock;
	const struct config *config;
	void *protocols[PROTOCOL_COUNT];            /* what each one's `create` returned */
	SLIST_HEAD(, source_origin) source_origins; /* owned by sources/sources.c */
	struct core_observer *observer;             /* NULL while nobody follows the tables */
	const struct own_groups *own_groups;        /* the platform's; NULL if it knows none */
	struct random random;
	struct addr router_id;          /* IPv4; unspecified if the platform has no such address */
	struct iface_tree ifaces;       /* by ifindex */
	struct iface_list orphans;      /* the macvlans whose parent is not among them */
	struct iface *edge_links;       /* those with `sources` or `masquerade`, by ifindex */
	uint32_t edge_generation;       /* counts the changes of those links */
	struct address_index addresses; /* those of all interfaces */
	struct span reached_otherwise; /* the addresses whose paths a change of any link may move */
	uint32_t policy_generation;    /* counts the changes of any link's policy */
	bool relearning; /* routes of an earlier agent are still held after a restart */
	enum core_ending ending;
	struct timer mend_timer; /* the router's: it derives again what may have been left out */
	uint64_t counters[COUNTER_COUNT];
};

#define FOREACH_EDGE_LINK(name, core) \
	for (struct iface * (name) = (core)->edge_links; (name); (name) = (name)->next_edge)

struct iface *core_iface(const struct core *core, uint32_t ifindex);
/* The interface that routes now and has that name, or NULL. */
struct iface *core_active_iface_named(struct core *core, const char *name);

/*
 * The interface that routes for a next hop toward an address, or NULL. When that changes, or the
 * hop's own link does, the protocols' unicast_changed will cover the address.
 */
struct iface *core_iface_toward(struct core *core, uint32_t ifindex, const struct addr *address);

/* On any link of the platform, routed on or not. */
bool core_has_address(struct core *core, const struct addr *address);

/* Zeroed memory, or NULL with the failure counted and core_mend_later called. */
void *core_alloc(struct core *core, size_t size);
/* Something that follows from the settings, the links or the neighbours could not be made. */
void core_mend_later(struct core *core);

static inline void core_touch(const struct core *core, enum observed_table table,
			      const struct sg *sg)
{
	if (core->observer)
		core->observer->touched(core->observer, table, sg);
}

/* Counts on the interface and in the total. */
void iface_count(struct iface *iface, enum counter counter);
/* What a configuration says of it, or NULL. */
const struct iface_config *iface_settings_in(const struct iface *iface,
					     const struct config *config);
/* What the platform needs of those settings, as the protocols add it up. */
struct link_setup link_setup_of(const struct iface_config *config);
/* The one in force, or NULL. */
const struct link_policy *iface_policy(const struct iface *iface);
/* policy_check with that. A link that is NULL, or not routed, refuses nothing. */
enum policy_refusal iface_refuses(const struct iface *iface, enum policy_act act,
				  const struct sg *sg);
bool iface_is_active(const struct iface *iface);

/* The interface that routes for this one: a macvlan's parent, unless the macvlan is configured. */
static inline struct iface *iface_routed_by(struct iface *iface)
{
	return iface && iface->parent && !iface->config ? iface->parent : iface;
}

/* Whether the link's addresses count as its parent's. VRRP may keep them on one that is down. */
static inline bool iface_lends_addresses(const struct iface *iface)
{
	return iface->parent && !iface->config && iface->link.up;
}

bool iface_has_address(const struct iface *iface, const struct addr *address);

/* Whether the link has the address, or a macvlan that it routes for. */
static inline bool iface_answers_for(const struct iface *iface, const struct addr *address)
{
	const struct iface *macvlan;

	LIST_FOREACH(macvlan, &iface->macvlans, among_macvlans) {
		if (iface_lends_addresses(macvlan) && iface_has_address(macvlan, address))
			return true;
	}
	return iface_has_address(iface, address);
}

/* The largest message that fits in one packet. */
size_t iface_payload_room(const struct iface *iface, enum family family, bool router_alert);
/* Sends a finished message, checksum included. A failure is counted. */
bool iface_send(struct iface *iface, const struct ip_header *header, struct reader message);
/*
 * Sends a datagram on, from the link's address if it masquerades. False if it exceeds the MTU and
 * cannot be cut; other failures are counted.
 */
bool iface_forward(struct iface *out, const struct addr *group, struct reader datagram);
/* Sends a datagram on, cut to the MTU. False if it may not be cut, or sending fails. */
bool iface_send_fragments(const struct iface *out, const struct addr *group,
			  struct reader datagram);
