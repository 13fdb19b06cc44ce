#include "proto/overlay/settings.h"

#include "proto/bfd/settings.h"
#include "proto/config/settings.h"
#include "proto/pim/settings.h"
#include "proto/reflect/settings.h"

/* A dead node's outputs last until its holdtime ends, so Hellos come more often than elsewhere. */
#define HELLO_PERIOD_MS SECONDS(10)

static bool finish_links(struct scope *scope, void *object)
{
	struct iface_config *links = object;
	struct pim_config *pim = links->parts[PROTOCOL_PIM];
	const struct bfd_config *bfd = bfd_iface_settings(links);

	if (links->pim_mode != PIM_MODE_FULL)
		return scope_fail(scope, &links->pim_mode,
				  "the overlay needs \"pim: full\"; remove the key");
	if (links->proxy)
		return scope_fail(scope, &links->proxy,
				  "the overlay cannot be an uplink; remove the key");
	if (links->host_only)
		return scope_fail(scope, &links->host_only,
				  "the overlay's links lead to other nodes; remove the key");
	if (links->masquerade || links->sources.count)
		return scope_fail(scope,
				  links->masquerade ? (void *)&links->masquerade : &links->sources,
				  "the overlay's links have no addresses or hosts; remove the key");
	if (links->ipsec)
		return scope_fail(scope, &links->ipsec,
				  "the overlay's PIM does not pass through the IP stack; protect "
				  "its UDP port instead");
	if (bfd->enabled)
		return scope_fail(
			scope, &bfd->enabled,
			"BFD does not run over the overlay; shorten hello-period instead");
	if (reflect_iface_settings(links)->rule_count)
		return scope_fail(scope, &reflect_iface_settings(links)->rules,
				  "mDNS is not reflected over the overlay; remove the key");
	links->membership = false;
	if (!scope_is_own(scope, &pim->hello_period_ms))
		pim->hello_period_ms = HELLO_PERIOD_MS;
	return finish_iface(scope, links);
}

static const struct section links_section = {
	.title = "the overlay's links",
	NAMELESS_IFACE_SETTINGS,
	.finish = finish_links,
};

static const struct setting overlay_rows[] = {
	{"peers", FIELD(overlay_config, peers, struct name_list), .type = &type_address_or_name,
	 .is_list = true, RELOADS},
	{"local-address", FIELD(overlay_config, local_address, struct addr), .type = &type_source},
	{"udp-port", NUMBER(overlay_config, udp_port, "8473", 1, UINT16_MAX)},
	{"vni", NUMBER(overlay_config, vni, "1", 1, 16777215)},
	{"device", FIELD(overlay_config, device, char *), .type = &type_iface_name,
	 .preset = "xpimd0"},
	{"resolve-period", DURATION(overlay_config, resolve_period_ms, "5s", 100, PERIOD_MAX_MS),
	 RELOADS},
	{"gateway", BOOLEAN(overlay_config, gateway, "false")},
	{"links", FIELD(overlay_config, links, struct iface_config), .section = &links_section,
	 RELOADS},
};

static bool has_peers(const void *object)
{
	return ((const struct overlay_config *)object)->peers.count;
}

static const struct section overlay_section = {
	.title = "overlay",
	SETTINGS(overlay_config, overlay_rows),
	.is_on = has_peers,
	.on_switch = "whether overlay.peers is empty",
};

static const struct setting top_rows[] = {
	{"overlay", WHOLE(overlay_section), NEEDS_RESTART},
};

const struct section overlay_part = {SETTINGS(overlay_config, top_rows)};
