#include "proto/port/settings.h"

#include "lib/config/clash.h"
#include "proto/config/settings.h"

static const char *const transport_names[] = {
	[PORT_OFF] = "off",
	[PORT_TCP] = "tcp",
	[PORT_SCTP] = "sctp",
	[PORT_BOTH] = "both",
};

static const char *const authentication_names[] = {
	[PORT_AUTH_NONE] = "none",
	[PORT_AUTH_TCP_MD5] = "tcp-md5",
	[PORT_AUTH_TCP_AO] = "tcp-ao",
	[PORT_AUTH_SCTP] = "sctp-auth",
};

static const char *const algorithm_names[] = {
	[PORT_HMAC_SHA1] = "hmac-sha-1",
	[PORT_CMAC_AES128] = "aes-128-cmac",
	[PORT_HMAC_SHA256] = "hmac-sha-256",
};

const char *port_authentication_name(enum port_authentication authentication)
{
	return authentication_names[authentication];
}

static const struct setting port_settings[] = {
	{"transport", CHOICE(port_config, transports, "off", transport_names)},
	{"connection-id", FIELD(port_config, connection_id, struct addr), .type = &type_unicast},
	{"on-demand", BOOLEAN(port_config, on_demand, "false")},
	{"keep-alive", DURATION(port_config, keep_alive_ms, "0s", 0, PERIOD_MAX_MS)},
	{"keep-alive-holdtime",
	 DURATION(port_config, keep_alive_holdtime_ms, DERIVED, 0, HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"keep-alive-expiry", BOOLEAN(port_config, keep_alive_expiry, "true")},
	{"min-ttl", NUMBER(port_config, min_ttl, "0", 0, UINT8_MAX)},
	{"authentication", CHOICE(port_config, authentication, "none", authentication_names)},
	{"key-file", FIELD(port_config, key_file, struct key_file), .type = &type_key_file},
	{"key-id", NUMBER(port_config, key_id, "1", 0, UINT8_MAX)},
	{"algorithm", CHOICE(port_config, algorithm, "hmac-sha-1", algorithm_names)},
};

bool port_config_is_protected(const struct port_config *port)
{
	return port->authentication || port->min_ttl;
}

bool port_config_same_protection(const struct port_config *a, const struct port_config *b)
{
	if (a->min_ttl != b->min_ttl || a->authentication != b->authentication)
		return false;
	return !a->authentication || (strcmp(a->key_file.path, b->key_file.path) == 0 &&
				      a->key_file.digest == b->key_file.digest &&
				      a->key_id == b->key_id && a->algorithm == b->algorithm);
}

static bool check_authentication(struct scope *scope, const struct port_config *port)
{
	const char *name = authentication_names[port->authentication];
	enum port_transports covered =
		port->authentication == PORT_AUTH_SCTP ? PORT_SCTP : PORT_TCP;

	if (!port->authentication)
		return !port->key_file.path ||
		       scope_fail(scope, &port->key_file,
				  "key-file protects nothing by itself; set authentication");
	if (port->transports != covered)
		return scope_fail(scope, &port->authentication,
				  "%s does not protect \"transport: %s\"; use \"transport: %s\"",
				  name, transport_names[port->transports],
				  transport_names[covered]);
	return port->key_file.path ||
	       scope_fail(scope, &port->authentication, "%s needs a key; add key-file", name);
}

static bool finish_port(struct scope *scope, void *object)
{
	struct port_config *port = object;

	if (!port->transports && (!addr_is_unspecified(&port->connection_id) || port->on_demand ||
				  port->keep_alive_ms || port_config_is_protected(port)))
		return scope_fail(
			scope, &port->transports,
			"port has settings but no transport; set it to tcp, sctp or both");
	if (port->keep_alive_holdtime_ms && !port->keep_alive_ms)
		return scope_fail(scope, &port->keep_alive_holdtime_ms,
				  "only Keep-Alives carry keep-alive-holdtime; set keep-alive");
	return check_authentication(scope, port) &&
	       (!port->keep_alive_ms ||
		finish_holdtime(scope, &port->keep_alive_ms, &port->keep_alive_holdtime_ms));
}

static const struct section port_section = {
	.title = "port",
	SETTINGS(port_config, port_settings),
	.has_shorthand = true,
	.finish = finish_port,
};

const struct addr *light_peer_connection_id(const struct light_peer_config *peer)
{
	return addr_is_unspecified(&peer->connection_id) ? &peer->address : &peer->connection_id;
}

static bool check_peer(struct scope *scope, const struct port_config *port, size_t index)
{
	const struct pim_config *pim = pim_iface_settings(scope_whole(scope));
	const struct light_peer_config *peer = &pim->peers[index];
	const struct addr *local = &port->connection_id;
	const struct addr *remote = light_peer_connection_id(peer);

	if (!port->transports)
		return (!peer->role && addr_is_unspecified(&peer->connection_id)) ||
		       scope_fail_item(scope, &pim->peers, index,
				       "role and connection-id are for PORT; add port to the "
				       "interface, or remove them");
	if (port->transports == PORT_TCP && !peer->role)
		return scope_fail_item(scope, &pim->peers, index,
				       "no Hello tells which end opens the connection with %s; set "
				       "role to active here and passive there, or the reverse",
				       ADDR_TEXT(&peer->address));
	if (!addr_is_unspecified(local) &&
	    (local->family != remote->family || addr_equal(local, remote)))
		return scope_fail_item(
			scope, &pim->peers, index,
			"%s cannot connect to %s; give the peer a connection-id that "
			"is another address of the same family",
			ADDR_TEXT(local), ADDR_TEXT(remote));
	return true;
}

static int compare_peer_ids(const void *a, const void *b)
{
	return addr_compare(light_peer_connection_id(a), light_peer_connection_id(b));
}

static int compare_peer_ids_by_family(const void *a, const void *b)
{
	const struct light_peer_config *first = a, *second = b;
	int order = COMPARE(first->address.family, second->address.family);

	return order ? order : compare_peer_ids(a, b);
}

static bool roles_differ(const void *a, const void *b)
{
	const struct light_peer_config *first = a, *second = b;

	return first->role != second->role;
}

static bool check_peer_ids(struct scope *scope, const struct pim_config *pim)
{
	static const struct clash_rule rules[] = {
		{sizeof(*pim->peers), .compare = compare_peer_ids_by_family},
		{sizeof(*pim->peers), .compare = compare_peer_ids, .differ = roles_differ},
	};
	struct clash clash;

	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		if (!clash_find(scope, &pim->peers, &rules[i], &clash))
			return false;
		if (clash.found)
			return scope_fail_item(
				scope, &pim->peers, clash.later,
				"two peers have the Connection ID %s; they must be of different "
				"families and have one role",
				ADDR_TEXT(light_peer_connection_id(&pim->peers[clash.later])));
	}
	return true;
}

