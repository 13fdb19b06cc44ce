/* What is counted of Registers. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define REGISTER_COUNTERS(X) \
	X(REGISTER_RECEIVED, "register_received", "Registers received that carry data") \
	X(REGISTER_SENT, "register_sent", "Registers sent that carry data") \
	X(NULL_REGISTER_RECEIVED, "null_register_received", "Null-Registers received, a packed message counting once") \
	X(NULL_REGISTER_SENT, "null_register_sent", "Null-Registers sent, a packed message counting once") \
	X(REGISTER_STOP_RECEIVED, "register_stop_received", "Register-Stops received, a packed message counting once") \
	X(REGISTER_STOP_SENT, "register_stop_sent", "Register-Stops sent, a packed message counting once") \
	X(REGISTER_DECAPSULATED, "register_decapsulated", "datagrams taken out of Registers and forwarded") \
	X(REGISTER_DENIED, "register_denied", "Registers from a sender that register.accept-from does not list") \
	X(REGISTER_SEND_DENIED, "register_send_denied", "Registers stopped because allow-send refuses their source on the same interface") \
	X(BOUNDARY_REGISTER, "boundary_register", "sources not registered, and Registers stopped, for a group within the interface's boundaries") \
	X(REGISTER_WRONG_RP, "register_wrong_rp", "sources registered to an address that is not the RP of their group") \
	X(REGISTER_STOP_WRONG_RP, "register_stop_wrong_rp", "Register-Stops from an address that is not the RP of their group") \
	X(REGISTER_IGNORED, "register_ignored", "sources in Registers and Register-Stops that cannot be routed") \
	X(REGISTER_TTL_EXPIRED, "register_ttl_expired", "registered datagrams whose TTL ran out at the RP") \
	X(REGISTER_TOO_BIG_REPORTED, "register_too_big_reported", "Packet Too Big messages sent to sources whose Registers exceed the path to the RP") \
	X(REGISTER_TOO_BIG, "register_too_big", "datagrams too large for a Register, or after it for an output")
/* clang-format on */
