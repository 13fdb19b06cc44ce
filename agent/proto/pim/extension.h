/* How a protocol that rides on PIM takes part in it. Every function is optional. */
#pragma once

#include "proto/pim/neighbor.h"
#include "proto/pim/olist.h"
#include "proto/pim/rp.h"
#include "proto/pim/unicast.h"

/* A link-local message whose header has passed its checks. */
struct pim_arrival {
	struct pim_iface *pim_iface;
	const struct addr *sender;
	struct pim_neighbor *neighbor; /* NULL for a stranger */
	struct pim_message message;
};

/* Embedded in the protocol's own state. */
struct pim_extension {
	SLIST_ENTRY(pim_extension) link;
	size_t neighbor_size; /* of the state that it keeps for each neighbour, which starts zeroed
			       */
	size_t neighbor_offset; /* set by pim_extend */

	/* Takes the messages of one type that neighbours send. An error is counted as malformed. */
	enum wire_error (*receive)(struct pim_extension *self, const struct pim_arrival *arrival);
	enum pim_type message_type;
	enum counter received_counter;

	/* The same for unicast messages, a bit for each type. It counts those that it accepts. */
	enum wire_error (*receive_unicast)(struct pim_extension *self,
					   const struct pim_unicast_arrival *arrival);
	uint16_t unicast_types;

	/* PIM has started there, or the addresses, settings or Light peers may have changed. */
	void (*iface_changed)(struct pim_extension *self, struct pim_iface *pim_iface);
	/* Its neighbours have been removed; its Light peers go next. */
	void (*iface_stopping)(struct pim_extension *self, struct pim_iface *pim_iface);

	void (*write_hello)(struct pim_extension *self, const struct pim_iface *pim_iface,
			    struct writer *options);
	/* After each Hello. With started, the neighbour is new or has lost its state. */
	void (*read_hello)(struct pim_extension *self, struct pim_neighbor *neighbor,
			   struct reader options, bool started);
	/* Before read_hello, if it is new, has restarted, or has other addresses or IDs. */
	void (*neighbor_changed)(struct pim_extension *self, struct pim_neighbor *neighbor);
	/* Just before it is freed. */
	void (*neighbor_removed)(struct pim_extension *self, struct pim_neighbor *neighbor);

	/* May replace the hop that the unicast routes give. A change calls for pim_rpf_changed. */
	void (*improve_hop)(struct pim_extension *self, const struct addr *address,
			    struct pim_hop *hop);

	/* After a restart: how long the routers on a link may take to repeat their Joins. */
	time_ms (*rejoin_time_ms)(struct pim_extension *self, const struct pim_iface *pim_iface);
	/* After a restart: how long it may take to hear again of a source or an RP. */
	time_ms (*rediscovery_time_ms)(struct pim_extension *self);

	/* Calls pim_rp_consider for each mapping that it has learned. */
	void (*offer_rps)(struct pim_extension *self, struct pim_rp_choice *choice);
	/* After pim_rps_changed. */
	void (*rps_changed)(struct pim_extension *self, struct pim *pim);
	/* Whether a route's datagrams go into the Register tunnel. Asked after route_settled. */
	bool (*encapsulates)(struct pim_extension *self, const struct pim_summary *summary);
	/* Whether other routers are told when the route's attached source starts. */
	bool (*announces)(struct pim_extension *self, const struct pim_route *route);
	/* Sets the group's proxy interface, if it has one. A change calls for pim_rps_changed. */
	void (*offer_uplink)(struct pim_extension *self, const struct addr *group,
			     uint32_t *ifindex);
	/* May put the uplink that the way to a source leads over in place of the group's. */
	void (*improve_uplink)(struct pim_extension *self, const struct addr *group,
			       const struct pim_hop *hop, uint32_t *ifindex);
	/* Whether the RP has to send the sources behind that link up their group's uplink. */
	bool (*relays_up)(struct pim_extension *self, const struct pim_iface *in);
	/* Also a route's last time, before it is freed. It must not change routes. */
	void (*route_settled)(struct pim_extension *self, const struct pim_summary *summary);
};

/* Before PIM starts on any interface. */
void pim_extend(struct pim *pim, struct pim_extension *extension);
void pim_retract(struct pim *pim, struct pim_extension *extension);

static inline void *pim_neighbor_state(const struct pim_neighbor *neighbor,
				       const struct pim_extension *extension)
{
	return (char *)neighbor + extension->neighbor_offset;
}

/* Calls one function of every extension that has it. */
#define PIM_NOTIFY(pim, function, ...)                               \
	do {                                                         \
		struct pim_extension *each_;                         \
		SLIST_FOREACH(each_, &(pim)->extensions, link) {     \
			if (each_->function)                         \
				each_->function(each_, __VA_ARGS__); \
		}                                                    \
	} while (0)
