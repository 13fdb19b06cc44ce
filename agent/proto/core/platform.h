/*
 * Everything that the core asks of the world. The daemon implements it with netlink, sockets and
 * BPF maps, the simulator with a model. No function here may call back into the core.
 */
#pragma once

#include "lib/base/reader.h"
#include "proto/config/link_modes.h"
#include "proto/core/datagram.h"
#include "proto/core/ipsec_state.h"
#include "proto/core/link.h"
#include "proto/core/stream.h"
#include "proto/core/unicast.h"
#include "proto/core/unicast_route.h"

struct link_policy;
struct prefix_list;

/* How a link is to be routed. */
struct link_setup {
	enum dataplane_mode dataplane;
	enum trains_mode packet_trains;
	bool host_only; /* nothing is taken from the link or sent on it, but by the local stack */
	bool ipsec;     /* link-local PIM is neither taken nor sent in the clear */
	bool is_uplink; /* the local stack's leaves go to the core alone */
	bool takes_reports;       /* of IGMP and MLD */
	uint16_t pim_types;       /* a bit for each type of link-local PIM message that is taken */
	uint32_t pim_rate_limit;  /* packets a second */
	uint32_t pim_burst_limit; /* packets */
	bool masquerade;          /* data leaves with link_routable_address as its source */
	bool watches_echoes;      /* a setting lets data in that the RPF check would stop */
	/* These may be NULL, and are valid during the call. */
	const struct link_policy *policy;
	const struct prefix_list *sources; /* on-link there, like the link's own subnets */
};

/*
 * What the data plane does with a route's datagrams.
 *
 * (S,G): those that arrive on `in` leave on each of `out`. With `in` 0 none is accepted.
 * (*,G): serves a source with no (S,G) entry. It takes datagrams on `in`, which may be 0, and those
 * whose source is on-link where they arrived, and never sends back out of that interface. Every
 * flow is reported, but for one on `in` from a source that is not on-link there.
 */
struct forwarding {
	uint32_t in;
	const uint32_t *out; /* ifindexes, ascending, without `in` */
	size_t out_count;
	bool report;      /* datagrams on `in` are reported too, as if the flow were new */
	bool encapsulate; /* of an (S,G): datagrams on `in` are also copied to the core */
	bool screened;    /* the policy of `in` may apply to a datagram, or it may be an echo */

	/*
	 * Of an (S,G): datagrams on `in`, and on `second_in` unless that is 0, are copied to the
	 * core and not reported. One that cannot be copied is reported. With no gate, the core gets
	 * such copies of an on-link source for as long as its flow is reported.
	 */
	bool gated;
	uint32_t second_in;
};

/*
 * A range serves the datagrams that arrive on `in` and have no (S,G) entry, ahead of a (*,G) entry.
 * The longest group prefix wins, and then the longest source prefix. Each flow is reported and
 * copied like a new on-link one. A datagram does not leave on a link that bounds its group.
 */
struct route_range {
	uint32_t in;
	struct prefix source, group;
};

/*
 * The groups that have an RP, in which a datagram from an on-link source is copied to the core even
 * though it has no (S,G) entry.
 */
enum group_class {
	GROUPS_WITH_RP,
	GROUPS_EMBEDDING_RP, /* those of the range whose address holds an RP's */
	GROUPS_SSM,          /* overrides the others, whatever the lengths */
};

/* A platform is embedded in its implementation's own state. */
struct platform {
	/* Starts to route on a link, or takes in a change to it or to its settings. */
	bool (*link_enable)(struct platform *platform, const struct link *link,
			    const struct link_setup *setup, struct error *error);
	/* Optional. Enabling is slow, and this link should wait a moment for the sake of others. */
	bool (*link_must_wait)(struct platform *platform, uint32_t ifindex);
	void (*link_disable)(struct platform *platform, uint32_t ifindex);

	/* Sends a whole IP packet to a link-local group, or to any group with TTL 1. */
	bool (*send)(struct platform *platform, uint32_t ifindex, const struct addr *group,
		     struct reader packet);
	/* The same for a datagram that we forward. */
	bool (*send_data)(struct platform *platform, uint32_t ifindex, const struct addr *group,
			  struct reader packet);
	bool (*send_unicast)(struct platform *platform, const struct unicast_packet *packet);
	/* In IPv6: the MTU of the path from one of our addresses, or 0; and a Packet Too Big. */
	uint32_t (*path_mtu)(struct platform *platform, const struct addr *from,
			     const struct addr *to);
	bool (*send_too_big)(struct platform *platform, const struct addr *source,
			     struct reader datagram, uint32_t mtu);

	/* Optional, both or neither. The first is `send` for PIM that must not go in the clear. */
	bool (*send_protected)(struct platform *platform, uint32_t ifindex,
			       const struct addr *group, struct reader packet);
	enum ipsec_state (*ipsec_state)(struct platform *platform, const struct link *link,
					const struct addr *source);

	/* With an ifindex, the best of the routes that have a hop there, though a better one
	 * exists. */
	void (*unicast_lookup)(struct platform *platform, const struct addr *to, uint32_t ifindex,
			       struct unicast_route *out);

	/* Tells the PIM policer who is a neighbour, so that strangers cannot use up its share. */
	bool (*neighbor_set)(struct platform *platform, uint32_t ifindex,
			     const struct addr *address, bool present);

	/* Adds or replaces; unchanged entries cost little. On failure the core tries again. */
	bool (*route_set)(struct platform *platform, const struct sg *sg,
			  const struct forwarding *forwarding);
	/*
	 * The same for an entry that is gated, but only if the core has been given every copy so
	 * far. Each datagram is thus either copied before the change, or meets the new entry.
	 */
	bool (*route_swap)(struct platform *platform, const struct sg *sg,
			   const struct forwarding *forwarding);
	void (*route_clear)(struct platform *platform, const struct sg *sg);
	/* Datagrams that arrived on the route's `in` since it was added, forwarded or not. */
	uint64_t (*route_packets)(struct platform *platform, const struct sg *sg);
	/* Adds or replaces. The outputs are as in a struct forwarding. */
	bool (*range_set)(struct platform *platform, const struct route_range *range,
			  const uint32_t *out, size_t out_count);
	void (*range_clear)(struct platform *platform, const struct route_range *range);
	bool (*groups_set)(struct platform *platform, enum group_class class,
			   const struct prefix *range, bool present);

	/* Optional. How many datagrams a second are copied for Registers: in all, and of one flow.
	 */
	bool (*register_rates_set)(struct platform *platform, uint32_t rate, uint32_t flow_rate);

	struct stream_platform *streams;
	struct datagram_platform *datagrams;
	struct table_platform *tables; /* optional */
};
