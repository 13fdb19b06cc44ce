/* What `host-only` and `proxy` imply for an interface. */
#include "proto/config/settings.h"

static bool parse_proxy(const struct setting *setting, const char *text, void *value,
			struct error *advice)
{
	bool on;

	if (strcmp(text, "receive") == 0)
		*(enum proxy_mode *)value = PROXY_RECEIVE;
	else if (type_boolean.parse(setting, text, &on, advice))
		*(enum proxy_mode *)value = on ? PROXY_BOTH_WAYS : PROXY_OFF;
	else
		return error_set(advice, "expected receive, true or false");
	return true;
}

static struct value_text format_proxy(const struct setting *setting, const void *value)
{
	enum proxy_mode mode = *(const enum proxy_mode *)value;

	return mode == PROXY_RECEIVE ? (struct value_text){"receive"}
				     : type_boolean.format(setting, &(bool){mode});
}

static json_t *proxy_json(const void *value)
{
	enum proxy_mode mode = *(const enum proxy_mode *)value;

	return mode == PROXY_RECEIVE ? json_string("receive") : json_boolean(mode);
}

const struct value_type type_proxy = {sizeof(enum proxy_mode), parse_proxy, format_proxy,
				      proxy_json, NULL};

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
