/* A real router and control socket, on a host that has two unicast routes and no data plane. */
#pragma once

#include <jansson.h>

#include "control/control.h"
#include "proto/router/router.h"
#include "support/values.h"

struct rig {
	char directory[64];
	char socket_path[80];
	struct clock clock;
	struct config *config;
	struct control_options options;
	struct control *control;
	struct error error; /* of the last rig_ask */
	bool udp_port_taken;
	bool refuses_routes;
};

extern struct rig rig;

/* Link N has 10.0.N.1/24 and fe80::1. All but link 2's subnet is behind 10.0.1.2 on link 1. */
void rig_start(const char *yaml);
/* Also checks that nothing is left. */
void rig_stop(void);
void rig_add_link(uint32_t ifindex, const char *name);
void rig_advance(time_ms duration_ms);
/* Takes a PIM or IGMP message in hex, and fills in its checksum. */
void rig_receive(uint32_t ifindex, const char *source, const char *destination, uint8_t protocol,
		 const char *message);

/* One turn of the event loop. It waits a moment at most. */
void rig_turn(void);
/* What xpimctl would print, until the next call. NULL, with rig.error set, if it would fail. */
const char *rig_ask(bool json, const char *command);
/* The same, parsed. The first row of a `show` must be flat, and its keys in the manual. */
json_t *rig_ask_json(const char *command);
/* Some row has these members, which are JSON with single quotes. */
void expect_row(const json_t *rows, const char *members);
/* A bare connection that has sent the request. */
int rig_connect(const char *request);