static bool finish_link(struct scope *scope, void *object)
{
	const struct iface_config *iface = scope_whole(scope);
	const struct pim_config *pim = pim_iface_settings(iface);
	const struct port_config *port = object;
	bool light = iface->pim_mode == PIM_MODE_LIGHT;

	if (port->transports && !role_excludes(scope, port, "speaks no PIM"))
		return false;
	if (light && port->transports == PORT_BOTH)
		return scope_fail(scope, port,
				  "no Hello chooses the transport of a Light interface; use tcp or "
				  "sctp");
	if (light && port->transports && !pim->peer_count && iface->name)
		return scope_fail(
			scope, port,
			"no Hello tells a Light interface whom to run PORT with; add peers");
	for (size_t i = 0; i < pim->peer_count; i++)
		if (!check_peer(scope, port, i))
			return false;
	return !port->transports || check_peer_ids(scope, pim);
}

static const struct setting link_rows[] = {
	{"port", WHOLE(port_section)},
};

const struct section port_iface_part = {SETTINGS(port_config, link_rows), .finish = finish_link};

static bool may_share_id(const struct iface_config *iface, enum port_transports transport)
{
	const struct port_config *port = port_iface_settings(iface);

	return port->transports & transport && !addr_is_unspecified(&port->connection_id) &&
	       !addr_is_link_local(&port->connection_id);
}

static bool may_share_tcp_id(const void *iface)
{
	return may_share_id(iface, PORT_TCP);
}

static bool may_share_sctp_id(const void *iface)
{
	return may_share_id(iface, PORT_SCTP);
}

static int compare_own_ids(const void *a, const void *b)
{
	return addr_compare(&port_iface_settings(a)->connection_id,
			    &port_iface_settings(b)->connection_id);
}

static bool protections_differ(const void *a, const void *b)
{
	return !port_config_same_protection(port_iface_settings(a), port_iface_settings(b));
}

/* One socket listens on a Connection ID, before it is known which interface a peer is on. */
static bool check_shared_ids(struct scope *scope, void *object)
{
	static const struct clash_rule rules[] = {
		{sizeof(struct iface_config), compare_own_ids, protections_differ,
		 may_share_tcp_id},
		{sizeof(struct iface_config), compare_own_ids, protections_differ,
		 may_share_sctp_id},
	};
	const struct config *config = scope_whole(scope);
	struct clash clash;

	(void)object;
	for (size_t i = 0; i < ARRAY_SIZE(rules); i++) {
		if (!clash_find(scope, &config->interfaces, &rules[i], &clash))
			return false;
		if (!clash.found)
			continue;

		const struct iface_config *first = &config->interfaces[clash.first];
		return scope_fail_item(
			scope, &config->interfaces, clash.later,
			"\"%s\" protects the connection-id %s differently; give both "
			"the same min-ttl and authentication, or use two addresses",
			first->name, ADDR_TEXT(&port_iface_settings(first)->connection_id));
	}
	return true;
}

/* PORT has no keys at the top level. */
const struct section port_part = {.finish = check_shared_ids};
