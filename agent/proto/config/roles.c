/* What `host-only: true` and `proxy: true` imply for an interface. */
#include "proto/config/settings.h"

/* NULL for an ordinary interface, and for settings that belong to none. */
static const char *role_of(const struct iface_config *iface)
{
	if (!iface->name)
		return NULL;
	if (iface->host_only)
		return "host-only";
	return iface->proxy ? "proxy" : NULL;
}

static bool refuse(struct scope *scope, const void *field, const char *what)
{
	const char *role = role_of(scope_whole(scope));

	return scope_fail(scope, field, "a %s interface %s; remove this key, or %s", role, what,
			  role);
}

bool role_excludes(struct scope *scope, const void *field, const char *what)
{
	return !role_of(scope_whole(scope)) || !scope_is_own(scope, field) ||
	       refuse(scope, field, what);
}

bool role_turns_off(struct scope *scope, bool *field, const char *what)
{
	if (*field && !role_excludes(scope, field, what))
		return false;
	*field &= !role_of(scope_whole(scope));
	return true;
}

static bool finish_host_only(struct scope *scope, struct iface_config *iface)
{
	if (iface->proxy)
		return refuse(scope, &iface->proxy, "is no uplink");
	if (iface->dataplane == DATAPLANE_XDP &&
	    !role_excludes(scope, &iface->dataplane, "has no use for XDP"))
		return false;
	iface->dataplane = DATAPLANE_TC;
	return true;
}

bool finish_role(struct scope *scope, struct iface_config *iface)
{
	if (!role_of(iface))
		return true;
	if (iface->host_only && !finish_host_only(scope, iface))
		return false;
	if (iface->pim_mode != PIM_MODE_PASSIVE &&
	    !role_excludes(scope, &iface->pim_mode, "speaks no PIM"))
		return false;
	iface->pim_mode = PIM_MODE_PASSIVE;
	return !iface->proxy || role_turns_off(scope, &iface->membership, "serves no members");
}
