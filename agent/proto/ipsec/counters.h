/* What IPsec counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define IPSEC_COUNTERS(X) \
	X(IPSEC_CLOSED, "ipsec_closed", "times that PIM was kept off an IPsec interface for want of a policy or an SA") \
	X(IPSEC_UNTRUSTED, "ipsec_untrusted", "PIM messages on an IPsec link refused as from another subnet, or from before the key was set") \
	X(IPSEC_UNICAST_BOOTSTRAP, "ipsec_unicast_bootstrap", "unicast Bootstrap messages refused on an IPsec interface")
/* clang-format on */
