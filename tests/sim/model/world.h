/*
 * A network of real router cores in one process, on a virtual clock. Each test has one world.
 *
 * LAN n is 10.(n / 256).(n % 256).0/24 and 2001:db8:0:n::/64. Its k-th port has the host number k,
 * and the link-local address fe80::n:k, so later ports win ties. Router i has 172.16.0.i and
 * 2001:db8:ffff::i on lo, and calls its links eth0, eth1 and so on.
 */
#pragma once

#include "proto/router/router.h"
#include "sim/model/absence.h"
#include "sim/model/plane.h"
#include "sim/model/streams.h"
#include "sim/model/udp.h"
#include "support/values.h"

#define SIM_MAX_PORTS SIM_MAX_OUTPUTS

struct sim_membership;
struct sim_packet;
struct sim_static;

struct sim_lan {
	unsigned number;
	struct sim_port *ports[SIM_MAX_PORTS];
	size_t port_count;
	uint32_t mtu;
	uint32_t cost; /* for unicast routing */
	bool point_to_point;
	bool down;
	bool underlay;         /* routers call their link to it under0, and so run nothing there */
	unsigned loss_percent; /* of control packets, for each receiver */
	time_ms jitter_ms;     /* reorders them */
	unsigned datagrams;    /* copies of the last sim_send */
};

/* An interface of a router. Without one it is a host, which tests may also use as a PIM peer. */
struct sim_port {
	struct sim_lan *lan;
	struct sim_router *router;
	uint32_t ifindex;
	unsigned number;
	struct prefix addresses[8];
	size_t address_count;
	struct addr remote; /* on the link to an overlay peer, which carries no unicast route */
	const char *name;   /* in place of ethN */
	bool enabled;
	bool deaf;         /* hears no control packets */
	bool blind;        /* gets no multicast data */
	bool answers_late; /* a host takes a random part of the time that a query allows */
	unsigned known_neighbors;
	LIST_HEAD(, sim_membership) memberships;
	unsigned datagrams;              /* a host's copies of the last sim_send, wanted or not */
	struct sim_recording *recording; /* or NULL */
};

/* What a daemon has left pinned beside its routes. */
struct sim_pins {
	struct timer lease; /* runs for the restart grace */
	struct {
		uint32_t ifindex;
		struct addr address;
	} neighbors[2 * SIM_MAX_PORTS];
	size_t neighbor_count;
	struct sim_absence absence;
};

struct sim_router {
	struct platform platform;
	struct sim_udp udp;
	struct sim_stream_platform streams;
	unsigned number;
	struct config *config;
	struct router *router; /* NULL while it is stopped */
	struct sim_port *ports[SIM_MAX_PORTS];
	size_t port_count;
	struct sim_plane plane; /* outlasts a restart, as the pinned maps do */
	struct sim_pins pins;
	bool unattended; /* its kernel runs, and routes unicast, with no daemon */
	size_t entry_count;
	LIST_HEAD(, sim_static) statics;
	unsigned copied; /* datagrams that its data plane has handed to the core */
	bool refuses_routes;
	bool refuses_entries; /* neighbours and group ranges */
	bool refuses_links;
	bool refuses_sends;
};

struct sim {
	enum family family; /* of the test's traffic; the routers run both */
	struct clock clock;
	struct random random;
	struct sim_router *routers[256];
	size_t router_count;
	struct sim_lan *lans[2048];
	size_t lan_count;
	LIST_HEAD(, sim_packet) in_flight;
};

extern struct sim sim;

/* Defines a test that runs once for each family, and then shows that nothing is left. */
#define SimTest(suite, name)                          \
	static void suite##_##name(void);             \
	Test(suite, name##_ipv4)                      \
	{                                             \
		sim_begin(FAMILY_IPV4, __LINE__);     \
		suite##_##name();                     \
		sim_end();                            \
	}                                             \
	Test(suite, name##_ipv6)                      \
	{                                             \
		sim_begin(FAMILY_IPV6, __LINE__ + 1); \
		suite##_##name();                     \
		sim_end();                            \
	}                                             \
	static void suite##_##name(void)

/* With XPIMD_SIM_LOG set, the routers' debug log goes to stderr. */
void sim_begin(enum family family, uint64_t seed);
void sim_end(void);
void sim_run(time_ms duration_ms);

/* Unless the YAML has its own `interfaces`, the router runs on all. It starts at once. */
struct sim_router *sim_router(const char *yaml);
/* It adopts what the data plane still holds. */
void sim_start(struct sim_router *router);
void sim_stop(struct sim_router *router);
/* A new core takes its data plane over. */
void sim_restart(struct sim_router *router);
/* A reload, which has to be accepted. The router owns the configuration afterwards. */
void sim_reconfigure(struct sim_router *router, struct config *config);
/* Stops it without a goodbye, data plane and all, as a loss of power does. */
void sim_crash(struct sim_router *router);
/* SIGTERM: the core ends, and the data plane forwards on for the restart grace. */
void sim_terminate(struct sim_router *router);
/* SIGKILL: the same, but BFD peers hear no AdminDown. The kernel still closes its streams. */
void sim_kill(struct sim_router *router);

struct sim_lan *sim_lan(void);
struct sim_port *sim_attach(struct sim_router *router, struct sim_lan *lan);
/* Makes a host, as the test has set it up, an interface of the router. */
struct sim_port *sim_adopt(struct sim_router *router, struct sim_port *port);
/* A new LAN with two routers. */
struct sim_lan *sim_link(struct sim_router *a, struct sim_router *b);
struct sim_port *sim_host(struct sim_lan *lan);
/* A host on a new LAN of that router. */
struct sim_port *sim_host_at(struct sim_router *router);
void sim_set_down(struct sim_lan *lan, bool down);
/* Tells the router of a change that the test made to the port or its LAN. */
void sim_port_changed(struct sim_port *port);

/* The routable address, and the one that control messages come from, in the test's family. */
struct addr sim_address(const struct sim_port *port);
struct addr sim_control_address(const struct sim_port *port);
struct addr sim_port_address(const struct sim_port *port, enum family family, bool control);
struct addr sim_loopback(const struct sim_router *router, enum family family);
struct sim_port *sim_port_on(const struct sim_router *router, const struct sim_lan *lan);
struct sim_port *sim_port_at(const struct sim_router *router, uint32_t ifindex);
struct iface *sim_iface(const struct sim_port *port);
uint64_t sim_counter(const struct sim_router *router, enum counter counter);

/* Puts an IP packet on the port's LAN. It arrives after a millisecond. */
void sim_transmit(struct sim_port *from, struct reader packet);
/* Zeroed; fails the test without memory. Not counted among the agent's blocks. */
void *sim_alloc(size_t size);
