/* What PFM counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define PFM_COUNTERS(X) \
	X(BOUNDARY_SOURCE, "boundary_source", "PFM announcements, in or out, for a group within the interface's boundaries") \
	X(PFM_RECEIVED, "pfm_received", "well-formed PFM messages from neighbours") \
	X(PFM_SENT, "pfm_sent", "PFM messages sent") \
	X(PFM_ORIGINATED, "pfm_originated", "PFM messages originated, each counted once") \
	X(PFM_DISABLED, "pfm_disabled", "PFM messages dropped because PFM is off") \
	X(PFM_BOUNDARY, "pfm_boundary", "PFM messages and TLVs stopped by an inbound boundary") \
	X(PFM_NOT_RPF, "pfm_not_rpf", "copies of PFM messages from other than the RPF neighbour, as every flood has") \
	X(PFM_NO_ROUTE, "pfm_no_route", "PFM messages with no PIM neighbour on the route to their originator") \
	X(PFM_LATE, "pfm_late", "No-Forward messages after PIM's first minute on the interface") \
	X(PFM_NOT_TRANSITIVE, "pfm_not_transitive", "TLVs not forwarded because they, or a sub-TLV, are unknown") \
	X(PFM_TOO_LARGE, "pfm_too_large", "TLVs that exceed the MTU and were left out, or lost their sub-TLVs") \
	X(PFM_RATE_DELAYED, "pfm_rate_delayed", "times that new sources had to wait for pfm.max-message-rate") \
	X(SOURCE_IGNORED, "source_ignored", "announced sources that cannot be routed, or are of a source-specific group") \
	X(SOURCE_FILTERED, "source_filtered", "announced sources refused by pfm.accept") \
	X(SOURCE_LIMIT, "source_limit", "announced sources refused or evicted by max-sources or limits.sources") \
	X(SOURCE_ORIGINATOR_LIMIT, "source_originator_limit", "announced sources refused by limits.sources-per-originator")
/* clang-format on */
