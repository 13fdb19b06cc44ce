/* The settings of PORT, and their agreement with an interface's peers and other interfaces. */
#pragma once

#include "proto/config/config.h"
#include "proto/pim/settings.h"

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
	struct key_file key_file; /* set exactly with authentication */
	uint32_t key_id;
	enum port_algorithm algorithm; /* of TCP-AO */
};

extern const struct section port_part, port_iface_part;

static inline const struct port_config *port_iface_settings(const struct iface_config *config)
{
	return config->parts[PROTOCOL_PORT];
}

const char *port_authentication_name(enum port_authentication authentication);
bool port_config_is_protected(const struct port_config *port);
bool port_config_same_protection(const struct port_config *a, const struct port_config *b);
/* Its address, unless another is given. */
const struct addr *light_peer_connection_id(const struct light_peer_config *peer);
