/* What the core counts, in total and per interface. The names are part of xpimctl's interface. */
#pragma once

#include "lib/base/util.h"

/* clang-format off */
#define CORE_COUNTERS(X) \
	X(IP_MALFORMED, "ip_malformed", "control packets with a bad IP header, or fragmented") \
	X(SEND_FAILED, "send_failed", "control packets that the kernel would not send") \
	X(NO_MEMORY, "no_memory", "allocations that failed") \
	X(INTERFACE_LIMIT, "interface_limit", "interfaces left out by limits.interfaces") \
	X(ROUTE_LIMIT, "route_limit", "routes refused by limits.routes") \
	X(LOCAL_FLOW_LIMIT, "local_flow_limit", "attached sources refused by max-flows or limits.local-flows") \
	X(JOIN_LIMIT, "join_limit", "Joins and Asserts refused by max-joins or limits.joins") \
	X(HELD_SWEPT, "held_swept", "times that a route from before a restart lost outputs that nobody asked for again") \
	X(ROUTE_INSTALL_FAILED, "route_install_failed", "routes that the data plane refused") \
	X(ROUTE_LOOKUP_FAILED, "route_lookup_failed", "look-ups of a unicast route that the kernel did not answer") \
	X(ENTRY_INSTALL_FAILED, "entry_install_failed", "neighbours, group ranges and own memberships that the data plane refused") \
	X(CONTROL_CLIENT_LIMIT, "control_client_limit", "times that a client of the control socket or the metrics found no place") \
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
	X(MEMBER_SOURCE_IGNORED, "member_source_ignored", "sources in reports that cannot be routed") \
	X(MEMBER_LIMIT, "member_limit", "memberships refused by max-memberships or limits.memberships") \
	X(MEMBER_TRACKING_LIMIT, "member_tracking_limit", "hosts not tracked for fast leave because of the same limits") \
	X(PROXY_REPORT_SENT, "proxy_report_sent", "IGMP and MLD reports and leaves sent on proxy interfaces") \
	X(PROXY_REPORT_SUPPRESSED, "proxy_report_suppressed", "reports of an older version that another host made needless") \
	X(PROXY_EXCLUDE_CUT, "proxy_exclude_cut", "reports whose list of excluded sources was cut to the MTU") \
	X(PROXY_QUERY_LIMIT, "proxy_query_limit", "source queries answered for the whole group, as too many sources were pending") \
	X(PROXY_SSM_OLD_QUERIER, "proxy_ssm_old_querier", "queries of an older version that concerned a source-specific group") \
	X(HELLO_RECEIVED, "hello_received", "PIM Hellos received") \
	X(HELLO_SENT, "hello_sent", "PIM Hellos sent") \
	X(JOIN_PRUNE_RECEIVED, "join_prune_received", "PIM Join/Prune messages received") \
	X(JOIN_PRUNE_SENT, "join_prune_sent", "PIM Join/Prune messages sent") \
	X(ASSERT_RECEIVED, "assert_received", "PIM Asserts received") \
	X(ASSERT_SENT, "assert_sent", "PIM Asserts sent") \
	X(PIM_MALFORMED, "pim_malformed", "PIM messages that did not parse") \
	X(PIM_BAD_CHECKSUM, "pim_bad_checksum", "PIM messages with a wrong checksum") \
	X(PIM_BAD_HEADER, "pim_bad_header", "PIM messages with a wrong sender or destination") \
	X(PIM_UNSUPPORTED_TYPE, "pim_unsupported_type", "PIM messages of a type that is not handled") \
	X(PIM_DISABLED, "pim_disabled", "PIM messages where PIM is not running") \
	X(PIM_NOT_NEIGHBOR, "pim_not_neighbor", "PIM messages from a router that sent no Hello") \
	X(PIM_SENDER_DENIED, "pim_sender_denied", "PIM messages from a sender that accept-neighbors does not list") \
	X(PIM_ENTRY_IGNORED, "pim_entry_ignored", "Join/Prune entries and Asserts that name no tree that could be routed") \
	X(PIM_NOT_LIGHT, "pim_not_light", "PIM messages of a type that a Light interface does not take") \
	X(JOIN_WRONG_RP, "join_wrong_rp", "(*,G) Joins that name another RP than ours for the group") \
	X(JOIN_DENIED, "join_denied", "Join/Prune entries refused by the interface's allow list") \
	X(BOUNDARY_JOIN, "boundary_join", "Join/Prune entries for a group within the interface's boundaries") \
	X(BOUNDARY_REPORT, "boundary_report", "records of reports for a group within the interface's boundaries") \
	X(BOUNDARY_SOURCE, "boundary_source", "PFM announcements, in or out, for a group within the interface's boundaries") \
	X(JOIN_ATTRIBUTE_REFUSED, "join_attribute_refused", "Join/Prune entries with a Join Attribute that is not configured") \
	X(JOIN_PRUNE_NOT_RELIABLE, "join_prune_not_reliable", "native Join/Prune messages from a router that must use PORT") \
	X(NEIGHBOR_LIMIT, "neighbor_limit", "neighbours, and joiners of one route, refused by max-neighbors") \
	X(SECONDARY_LIMIT, "secondary_limit", "addresses beyond the 256 that are kept of a neighbour") \
	X(REGISTER_RECEIVED, "register_received", "Registers received that carry data") \
	X(REGISTER_SENT, "register_sent", "Registers sent that carry data") \
	X(NULL_REGISTER_RECEIVED, "null_register_received", "Null-Registers received, a packed message counting once") \
	X(NULL_REGISTER_SENT, "null_register_sent", "Null-Registers sent, a packed message counting once") \
	X(REGISTER_STOP_RECEIVED, "register_stop_received", "Register-Stops received, a packed message counting once") \
	X(REGISTER_STOP_SENT, "register_stop_sent", "Register-Stops sent, a packed message counting once") \
	X(REGISTER_DECAPSULATED, "register_decapsulated", "datagrams taken out of Registers and forwarded") \
	X(REGISTER_DENIED, "register_denied", "Registers from a sender that register.accept-from does not list") \
	X(REGISTER_WRONG_RP, "register_wrong_rp", "sources registered to an address that is not the RP of their group") \
	X(REGISTER_STOP_WRONG_RP, "register_stop_wrong_rp", "Register-Stops from an address that is not the RP of their group") \
	X(REGISTER_IGNORED, "register_ignored", "sources in Registers and Register-Stops that cannot be routed") \
	X(REGISTER_TTL_EXPIRED, "register_ttl_expired", "registered datagrams whose TTL ran out at the RP") \
	X(REGISTER_TOO_BIG, "register_too_big", "datagrams too large for a Register, or after it for an output") \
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
	X(BFD_SESSION_LIMIT, "bfd_session_limit", "Hellos whose sender got no BFD session because of max-bfd-sessions or limits.bfd-sessions") \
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
	X(PORT_CONNECTION_FAILED, "port_connection_failed", "PORT connections that were lost or could not be opened") \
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
	X(SCOPE_ZONE_LIMIT, "scope_zone_limit", "Bootstrap messages refused by limits.scope-zones") \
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

enum counter {
#define X(id, name, help) COUNTER_##id,
	CORE_COUNTERS(X)
#undef X
	COUNTER_COUNT
};

const char *counter_name(enum counter counter);
const char *counter_help(enum counter counter);
