/* What PIM counts. The names are part of xpimctl's interface. */
#pragma once

/* clang-format off */
#define PIM_COUNTERS(X) \
	X(ROUTE_LIMIT, "route_limit", "routes refused by limits.routes") \
	X(LOCAL_FLOW_LIMIT, "local_flow_limit", "attached sources refused by max-flows or limits.local-flows") \
	X(RANGE_ONLY, "range_only", "reports of flows that a static range goes on forwarding with no route of their own") \
	X(JOIN_LIMIT, "join_limit", "Joins and Asserts refused by max-joins or limits.joins") \
	X(HELD_SWEPT, "held_swept", "times that a route from before a restart lost outputs that nobody asked for again") \
	X(ROUTE_INSTALL_FAILED, "route_install_failed", "routes that the data plane refused") \
	X(ONSET_SENT, "onset_sent", "first datagrams of streams that the agent sent to an output which came later") \
	X(ONSET_NOT_KEPT, "onset_not_kept", "first datagrams of streams that were not kept, since the flow's store or the router's was full") \
	X(ONSET_TOO_BIG, "onset_too_big", "first datagrams of streams that were kept, and exceed an output's MTU") \
	X(ONSET_REFUSED, "onset_refused", "streams whose first datagrams were not kept, since too many were starting") \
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
	X(JOIN_ATTRIBUTE_REFUSED, "join_attribute_refused", "Join/Prune entries with a Join Attribute that is not configured") \
	X(JOIN_PRUNE_NOT_RELIABLE, "join_prune_not_reliable", "native Join/Prune messages from a router that must use PORT") \
	X(NEIGHBOR_LIMIT, "neighbor_limit", "neighbours, and joiners of one route, refused by max-neighbors") \
	X(SECONDARY_LIMIT, "secondary_limit", "addresses beyond the 256 that are kept of a neighbour")
/* clang-format on */
