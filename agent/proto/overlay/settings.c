/* The keys under `overlay`. */
#include "lib/config/settings.h"

static const struct setting overlay_settings[] = {
	{"peers", FIELD(overlay_config, peers, struct name_list), .type = &type_address_or_name,
	 .is_list = true},
	{"local-address", FIELD(overlay_config, local_address, struct addr), .type = &type_source},
	{"udp-port", NUMBER(overlay_config, udp_port, "8473", 1, UINT16_MAX)},
	{"vni", NUMBER(overlay_config, vni, "1", 1, 16777215)},
	{"device", FIELD(overlay_config, device, char *), .type = &type_iface_name,
	 .preset = "xpimd0"},
	{"resolve-period", DURATION(overlay_config, resolve_period_ms, "5s", 100, PERIOD_MAX_MS)},
	{"gateway", BOOLEAN(overlay_config, gateway, "false")},
	{"links", FIELD(overlay_config, links, struct iface_config),
	 .section = &overlay_links_section},
};

const struct section overlay_section = {
	.title = "overlay",
	SETTINGS(overlay_config, overlay_settings),
};

/* A dead node's outputs last until its holdtime ends, so Hellos come more often than elsewhere. */
#define HELLO_PERIOD_MS SECONDS(10)

bool finish_overlay_links(struct scope *scope, struct iface_config *links)
{
	if (links->pim_mode != PIM_MODE_FULL)
		return scope_fail(scope, &links->pim_mode,
				  "the overlay needs \"pim: full\"; remove the key");
	if (links->proxy.enabled)
		return scope_fail(scope, &links->proxy.enabled,
				  "the overlay cannot be an uplink; remove the key");
	if (links->host_only)
		return scope_fail(scope, &links->host_only,
				  "the overlay's links lead to other nodes; remove the key");
	if (links->bfd)
		return scope_fail(
			scope, &links->bfd,
			"BFD does not run over the overlay; shorten hello-period instead");
	links->membership = false;
	if (!scope_is_own(scope, &links->pim.hello_period_ms))
		links->pim.hello_period_ms = HELLO_PERIOD_MS;
	return true;
}
