/* What IGMP and MLD count. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define MEMBER_COUNTERS(X) \
	X(QUERY_RECEIVED, "query_received", "IGMP and MLD queries received") \
	X(QUERY_SENT, "query_sent", "IGMP and MLD queries sent") \
	X(REPORT_RECEIVED, "report_received", "IGMP and MLD reports and leaves received") \
	X(REPORT_WITHOUT_ADDRESS, "report_without_address", "MLD reports from hosts that have no address yet") \
	X(MEMBER_MALFORMED, "member_malformed", "IGMP and MLD messages that did not parse") \
	X(MEMBER_BAD_CHECKSUM, "member_bad_checksum", "IGMP and MLD messages with a wrong checksum") \
	X(MEMBER_BAD_HEADER, "member_bad_header", "IGMP and MLD with a wrong sender, destination, TTL or no Router Alert") \
	X(MEMBER_UNKNOWN_TYPE, "member_unknown_type", "IGMP and MLD messages and records of an unknown type") \
	X(MEMBER_DISABLED, "member_disabled", "IGMP and MLD messages where membership is off") \
	X(MEMBER_VERSION_MISMATCH, "member_version_mismatch", "IGMP and MLD of a version that the link or group is not using") \
	X(MEMBER_SSM_WITHOUT_SOURCE, "member_ssm_without_source", "any-source joins of a source-specific group") \
	X(MEMBER_SSM_MAPPED, "member_ssm_mapped", "any-source joins that ssm-map gave their sources") \
	X(MEMBER_SOURCE_IGNORED, "member_source_ignored", "sources in reports that cannot be routed") \
	X(MEMBER_LIMIT, "member_limit", "memberships refused by max-memberships or limits.memberships") \
	X(MEMBER_TRACKING_LIMIT, "member_tracking_limit", "hosts not tracked for fast leave because of the same limits") \
	X(BOUNDARY_REPORT, "boundary_report", "records of reports for a group within the interface's boundaries")
/* clang-format on */
