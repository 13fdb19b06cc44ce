/* The keys under `port`, and their contradictions. */
#include <stdio.h>
#include <string.h>

#include "proto/port/settings.h"
#include "support/values.h"

Test(config_port, it_is_off_and_unprotected_unless_asked_for)
{
	struct config *config = config_of(
		"interfaces: [a, {name: b, port: both}, {name: c, port: {transport: tcp,\n"
		"  keep-alive: 10s, authentication: tcp-ao, key-file: /k, min-ttl: 255}}]");
	const struct port_config *b = port_iface_settings(&config->interfaces[1]),
				 *c = port_iface_settings(&config->interfaces[2]);

	cr_assert_eq(port_iface_settings(&config->interfaces[0])->transports, PORT_OFF);
	cr_assert(b->transports == PORT_BOTH && !port_config_is_protected(b) && !b->keep_alive_ms);
	cr_assert(c->keep_alive_holdtime_ms == 35000 && c->min_ttl == 255);
	cr_assert_str_eq(c->key_file.path, "/k");
	config_free(config);
}

Test(config_port, contradictions_are_refused)
{
	static const char *const cases[][2] = {
		{"port: {connection-id: 10.0.0.1}", "no transport"},
		{"port: {transport: tcp, key-file: /k}", "set authentication"},
		{"port: {transport: tcp, authentication: tcp-ao}", "add key-file"},
		{"port: {transport: tcp, authentication: tcp-ao, key-file: k}", "absolute"},
		{"port: {transport: both, authentication: tcp-md5, key-file: /k}",
		 "does not protect"},
		{"port: {transport: tcp, keep-alive-holdtime: 9s}", "set keep-alive"},
		{"port: {transport: tcp, keep-alive: 9s, keep-alive-holdtime: 9s}", "longer"},
		{"pim: light, port: tcp", "add peers"},
		{"pim: light, port: both, peers: 10.0.0.2", "use tcp or sctp"},
		{"pim: light, port: tcp, peers: 10.0.0.2", "set role"},
		{"pim: light, peers: {address: 10.0.0.2, role: active}", "are for PORT"},
		{"pim: light, port: {transport: sctp, connection-id: 10.0.0.1}, peers: 'fe80::2'",
		 "same family"},
		{"pim: light, port: sctp, peers: [10.0.0.2, {address: 10.0.0.3, connection-id: "
		 "10.0.0.2}]",
		 "two peers"},
		{"port: {transport: tcp, connection-id: 10.0.0.1}},\n"
		 "{name: b, port: {transport: both, connection-id: 10.0.0.1, min-ttl: 255}",
		 "differently"},
	};
	struct error error;
	char yaml[512];

	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		snprintf(yaml, sizeof(yaml), "interfaces: [{name: a, %s}]", cases[i][0]);
		cr_assert_null(config_parse("test", yaml, strlen(yaml), &error), "%s", yaml);
		cr_expect(strstr(error.text, cases[i][1]), "%s", error.text);
	}
}
