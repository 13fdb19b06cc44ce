/* The mDNS reflector's state. README.md says how the parts fit. */
#pragma once

#include "lib/wire/mdns_hello.h"
#include "proto/core/core.h"
#include "proto/reflect/notes.h"
#include "proto/reflect/rate.h"
#include "proto/reflect/recent.h"

#define REFLECT_PEERS_MAX 16

enum reflect_role {
	REFLECT_STANDBY,    /* the link is reached through another reflector */
	REFLECT_DESIGNATED, /* we are the link's way to the root */
	REFLECT_TO_ROOT,    /* the link is our way to the root */
};

/* Another reflector's port on a link, or one of our own that is heard there too. */
struct reflect_peer {
	struct reflect_link *link; /* NULL for a free place */
	struct addr address;
	struct mdns_hello hello;
	struct timer expiry_timer;
};

/* One family on one interface. */
struct reflect_link {
	TAILQ_ENTRY(reflect_link) in_domain; /* while its sockets are open */
	struct reflect_domain *domain;
	struct iface *iface;

	struct link_socket *group_socket;  /* NULL while `problem` says why */
	struct link_socket *legacy_socket; /* asks on behalf of other links' legacy queriers */
	struct datagram_events group_events, legacy_events;
	char *problem;
	struct timer open_timer;
	unsigned sends_refused; /* to the group, in a row; `problem` says why the last was */
	bool has_received;

	time_ms joined_ms; /* when it entered the election */
	enum reflect_role role;
	time_ms role_since_ms;     /* when it last went into or out of standby */
	struct timer listen_timer; /* runs while the link waits for objections to its role */
	struct timer hello_timer;
	time_ms hello_sent_ms;
	unsigned hello_repeats;
	struct rate_bucket hello_bucket;
	struct reflect_peer peers[REFLECT_PEERS_MAX];

	struct rate_table rates;
	struct recent_table recent;
	struct note_table notes;
};

/* The links of one family. Nothing crosses from one family to the other. */
struct reflect_domain {
	struct core *core;
	enum family family;
	TAILQ_HEAD(, reflect_link) links;
	struct mdns_reflector_id self, root;
	uint8_t distance;
	struct legacy_table *legacy; /* NULL until the first legacy query */
};

/* NULL where the interface does not reflect in that family. */
static inline struct reflect_link *reflect_link_on(const struct iface *iface, enum family family)
{
	return iface ? iface->instances[PROTOCOL_REFLECT][family] : NULL;
}

/* Whether messages are taken from the link and put on it. */
static inline bool reflect_link_forwards(const struct reflect_link *link)
{
	return link->role != REFLECT_STANDBY && !timer_is_running(&link->listen_timer);
}

static inline time_ms reflect_now_ms(const struct reflect_link *link)
{
	return link->domain->core->clock->now_ms;
}

/* Whether the address lies in one of the link's subnets, and is not link-local. */
bool reflect_subnet_has(const struct iface *iface, const struct addr *address);
/* With `to` NULL, to the group. A failure is counted. */
bool reflect_link_send(struct reflect_link *link, struct link_socket *socket,
		       const struct endpoint *to, struct reader message);
