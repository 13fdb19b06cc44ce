/*
 * What `host-only: true` and `proxy: true` imply for an interface. What interface-defaults says for
 * the other interfaces gives way; the entry's own keys do not.
 */
#include "lib/config/settings.h"

static bool refuse(struct scope *scope, const char *role, const void *field, const char *what)
{
	return scope_fail(scope, field, "a %s interface %s; remove this key, or %s", role, what,
			  role);
}

static bool turn_off(struct scope *scope, const char *role, bool *field, const char *what)
{
	if (*field && scope_is_own(scope, field))
		return refuse(scope, role, field, what);
	*field = false;
	return true;
}

static bool turn_off_pim(struct scope *scope, const char *role, struct iface_config *iface)
{
	if (iface->pim_mode != PIM_MODE_PASSIVE && scope_is_own(scope, &iface->pim_mode))
		return refuse(scope, role, &iface->pim_mode, "speaks no PIM");
	if (iface->port.transports && scope_is_own(scope, &iface->port))
		return refuse(scope, role, &iface->port, "speaks no PIM");
	iface->pim_mode = PIM_MODE_PASSIVE;
	return turn_off(scope, role, &iface->bfd, "has no neighbours for BFD");
}

bool finish_host_only(struct scope *scope, struct iface_config *iface)
{
	const char *role = "host-only";

	if (!iface->name || !iface->host_only)
		return true;
	if (iface->proxy.enabled)
		return refuse(scope, role, &iface->proxy.enabled, "is no uplink");
	if (iface->dataplane == DATAPLANE_XDP && scope_is_own(scope, &iface->dataplane))
		return refuse(scope, role, &iface->dataplane, "has no use for XDP");
	iface->dataplane = DATAPLANE_TC;
	iface->advertise_router = false;
	/* Its queries reach only the host, which would hear nobody else's. */
	iface->member.querier = iface->membership;
	return turn_off_pim(scope, role, iface);
}

bool finish_proxy(struct scope *scope, struct iface_config *iface)
{
	const char *role = "proxy";

	if (!iface->name)
		return true;
	if (!iface->proxy.enabled)
		return !iface->proxy.groups.count || !scope_is_own(scope, &iface->proxy.groups) ||
		       scope_fail(scope, &iface->proxy.groups,
				  "proxy-groups are for \"proxy: true\"; set that, or remove them");
	for (size_t i = 0; i < iface->proxy.groups.count; i++) {
		if (iface->proxy.groups.items[i].match.source.given)
			return scope_fail_item(scope, &iface->proxy.groups, i,
					       "an uplink carries whole groups; remove source");
	}
	return turn_off_pim(scope, role, iface) &&
	       turn_off(scope, role, &iface->membership, "serves no members") &&
	       turn_off(scope, role, &iface->member.querier, "never queries");
}
