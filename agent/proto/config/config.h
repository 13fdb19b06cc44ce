/*
 * The validated configuration. Every value is filled in: defaults are applied while loading. These
 * structs hold what no single protocol owns. A protocol's settings.h leads from `parts` to its own.
 */
#pragma once

#include "lib/base/error.h"
#include "lib/base/log.h"
#include "lib/base/timer.h"
#include "lib/config/name_index.h"
#include "proto/config/link_modes.h"
#include "proto/config/static_routes.h"
#include "proto/policy/settings.h"
#include "proto/table.h"

struct iface_config {
	char *name;              /* or a glob; NULL in interface-defaults and the overlay's links */
	const char *shadowed_by; /* an earlier entry's name, if that leaves this one unused */
	/* The link's role, which says what runs there. */
	enum pim_mode pim_mode;
	bool membership;
	/* Unless it is off, this is an uplink, on which we act as a host. */
	enum proxy_mode proxy;
	bool host_only; /* it stands for the router's local stack, and the link is left alone */
	bool ipsec;     /* its link-local PIM passes through the kernel's IPsec policy */

	struct prefix_list sources; /* that count as attached, besides the link's own subnets */
	bool masquerade;            /* data leaves with the link's address as its source */

	enum dataplane_mode dataplane;
	enum trains_mode packet_trains;
	struct policy_settings policy;
	void *parts[PROTOCOL_COUNT];
};

struct metrics_config {
	uint32_t port; /* 0 for no server */
	struct addr address;
	bool per_route;
};

struct limits_config {
	uint32_t interfaces;
	uint32_t routes;
	void *parts[PROTOCOL_COUNT];
};

struct config {
	struct addr router_id; /* IPv4; unspecified to pick one */
	char *vrf;             /* the only one that is served; NULL for the default VRF */
	enum log_level log_level;
	char *control_group; /* may use the control socket; NULL for none */
	time_ms restart_grace_ms;
	struct prefix_list ssm_ranges; /* besides the standard ones */
	/* Taken out of both. */
	struct prefix_list any_source_ranges;
	struct limits_config limits;
	struct metrics_config metrics;
	struct iface_config interface_defaults; /* already part of every entry */
	struct iface_config *interfaces;
	size_t interface_count;
	struct name_index interface_index;
	struct static_route_config *static_routes;
	size_t static_route_count;
	struct static_route_index exact_routes, ranges; /* each entry is in one of these */
	void *parts[PROTOCOL_COUNT];
};

extern const struct section config_section;
extern const struct section iface_section;

/* Reads a file's bytes. NULL, with the error set, if anything is wrong. Errors call the file
 * `name`. */
struct config *config_parse(const char *name, const void *bytes, size_t size, struct error *error);
/* The same, with an entry of default settings added for each extra interface. */
struct config *config_parse_with(const char *name, const void *bytes, size_t size,
				 char *const *interfaces, size_t interface_count,
				 struct error *error);
void config_free(struct config *config);
/* Apart from parsing, which may run on a thread that must not log. */
void config_log_warnings(const struct config *config);

const char *pim_mode_name(enum pim_mode mode);
const char *dataplane_mode_name(enum dataplane_mode mode);

/* Whether an interface's name is the pattern, or matches it as a glob. */
bool config_name_matches(const char *pattern, const char *name);
/* The first entry whose name or glob matches, or NULL. */
const struct iface_config *config_match_interface(const struct config *config, const char *name);
bool config_is_ssm(const struct config *config, const struct addr *group);
/* False, naming the key, if the step from one to the other needs a restart. */
bool config_may_follow(const struct config *running, const struct config *next,
		       struct error *error);
