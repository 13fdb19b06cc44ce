/* The peers of a PIM Light interface. */
#include "lib/config/clash.h"
#include "lib/config/rows.h"
#include "proto/pim/settings.h"

static const char *const role_names[] = {
	[PORT_ROLE_NONE] = "none",
	[PORT_ROLE_ACTIVE] = "active",
	[PORT_ROLE_PASSIVE] = "passive",
};

static const struct setting peer_settings[] = {
	{"address", FIELD(light_peer_config, address, struct addr), .type = &type_unicast,
	 .required = true},
	{"upstream", BOOLEAN(light_peer_config, upstream, "false")},
	{"connection-id", FIELD(light_peer_config, connection_id, struct addr),
	 .type = &type_unicast},
	{"role", CHOICE(light_peer_config, role, "none", role_names)},
};

const struct section light_peer_section = {
	.title = "an entry of peers",
	SETTINGS(light_peer_config, peer_settings),
	.has_shorthand = true,
};

static int compare_peers(const void *a, const void *b)
{
	const struct light_peer_config *first = a, *second = b;

	return addr_compare(&first->address, &second->address);
}

static bool check_peers_differ(struct scope *scope, const struct pim_config *pim)
{
	static const struct clash_rule rule = {sizeof(*pim->peers), .compare = compare_peers};
	struct clash clash;

	if (!clash_find(scope, &pim->peers, &rule, &clash))
		return false;
	return !clash.found ||
	       scope_fail_item(scope, &pim->peers, clash.later, "%s is listed twice; keep one",
			       ADDR_TEXT(&pim->peers[clash.later].address));
}

bool finish_light(struct scope *scope, const struct pim_config *pim)
{
	const struct iface_config *iface = scope_whole(scope);
	bool light = iface->pim_mode == PIM_MODE_LIGHT;

	if (pim->peer_count && !light)
		return scope_fail(scope, &pim->peers,
				  "peers are for \"pim: light\"; set that, or remove them");
	/* RFC 5384 §3.2: a full interface would have to offer them in its Hellos. */
	if (pim->join_attributes.count && !light && iface->name)
		return scope_fail(
			scope, &pim->join_attributes,
			"join-attributes are for \"pim: light\"; set that, or remove them");
	return check_peers_differ(scope, pim);
}
