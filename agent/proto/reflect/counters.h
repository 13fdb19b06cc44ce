/* What the mDNS reflector counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define REFLECT_COUNTERS(X) \
	X(MDNS_RECEIVED, "mdns_received", "mDNS messages taken for reflection") \
	X(MDNS_SENT, "mdns_sent", "mDNS messages reflected onto the link") \
	X(MDNS_LEGACY_ANSWERED, "mdns_legacy_answered", "unicast answers passed back to a one-shot mDNS querier") \
	X(MDNS_MALFORMED, "mdns_malformed", "mDNS messages that do not parse") \
	X(MDNS_IGNORED, "mdns_ignored", "mDNS messages with a wrong opcode, response code, port or source, and answers that nobody waits for") \
	X(MDNS_STANDBY, "mdns_standby", "mDNS messages left to another reflector") \
	X(MDNS_RATE_LIMITED, "mdns_rate_limited", "mDNS messages beyond reflect-rate-limit") \
	X(MDNS_FILTERED, "mdns_filtered", "mDNS messages that a filter kept off the link, in whole or in part") \
	X(MDNS_LINK_LOCAL, "mdns_link_local", "mDNS messages from which link-local addresses were left out") \
	X(MDNS_OWN_NAME, "mdns_own_name", "mDNS messages with a host name that was kept off the link because its owner is there too") \
	X(MDNS_DUPLICATE, "mdns_duplicate", "mDNS messages kept off the link because it has just carried them") \
	X(MDNS_TOO_LONG, "mdns_too_long", "mDNS messages that grew beyond 9000 bytes, or to three times their size, when written again") \
	X(MDNS_LEGACY_LIMIT, "mdns_legacy_limit", "one-shot mDNS queries that were given up early for lack of room") \
	X(MDNS_NAME_LIMIT, "mdns_name_limit", "mDNS host names that were forgotten early for lack of room") \
	X(MDNS_PEER_LIMIT, "mdns_peer_limit", "Hellos of more mDNS reflectors than a link has room for")
/* clang-format on */
