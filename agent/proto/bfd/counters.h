/* What BFD counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define BFD_COUNTERS(X) \
	X(BFD_RECEIVED, "bfd_received", "BFD packets accepted") \
	X(BFD_SENT, "bfd_sent", "BFD packets sent") \
	X(BFD_FAILED, "bfd_failed", "BFD sessions that were up and failed") \
	X(BFD_BAD_VERSION, "bfd_bad_version", "BFD packets of a version other than 1") \
	X(BFD_BAD_LENGTH, "bfd_bad_length", "BFD packets that are cut short or have a wrong Length") \
	X(BFD_BAD_FIELD, "bfd_bad_field", "BFD packets with the Multipoint bit, or a zero multiplier or discriminator") \
	X(BFD_NO_SESSION, "bfd_no_session", "BFD packets that match no session") \
	X(BFD_WRONG_LINK, "bfd_wrong_link", "BFD packets for a session of another interface or family") \
	X(BFD_BAD_TTL, "bfd_bad_ttl", "BFD packets with a TTL other than 255") \
	X(BFD_AUTHENTICATED, "bfd_authenticated", "BFD packets with authentication, which is not supported") \
	X(BFD_ADMIN_DOWN, "bfd_admin_down", "BFD packets for a session that is being removed") \
	X(BFD_SESSION_LIMIT, "bfd_session_limit", "Hellos whose sender got no BFD session because of max-bfd-sessions or limits.bfd-sessions")
/* clang-format on */
