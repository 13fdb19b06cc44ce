/* The validated configuration. Every value is filled in: defaults are applied while loading. */
#pragma once

#include "lib/base/addr.h"
#include "lib/base/error.h"
#include "lib/base/log.h"
#include "lib/base/timer.h"

enum pim_mode {
	PIM_MODE_FULL,
	PIM_MODE_LIGHT,
	PIM_MODE_PASSIVE,
};

enum trains_mode {
	TRAINS_AUTO, /* if the device merges forwarded UDP already */
	TRAINS_ON,
	TRAINS_OFF,
};

enum dataplane_mode {
	DATAPLANE_AUTO,
	DATAPLANE_XDP,
	DATAPLANE_TC,
};

struct prefix_list {
	struct prefix *items;
	size_t count;
};

struct name_list {
	char **items;
	size_t count;
};

struct number_list {
	uint32_t *items;
	size_t count;
};

struct bytes {
	uint8_t *items;
	size_t count;
};

/* A prefix that is not given matches every address of both families. */
struct optional_prefix {
	struct prefix prefix;
	bool given;
};

struct sg_match {
	struct optional_prefix source;
	struct optional_prefix group;
};

enum rule_action {
	RULE_ALLOW,
	RULE_DENY,
};

struct rule {
	struct sg_match match;
	enum rule_action action;
};

struct rule_list {
	struct rule *items;
	size_t count;
};

/* Bits. */
enum boundary {
	BOUNDARY_NONE,
	BOUNDARY_IN,
	BOUNDARY_OUT,
	BOUNDARY_BOTH,
};

/* RFC 8364 §3.2. */
struct pfm_iface_config {
	enum boundary boundary;   /* for whole messages */
	struct number_list types; /* TLV types that pass in neither direction */
	struct number_list types_in;
	struct number_list types_out;
};

/* The most that we originate or keep for one source, headers included. */
#define PFM_SUB_TLVS_MAX 512

struct pfm_sub_tlv_config {
	uint32_t type;
	struct bytes value;
	struct sg_match match; /* the sources that it is announced with */
};

/* RFC 8364 §5 and draft-ietf-pim-pfm-forwarding-enhancements. */
struct pfm_config {
	bool enabled;
	struct addr originator[FAMILY_COUNT]; /* unspecified to pick one */
	uint32_t max_message_rate;            /* in a minute */
	time_ms min_message_gap_ms;
	time_ms announce_period_ms;
	time_ms announce_holdtime_ms;
	struct rule_list announce;
	struct rule_list accept;

	bool source_info;
	bool source_info_transitive;
	uint32_t source_info_type;
	uint32_t source_info_option;
	struct pfm_sub_tlv_config *sub_tlvs;
	size_t sub_tlv_count;
	struct number_list known_sub_tlvs;

	bool optimization;
	uint32_t optimization_option;
};

/* RFC 7761 §4.11. */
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
};

/* RFC 9776 §8 and RFC 9777 §9. */
struct member_config {
	bool querier; /* takes part in the election */
	bool fast_leave;
	uint32_t igmp_version;
	uint32_t mld_version;
	uint32_t robustness;
	time_ms query_interval_ms;
	time_ms query_response_interval_ms;
	time_ms startup_query_interval_ms;
	uint32_t startup_query_count;
	time_ms last_member_query_interval_ms;
	uint32_t last_member_query_count;
	uint32_t max_memberships; /* groups plus sources, of each family */
};

/* RFC 5880 §6.8.1. */
struct bfd_config {
	time_ms transmit_interval_ms;
	time_ms receive_interval_ms;
	uint32_t multiplier;
};

/* Bits. */
enum port_transports {
	PORT_OFF,
	PORT_TCP,
	PORT_SCTP,
	PORT_BOTH,
};

enum port_authentication {
	PORT_AUTH_NONE,
	PORT_AUTH_TCP_MD5,
	PORT_AUTH_TCP_AO,
	PORT_AUTH_SCTP,
};

enum port_algorithm {
	PORT_HMAC_SHA1,
	PORT_CMAC_AES128,
	PORT_HMAC_SHA256,
};

enum port_role {
	PORT_ROLE_NONE,
	PORT_ROLE_ACTIVE,
	PORT_ROLE_PASSIVE,
};

