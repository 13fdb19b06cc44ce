/*
 * The Hello by which xpimd's mDNS reflectors find each other. It is a question for
 * HEX.xpimd-reflector.local, which no host answers and which other makes of reflector pass on.
 */
#pragma once

#include "lib/wire/mdns.h"

#define MDNS_HELLO_SIZE_MAX 128 /* of a message that holds nothing else */

struct mdns_reflector_id {
	uint8_t link_count;
	uint32_t router_id;
	uint32_t nonce; /* drawn at the start; it alone tells reflectors apart */
};

struct mdns_hello {
	enum family family;
	bool designated; /* the sender is the link's way to the root */
	uint8_t holdtime_s;
	struct mdns_reflector_id root;
	uint8_t distance; /* in reflectors, from the sender to the root */
	struct mdns_reflector_id sender;
	uint32_t port; /* the sender's ifindex */
};

/* Whether the name is in the Hellos' domain, in whatever version. */
bool mdns_hello_owns(const struct mdns_name *name);
bool mdns_hello_decode(const struct mdns_item *item, struct mdns_hello *hello);
/* Writes a whole message into the room. */
struct reader mdns_hello_encode(struct writer room, const struct mdns_hello *hello);
