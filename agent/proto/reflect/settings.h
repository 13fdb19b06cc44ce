/* An interface's `reflect` and `reflect-rate-limit`. */
#pragma once

#include "lib/config/values.h"
#include "lib/wire/mdns.h"
#include "proto/config/config.h"

/* What stands in a filter beside the hashes of service types. */
enum {
	SERVICE_NONE,
	SERVICE_ALL,
	SERVICE_HOSTS, /* names that belong to no service type */
};

struct service_type {
	uint64_t key; /* one of the above, or mdns_labels_hash of the two labels */
	char text[MDNS_LABEL_MAX + sizeof("._tcp")];
};

struct service_list {
	struct service_type *items;
	size_t count;
};

enum reflect_protocol {
	REFLECT_MDNS,
};

/* An entry of `reflect`: what may cross between this link and those that `links` names. */
struct reflect_rule {
	enum reflect_protocol protocol;
	struct name_list links;    /* names or globs; empty for all */
	struct service_list offer; /* this link's services, to the others */
	struct service_list find;  /* the others' services, to this link */
	struct service_list deny;  /* in neither direction */
};

struct reflect_config {
	struct reflect_rule *rules;
	size_t rule_count;
	uint32_t rate_limit; /* messages a second from one host */
};

extern const struct section reflect_iface_part;

static inline const struct reflect_config *reflect_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_REFLECT];
}
