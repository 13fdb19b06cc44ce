/* What the proxy counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define PROXY_COUNTERS(X) \
	X(PROXY_REPORT_SENT, "proxy_report_sent", "IGMP and MLD reports and leaves sent on proxy interfaces") \
	X(PROXY_REPORT_SUPPRESSED, "proxy_report_suppressed", "reports of an older version that another host made needless") \
	X(PROXY_LEAVE_WITHHELD, "proxy_leave_withheld", "groups whose leave or block waits, as a program on the router has joined them on the uplink") \
	X(PROXY_REPORT_RESTORED, "proxy_report_restored", "groups reported again, as a report of the router's own kernel could have ended them") \
	X(PROXY_EXCLUDE_CUT, "proxy_exclude_cut", "reports whose list of excluded sources was cut to the MTU") \
	X(PROXY_QUERY_LIMIT, "proxy_query_limit", "source queries answered for the whole group, as too many sources were pending") \
	X(PROXY_SSM_OLD_QUERIER, "proxy_ssm_old_querier", "queries of an older version that concerned a source-specific group")
/* clang-format on */
