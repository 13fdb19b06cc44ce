/* The settings of PIM, with those of PIM Light and the static RPs. */
#pragma once

#include "proto/config/config.h"

enum port_role {
	PORT_ROLE_NONE,
	PORT_ROLE_ACTIVE,
	PORT_ROLE_PASSIVE,
};

/* A router on a PIM Light interface. */
struct light_peer_config {
	struct addr address;
	bool upstream; /* a way to every source that is routed over the interface */
	struct addr connection_id;
	enum port_role role;
};

/* Of an interface. The timers are those of RFC 7761 §4.11. */
struct pim_config {
	uint32_t dr_priority;
	time_ms hello_period_ms;
	time_ms hello_holdtime_ms;
	time_ms triggered_hello_delay_ms;
	time_ms join_prune_period_ms;
	time_ms join_prune_holdtime_ms;
	time_ms propagation_delay_ms;
	time_ms override_interval_ms;
	bool join_suppression; /* false sets the T bit */
	time_ms assert_time_ms;
	time_ms assert_override_interval_ms;
	uint32_t max_neighbors;              /* of each family */
	struct prefix_list accept_neighbors; /* all */
	uint32_t rate_limit;                 /* packets a second */
	uint32_t burst_limit;                /* packets */
	struct number_list join_attributes;  /* RFC 5384 types */
	struct light_peer_config *peers;
	size_t peer_count;
	uint32_t max_joins; /* the quota in limits.joins; 0 for most of it */
	uint32_t max_flows; /* the quota in limits.local-flows; 0 for most of it */
};

struct rp_config {
	struct addr address;
	struct prefix_list groups;
};

/* Where sources are, whatever the unicast routes say. It has a via, an interface, or both. */
struct rpf_route_config {
	struct prefix source;
	struct addr via;
	char *interface;
};

enum spt_switch {
	SPT_SWITCH_IMMEDIATE,
	SPT_SWITCH_NEVER,
};

struct pim_router_config {
	time_ms keepalive_period_ms;
	uint32_t route_preference; /* read it with pim_route_preference */
	bool embedded_rp;
	enum spt_switch spt_switch;
	struct rp_config *rps;
	size_t rp_count;
	struct rpf_route_config *rpf_routes;
	size_t rpf_route_count;
	uint32_t rpf_table; /* 0 for none */
};

struct pim_limits {
	uint32_t joins;       /* on all interfaces */
	uint32_t local_flows; /* routes that data keeps alive */
};

extern const struct section light_peer_section, rp_section, rpf_route_section;
extern const struct section pim_part, pim_limits_part, pim_iface_part;

static inline const struct pim_router_config *pim_settings(const struct config *config)
{
	return config->parts[PROTOCOL_PIM];
}

static inline const struct pim_limits *pim_limits(const struct config *config)
{
	return config->limits.parts[PROTOCOL_PIM];
}

static inline const struct pim_config *pim_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_PIM];
}

/* In Asserts, of a route with a next hop and that administrative distance, which may be 0. */
uint32_t pim_route_preference(const struct config *config, uint8_t distance);

bool finish_light(struct scope *scope, const struct pim_config *pim);
bool finish_rpf_routes(struct scope *scope, void *object);
/* The groups are of the RP's family. None at all means every group of that family. */
bool finish_rp_groups(struct scope *scope, const struct addr *rp, struct prefix_list *groups);