/* RFC 6559. */
struct port_config {
	enum port_transports transports;
	struct addr connection_id; /* unspecified for the interface's address in each family */
	bool on_demand;
	time_ms keep_alive_ms; /* 0 to send none */
	time_ms keep_alive_holdtime_ms;
	bool keep_alive_expiry; /* false sends a Holdtime of 0 */
	uint32_t min_ttl;
	enum port_authentication authentication;
	char *key_file;      /* NULL without authentication */
	uint64_t key_digest; /* tells a new key in the same file; set by the daemon */
	uint32_t key_id;
	enum port_algorithm algorithm; /* of TCP-AO */
};

/* A router on a PIM Light interface. */
struct light_peer_config {
	struct addr address;
	bool upstream; /* a way to every source that is routed over the interface */
	struct addr connection_id;
	enum port_role role;
};

/* An uplink on which we act as a host. */
struct proxy_config {
	bool enabled;
	struct rule_list groups; /* that it carries; no rule names a source */
	bool older_queriers;     /* it falls back to their version */
};

struct ttl_override_config {
	struct prefix group;
	uint32_t ttl;
};

/* What an interface's lists may hold: the data plane searches them. */
#define ALLOW_SEND_MAX 64
#define BOUNDARIES_MAX 24
#define TTL_OVERRIDES_MAX 24

struct iface_config {
	char *name; /* or a glob */
	enum pim_mode pim_mode;
	bool membership;
	enum dataplane_mode dataplane;
	enum trains_mode packet_trains;
	struct pim_config pim;
	struct member_config member;
	struct proxy_config proxy;
	struct pfm_iface_config pfm;
	bool bsr_boundary;
	struct prefix_list bsr_scope_boundaries;
	struct port_config port;
	struct rule_list allow;        /* what routers and hosts there may join */
	struct rule_list allow_send;   /* the datagrams that are routed from there */
	struct prefix_list boundaries; /* groups that cross in neither direction */
	struct ttl_override_config *ttl_overrides;
	size_t ttl_override_count;
	bool host_only; /* it stands for the router's local stack, and the link is left alone */
	bool advertise_router;              /* RFC 4286 */
	struct number_list join_attributes; /* RFC 5384 types */
	bool bfd;
	struct bfd_config bfd_timing;
	/* Shares of the tables in `limits`; 0 for most of the table. */
	uint32_t max_joins;
	uint32_t max_flows;
	uint32_t max_sources;
	uint32_t max_bfd_sessions;
	struct light_peer_config *peers;
	size_t peer_count;
};

struct static_route_config {
	struct sg sg;
	char *in;
	struct name_list out; /* names or globs */
};

struct rp_config {
	struct addr address;
	struct prefix_list groups;
};

struct bsr_candidate_config {
	struct addr address;
	uint32_t priority; /* the higher wins */
	uint32_t hash_mask_length;
	struct optional_prefix scope;
};

struct candidate_rp_config {
	struct addr address;
	struct prefix_list groups;
	uint32_t priority; /* the lower wins */
};

/* What is done with unicast Bootstrap messages. */
enum bsr_unicast {
	BSR_UNICAST_OFF,
	BSR_UNICAST_ACCEPT,
	BSR_UNICAST_SEND, /* and accept */
};

/* RFC 5059 §5. */
struct bsr_config {
	bool enabled;
	struct bsr_candidate_config *candidates;
	size_t candidate_count;
	struct candidate_rp_config *rps;
	size_t rp_count;
	struct rule_list accept_rps;
	enum bsr_unicast unicast;
	time_ms period_ms;
	time_ms timeout_ms;
	time_ms min_interval_ms;
	time_ms override_delay_ms; /* the least BS_Rand_Override */
	time_ms zone_timeout_ms;
	time_ms advertise_period_ms;
	time_ms advertise_holdtime_ms;
	time_ms advertise_backoff_ms;
};

enum spt_switch {
	SPT_SWITCH_IMMEDIATE,
	SPT_SWITCH_NEVER,
};

/* RFC 7761 §4.11 and RFC 9465. */
struct register_config {
	time_ms suppression_ms;
	time_ms probe_ms;
	time_ms rp_keepalive_ms;
	bool packing;
	time_ms packed_probe_ms;
	struct prefix_list accept_from; /* all */
};

