#include "fuzz/node/settings.h"

#include <stdio.h>
#include <string.h>

#define OWN_IPV4 "198.51.100.5"
#define OWN_IPV6 "'3fff::5'"

/* A choice of four for each. */
static const char *const top_level[][4] = {
	{"", "rp: [198.51.100.1, '3fff::1']", "rp: [" OWN_IPV4 ", " OWN_IPV6 "]",
	 "rp: [{address: 198.51.100.2, groups: 239.1.0.0/16}, {address: 10.0.1.2, groups: "
	 "239.2.0.0/16}, {address: " OWN_IPV6 ", groups: 'ff1e:1::/32'}]"},
	{"", "bsr: {enabled: false}",
	 "bsr: {candidates: [" OWN_IPV4 ", " OWN_IPV6 "], candidate-rps: [" OWN_IPV4 ", " OWN_IPV6
	 "], unicast: send}",
	 "bsr: {candidates: [{address: " OWN_IPV4 ", scope: 239.0.0.0/8}, {address: " OWN_IPV6
	 ", scope: 'ff05::/16', priority: 200}], candidate-rps: [{address: " OWN_IPV4
	 ", groups: 239.1.0.0/16}], accept-rps: [{source: 198.51.100.2, action: deny}], "
	 "period: 5s, unicast: off}"},
	{"", "pfm: {enabled: false}",
	 "pfm: {sub-tlvs: [{type: 2, value: c0ffee}], known-sub-tlvs: 3, announce-period: 10s, "
	 "max-message-rate: 60, originator-ipv4: 10.0.1.5}",
	 "pfm: {source-info: false, optimization: false, accept: [239.1.0.0/16, 'ff1e::/16'], "
	 "announce: [{group: 239.2.0.0/16, action: deny}]}"},
	{"limits: {routes: 24}",
	 "limits: {routes: 24, local-flows: 2, memberships: 5, sources: 3, "
	 "sources-per-originator: 2}",
	 "limits: {routes: 24, rp-mappings: 2, scope-zones: 1, bfd-sessions: 1}",
	 "limits: {routes: 4, interfaces: 3}"},
	/* Each names three interfaces at most, which the lowest limit allows. */
	{"", "static-routes: [{source: 198.51.100.1, group: 232.0.0.1, in: eth1, out: 'eth*'}]",
	 "static-routes: [{source: '3fff::1', group: 'ff1e:1::1', in: eth2, out: [eth1, eth4]}, "
	 "{group: 'ff1e::/16', in: eth1, out: [eth2, eth4]}]",
	 "static-routes: [{source: 10.0.1.100, group: 239.1.0.1, in: eth1, out: eth2}, "
	 "{group: 239.0.0.0/8, in: eth1, out: eth2}, {source: 198.51.100.0/24, group: 224.0.0.0/4, "
	 "in: eth2, out: 'eth*'}]"},
	{"", "register: {packing: false}",
	 "register: {suppression-time: 3s, probe-time: 1s, packed-probe-time: 2s}", ""},
	{"", "spt-switch: never", "embedded-rp: false",
	 "ssm-ranges: [239.1.0.0/16, 'ff1e:1::/32']\n"
	 "any-source-ranges: [239.1.0.1, 'ff1e:1::1']\n"
	 "ssm-map: [{group: 232.0.0.0/8, sources: [198.51.100.1, 10.0.1.100]}]"},
	{"", "router-id: 10.0.2.5", "keepalive-period: 3s\nrestart-grace: 5s",
	 "route-preference: 0"},
};

