/* What the bootstrap router mechanism counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define BSR_COUNTERS(X) \
	X(BOOTSTRAP_RECEIVED, "bootstrap_received", "well-formed Bootstrap messages from neighbours") \
	X(BOOTSTRAP_SENT, "bootstrap_sent", "Bootstrap messages sent") \
	X(BOOTSTRAP_NOT_RPF, "bootstrap_not_rpf", "copies of Bootstrap messages from other than the RPF neighbour, as every flood has") \
	X(BOOTSTRAP_NO_ROUTE, "bootstrap_no_route", "Bootstrap messages with no PIM neighbour on the route to their BSR") \
	X(BOOTSTRAP_LATE, "bootstrap_late", "No-Forward and unicast Bootstrap messages that were not the first after a start") \
	X(BOOTSTRAP_NOT_PREFERRED, "bootstrap_not_preferred", "Bootstrap messages from a lesser BSR than the current one") \
	X(BOOTSTRAP_GREETING_LIMIT, "bootstrap_greeting_limit", "RP-Sets not sent to a new neighbour because too many had just been") \
	X(BSR_DISABLED, "bsr_disabled", "Bootstrap messages dropped because bsr.enabled or bsr.unicast is off") \
	X(BSR_BOUNDARY, "bsr_boundary", "Bootstrap messages and candidate RPs stopped by a boundary") \
	X(CANDIDATE_RP_RECEIVED, "candidate_rp_received", "Candidate-RP-Advertisements received") \
	X(CANDIDATE_RP_SENT, "candidate_rp_sent", "Candidate-RP-Advertisements sent") \
	X(CANDIDATE_RP_NOT_BSR, "candidate_rp_not_bsr", "advertised ranges for which this router is not the elected BSR") \
	X(CANDIDATE_RP_DENIED, "candidate_rp_denied", "advertised ranges refused by bsr.accept-rps") \
	X(RP_MAPPING_IGNORED, "rp_mapping_ignored", "ranges outside their Bootstrap message's scope, and RPs that cannot be routed to") \
	X(RP_MAPPING_LIMIT, "rp_mapping_limit", "mappings refused by limits.rp-mappings, or beyond the 255 of a range") \
	X(SCOPE_ZONE_LIMIT, "scope_zone_limit", "Bootstrap messages refused by limits.scope-zones")
/* clang-format on */
