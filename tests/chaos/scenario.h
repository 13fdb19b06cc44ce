/*
 * A network and what is true of it at the moment, as plain data. It includes nothing of the agent,
 * and neither does the oracle, which reads only this. Indexes start at 0 and printed names at 1.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define MAX_ROUTERS 11
#define MAX_LANS 36
#define MAX_LAN_ROUTERS 4
#define MAX_HOSTS 8
#define MAX_GROUPS 4
#define MAX_SENDERS 3 /* the first hosts */
#define NONE (-1)

#define FOREACH(index, count) for (int(index) = 0; (index) < (count); (index)++)

enum role {
	ROLE_ROUTER,
	ROLE_NODE,    /* of the overlay */
	ROLE_GATEWAY, /* a node with a link to the other routers */
	ROLE_PROXY,   /* with one uplink, and one LAN of hosts */
};

struct router_plan {
	enum role role;
	const char *transport; /* of PORT, or NULL */
	bool on_demand;
	bool keep_alive;
	bool stays_on_shared_tree;
	bool tracks_joins;
	bool legacy_pfm;
	bool fast_leave;
	bool single_path; /* its unicast table has one of several equal hops */
	bool candidate_bsr;
	bool candidate_rp;
	int dr_priority;

	bool stopped;
	int omitted_lan; /* left out of its configuration, or NONE */
};

enum lan_kind {
	LAN_ORDINARY,
	LAN_UNDERLAY, /* carries only unicast */
	LAN_TUNNEL,   /* between two nodes */
	LAN_BORDER,   /* joins gateways to the other routers */
};

struct lan_plan {
	enum lan_kind kind;
	int routers[MAX_LAN_ROUTERS];
	int router_count;
	bool point_to_point;
	bool light;
	bool light_port;
	bool bfd;

	int cost;
	bool down;
};

enum group_kind {
	GROUP_SSM,
	GROUP_PFM,
	GROUP_STATIC_RP,
	GROUP_BSR,
};

struct group_plan {
	enum group_kind kind;
	bool ipv6;
	int rp;     /* the static one */
	int rp_lan; /* where it has that address, or NONE for its loopback */

	bool was_excluded[MAX_SENDERS]; /* by any host, at any time */
};

enum filter {
	WANTS_NOTHING,
	WANTS_ONE,
	WANTS_ALL,
	WANTS_ALL_BUT_ONE,
};

struct host_plan {
	int lan;

	struct interest {
		enum filter filter;
		int sender;
	} interests[MAX_GROUPS];
	bool sends[MAX_GROUPS];
};

struct scenario {
	uint64_t dice;
	bool shared_connections; /* PORT runs between loopback addresses */
	int node_count;          /* the first routers */
	bool ipv6_underlay;
	int uplink; /* the LAN on which the last router is a proxy, or NONE */
	struct router_plan routers[MAX_ROUTERS];
	struct lan_plan lans[MAX_LANS];
	struct group_plan groups[MAX_GROUPS];
	struct host_plan hosts[MAX_HOSTS];
	int router_count, lan_count, group_count, host_count;
};

/* What a seed does depends on these dice alone, so a change to the agent does not alter it. */
int roll(struct scenario *scenario, int below);
bool one_in(struct scenario *scenario, int odds);

void scenario_generate(struct scenario *scenario, uint64_t seed);
bool lan_has_router(const struct lan_plan *lan, int router);
bool lan_lists_peers(const struct lan_plan *lan);
bool is_behind_proxy(const struct scenario *scenario, int lan);