/* Each has its own keys, so that any can go with any of the next list. */
static const char *const modes[16] = {
	"pim: full", "pim: passive", "pim: light",
	/* NOLINTNEXTLINE(bugprone-suspicious-missing-comma): a long one takes two lines */
	"pim: light, bfd: true, bfd-transmit-interval: 5s, peers: [{address: 10.0.N.2, upstream: "
	"true}, {address: 10.0.N.8, upstream: true}, 'fe80::N:2']",
	"pim: light, port: tcp, peers: [{address: 10.0.N.2, role: active, upstream: true}, "
	"{address: 10.0.N.8, role: passive}]",
	"pim: light, port: sctp, join-attributes: 1, peers: [{address: 'fe80::N:2', role: active}]",
	"port: tcp", "port: {transport: both, keep-alive: 5s}",
	"port: {transport: sctp, on-demand: true}",
	"port: {transport: tcp, connection-id: " OWN_IPV4 ", min-ttl: 255}",
	"bfd: true, bfd-transmit-interval: 5s", "bfd: true, port: tcp", "proxy: true",
	"proxy: receive, proxy-groups: [239.1.0.0/16, 'ff1e::/16'], proxy-older-queriers: false",
	"host-only: true", NULL, /* not routed on */
};

static const char *const options[16] = {
	"",
	"fast-leave: true, masquerade: true",
	"fast-leave: true, max-memberships: 3, static-groups: [239.1.0.1, 'ff1e:1::1']",
	"querier: false, masquerade: true",
	"igmp-version: 2, mld-version: 1, sources: [198.51.100.0/24, '::/0']",
	"igmp-version: 1, static-groups: {group: 239.1.0.1, source: 198.51.100.1}",
	"robustness: 1, query-interval: 11s",
	"dr-priority: 200, join-suppression: false",
	"dr-priority: 0, max-neighbors: 1",
	"hello-period: 3s, join-prune-period: 3s, assert-time: 5s, triggered-hello-delay: 0s",
	"allow: [{group: 239.1.0.0/16, source: 198.51.100.1}, 232.0.0.0/8, 'ff1e::/16']",
	"allow-send: [{source: 10.0.1.100, action: deny}]",
	"boundaries: [239.1.0.0/16, 'ff05::/16']",
	"pfm-boundary: in, bsr-boundary: true",
	"pfm-boundary-types-out: [1, 3], pfm-boundary-types-in: 2",
	"bsr-scope-boundaries: [239.0.0.0/8, 'ff05::/16']",
};

static const char *const overlays[] = {
	"",
	", gateway: true",
	", links: {port: tcp}",
	", gateway: true, links: {port: sctp, hello-period: 3s}",
};

/* With the link's number in place of each N. */
static void write_text(struct writer *out, const char *text, unsigned link)
{
	for (; *text; text++)
		writer_u8(out, *text == 'N' ? '0' + link : *text);
}

static void write_line(struct writer *out, const char *const *parts, unsigned link)
{
	for (; *parts; parts++)
		write_text(out, *parts, link);
	writer_u8(out, '\n');
}

#define LINE(link, ...) write_line(out, (const char *[]){__VA_ARGS__, NULL}, link)

void compose_config(struct writer *out, struct choices *from, bool overlay)
{
	const char *overlay_keys = CHOOSE(from, overlays);

	for (size_t i = 0; i < ARRAY_SIZE(top_level); i += 2) {
		unsigned bits = choose(from, 16);

		LINE(0, top_level[i][bits % 4], "\n", top_level[i + 1][bits / 4]);
	}
	if (overlay)
		LINE(0, "overlay: {peers: [10.0.3.2, 10.0.4.2]", overlay_keys, "}");
	LINE(0, "interfaces:");
	for (unsigned link = 1; link <= LINKS; link++) {
		unsigned bits = choose(from, 256);

		if (modes[bits % 16])
			LINE(link, "- {name: ethN, ", modes[bits % 16], ", ", options[bits / 16],
			     "}");
	}
	LINE(0, choose(from, 2) ? "- spare" : "- 'e[!t]*'");
}

struct config *choose_config(struct choices *from, bool overlay)
{
	struct error error;
	SCRATCH(text);

	compose_config(&text, from, overlay);

	struct config *config = config_parse("chosen", text.bytes, text.size, &error);
	if (!config)
		fuzz_fail(__FILE__, __LINE__, error.text);
	return config;
}
