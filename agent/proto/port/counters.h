/* What PORT counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define PORT_COUNTERS(X) \
	X(PORT_JOIN_PRUNE_RECEIVED, "port_join_prune_received", "Join/Prune messages received over PORT") \
	X(PORT_JOIN_PRUNE_SENT, "port_join_prune_sent", "Join/Prune messages sent over PORT") \
	X(PORT_KEEP_ALIVE_RECEIVED, "port_keep_alive_received", "PORT Keep-Alives received") \
	X(PORT_KEEP_ALIVE_SENT, "port_keep_alive_sent", "PORT Keep-Alives sent") \
	X(PORT_MALFORMED, "port_malformed", "PORT messages skipped for an error in them or in their Join/Prune") \
	X(PORT_UNKNOWN, "port_unknown", "PORT messages of an unknown type, or with an unknown Critical Option") \
	X(PORT_BAD_OPTION, "port_bad_option", "PORT options in Hellos that did not parse, or had no Interface ID") \
	X(PORT_UNMATCHED, "port_unmatched", "PORT connections reset because no Hello explained a Join/Prune") \
	X(PORT_STRANGER, "port_stranger", "PORT connections reset because no neighbour or peer has their address") \
	X(PORT_COLLISION, "port_collision", "PORT connections that crossed one of ours") \
	X(PORT_CONNECTION_FAILED, "port_connection_failed", "PORT connections that were lost or could not be opened")
/* clang-format on */
