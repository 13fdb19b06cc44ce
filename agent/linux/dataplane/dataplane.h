/* Loads and attaches the BPF programs. The only code that writes their maps. */
#pragma once

#include "lib/base/timer.h"
#include "proto/core/platform.h"

#define DATAPLANE_DEFAULT_PIN_DIR "/sys/fs/bpf/xpimd"

struct dataplane;
struct copy_record;
struct limits_config;
struct rtnl_gate;

/* What the programs hand to the agent. They may call back into the data plane. */
struct dataplane_listener {
	void *context;
	/* A PIM, IGMP or MLD packet, from its IP header on. */
	void (*control)(void *context, uint32_t ifindex, struct reader packet);
	/* A datagram with no (S,G) entry, or on another interface than its entry's. */
	void (*data)(void *context, uint32_t ifindex, const struct sg *sg);
	/* A datagram to register. With a segment_size it is a train. */
	void (*copy)(void *context, uint32_t ifindex, struct reader packet, size_t segment_size);
	/* One of a stream's first datagrams, likewise. May be NULL. */
	void (*onset)(void *context, uint32_t ifindex, struct reader packet, size_t segment_size);
	/* A datagram or train for a peer, too long for the device, and the TTL that it came with.
	 */
	void (*overlay)(void *context, uint32_t ifindex, struct reader packet, size_t segment_size,
			uint8_t ttl);
	/* Overlay packets are coming from someone who is no peer. At most once a second. */
	void (*stranger)(void *context);
	/* An IGMP or MLD report that the router's local stack has sent. May be NULL. */
	void (*own_report)(void *context, uint32_t ifindex, struct reader packet);
	/* A datagram that a program could not deliver to an output. May be NULL. */
	void (*slow_path)(void *context, const struct copy_record *record);
	/* Lost pins are back, but not what others kept in their directory. May be NULL. */
	void (*pins_restored)(void *context);
};

struct dataplane_options {
	const char *pin_dir; /* NULL for the default */
	const struct limits_config *limits;
	struct clock *clock;    /* for deferred work */
	struct rtnl_gate *gate; /* for periodic checks of links; may be NULL */
	bool overlay;           /* there is an overlay */
	struct dataplane_listener listener;
};

/*
 * libxdp keeps its dispatchers on a bpffs, and without one would refuse to attach at all. This
 * holds for the rest of the process. dataplane_open calls it too.
 */
void dataplane_skip_dispatcher_without_bpffs(void);

/* NULL, naming the missing privilege or kernel feature and its remedy, if it cannot run. */
struct dataplane *dataplane_open(const struct dataplane_options *options, struct error *error);
/* Detaches and unpins everything, but for a predecessor's data plane that it has not taken over. */
void dataplane_close(struct dataplane *dataplane);
/* Closes it, and leaves it forwarding for the next agent. It must be pinned. */
void dataplane_hand_over(struct dataplane *dataplane);

/* Pins again whatever has been unpinned, as it also does unasked. False if it is not all pinned. */
bool dataplane_secure_pins(struct dataplane *dataplane);
/* How often pins were found missing, and why they still are, or "". */
uint64_t dataplane_pin_losses(const struct dataplane *dataplane);
const char *dataplane_pin_problem(const struct dataplane *dataplane);

/* Who is told what an earlier agent knew. */
struct dataplane_heir {
	void *context;
	void (*route)(void *context, const struct sg *sg, const struct forwarding *forwarding);
	void (*neighbor)(void *context, uint32_t ifindex, const struct addr *address);
};

/*
 * A start adopts the predecessor's neighbours, if there is one, enables the links, adopts the
 * routes and writes whatever else the maps need. Until the take-over the old programs do the
 * forwarding; it also removes them from the links that were not enabled.
 */
void dataplane_adopt_neighbors(struct dataplane *dataplane, const struct dataplane_heir *heir);
void dataplane_adopt_routes(struct dataplane *dataplane, const struct dataplane_heir *heir);
bool dataplane_take_over(struct dataplane *dataplane, struct error *error);
/* For an agent that will give up the right to do it later. The old TC programs carry on alone. */
void dataplane_remove_old_xdp(struct dataplane *dataplane);
/* Forwarding lapses when the clock has not run for that long. Until the first call it never does.
 */
void dataplane_set_grace(struct dataplane *dataplane, time_ms grace_ms);

/* Readable while dataplane_poll has work. One call does a bounded amount of it. */
int dataplane_fd(const struct dataplane *dataplane);
void dataplane_poll(struct dataplane *dataplane);

/* Whether the data plane made the link for itself. Such a link is never to be routed. */
bool dataplane_owns_link(const struct link *link);

/*
 * The caller made this enabled link, and knows that it can transmit XDP frames. That counts only
 * before Linux 6.3: a later kernel tells for itself.
 */
void dataplane_link_vouch_for_xdp(struct dataplane *dataplane, uint32_t ifindex);

/* These have the meaning of their namesakes in struct platform. */
bool dataplane_link_enable(struct dataplane *dataplane, const struct link *link,
			   const struct link_setup *setup, struct error *error);
bool dataplane_link_must_wait(struct dataplane *dataplane, uint32_t ifindex);
void dataplane_link_disable(struct dataplane *dataplane, uint32_t ifindex);
bool dataplane_neighbor_set(struct dataplane *dataplane, uint32_t ifindex,
			    const struct addr *address, bool present);
bool dataplane_route_set(struct dataplane *dataplane, const struct sg *sg,
			 const struct forwarding *forwarding);
bool dataplane_route_swap(struct dataplane *dataplane, const struct sg *sg,
			  const struct forwarding *forwarding);
void dataplane_route_clear(struct dataplane *dataplane, const struct sg *sg);
uint64_t dataplane_route_packets(struct dataplane *dataplane, const struct sg *sg);
bool dataplane_range_set(struct dataplane *dataplane, const struct route_range *range,
			 const uint32_t *out, size_t out_count);
void dataplane_range_clear(struct dataplane *dataplane, const struct route_range *range);
bool dataplane_groups_set(struct dataplane *dataplane, enum group_class class,
			  const struct prefix *range, bool present);
bool dataplane_register_rates_set(struct dataplane *dataplane, uint32_t rate, uint32_t flow_rate);

/* A prefix that is reached on a link without a gateway. The link need not be enabled. */
void dataplane_onlink_set(struct dataplane *dataplane, uint32_t ifindex,
			  const struct prefix *prefix, bool present);