struct metrics_config {
	uint32_t port; /* 0 for no server */
	struct addr address;
	bool per_route;
};

struct overlay_config {
	struct name_list peers;    /* addresses and DNS names; none means no overlay */
	struct addr local_address; /* unspecified to pick one */
	uint32_t udp_port;
	uint32_t vni;
	char *device;
	time_ms resolve_period_ms;
	bool gateway;
	struct iface_config links; /* of every peer's link; has no name */
};

struct limits_config {
	uint32_t interfaces;
	uint32_t routes;
	uint32_t joins;       /* on all interfaces */
	uint32_t local_flows; /* routes that data keeps alive */
	uint32_t memberships; /* groups plus sources, on all interfaces */
	uint32_t sources;     /* that other routers have announced */
	uint32_t sources_per_originator;
	uint32_t register_rate;      /* datagrams a second */
	uint32_t register_flow_rate; /* the same, of one flow */
	uint32_t rp_mappings;        /* from BSRs, and as many from candidate RPs */
	uint32_t scope_zones;        /* learned ones */
	uint32_t bfd_sessions;
};

struct config {
	struct addr router_id; /* IPv4; unspecified to pick one */
	enum log_level log_level;
	char *control_group; /* may use the control socket; NULL for none */
	time_ms keepalive_period_ms;
	time_ms restart_grace_ms;
	uint32_t route_preference;     /* in Asserts, of routes with a next hop */
	struct prefix_list ssm_ranges; /* besides the standard ones */
	struct limits_config limits;
	struct pfm_config pfm;
	struct register_config registers;
	struct bsr_config bsr;
	struct overlay_config overlay;
	struct metrics_config metrics;
	bool embedded_rp;
	enum spt_switch spt_switch;
	struct iface_config interface_defaults; /* has no name; already part of every entry */

	struct iface_config *interfaces;
	size_t interface_count;
	struct static_route_config *static_routes;
	size_t static_route_count;
	struct rp_config *rps;
	size_t rp_count;
};

/*
 * Reads the file at path, which may be NULL, and then adds an entry with default settings for each
 * of the extra interface names. NULL, with the error set, if anything is wrong.
 */
struct config *config_load(const char *path, char *const *interfaces, size_t interface_count,
			   struct error *error);
/* The same for a file's bytes. Errors call it name. */
struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error);
void config_free(struct config *config);

const char *pim_mode_name(enum pim_mode mode);
const char *dataplane_mode_name(enum dataplane_mode mode);

/* Whether an interface's name is the pattern, or matches it as a glob. */
bool config_name_matches(const char *pattern, const char *name);
/* The first entry whose name or glob matches, or NULL. */
const struct iface_config *config_match_interface(const struct config *config, const char *name);
bool config_is_ssm(const struct config *config, const struct addr *group);

const char *port_authentication_name(enum port_authentication authentication);
bool port_config_is_protected(const struct port_config *port);
bool port_config_same_protection(const struct port_config *a, const struct port_config *b);
/* Its address, unless another is given. */
const struct addr *light_peer_connection_id(const struct light_peer_config *peer);

/* Whether a prefix contains the address. An empty list accepts every one. */
bool prefix_list_accepts(const struct prefix_list *list, const struct addr *address);
bool number_list_contains(const struct number_list *list, uint32_t number);
/* A (*,G) only matches where no source is given. */
bool sg_matches(const struct sg_match *match, const struct sg *sg);
/* The first rule that matches decides; if none does, the opposite of the last. No rules allow. */
bool rules_allow(const struct rule_list *rules, const struct sg *sg);
/* The same, but (*,G) is allowed if any of its sources may be. */
bool rules_allow_join(const struct rule_list *rules, const struct sg *sg);
bool rules_allow_every_source(const struct rule_list *rules, const struct addr *group);

#define IPV6_SCOPE_LENGTH 16
/* The IPv6 scope that a boundary such as ff05::/16 ends, with all smaller ones; or 0. */
uint8_t boundary_scope(const struct prefix *boundary);
bool config_has_boundary(const struct iface_config *iface, const struct addr *group);
