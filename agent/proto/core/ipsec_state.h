/* What the platform's IPsec tables would do with link-local PIM on one link, in one family. */
#pragma once

/* Of several faults, the first in this order. */
enum ipsec_state {
	IPSEC_UNKNOWN,   /* the tables cannot be read */
	IPSEC_NO_POLICY, /* in neither direction is protection required */
	IPSEC_NO_OUTBOUND_POLICY,
	IPSEC_NO_INBOUND_POLICY,
	IPSEC_NOT_TRANSPORT,
	IPSEC_NO_OUTBOUND_SA,
	IPSEC_NO_INBOUND_SA,
	IPSEC_READY,
	IPSEC_STATE_COUNT,
};
