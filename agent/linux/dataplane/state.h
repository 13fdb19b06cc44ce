/* The data plane's state, for its own files and its tests. */
#pragma once

#include "linux/dataplane/devmaps.h"
#include "linux/dataplane/hub.h"
#include "linux/dataplane/inspect.h"
#include "linux/dataplane/lease.h"
#include "linux/dataplane/local_members.h"
#include "linux/dataplane/output_sets.h"
#include "linux/dataplane/pin_watch.h"
#include "linux/dataplane/pins.h"
#include "linux/dataplane/precedence.h"
#include "linux/dataplane/predecessor.h"
#include "linux/dataplane/programs.h"
#include "linux/dataplane/rcu_worker.h"
#include "linux/dataplane/relay.h"
#include "linux/dataplane/rings.h"
#include "linux/dataplane/routed_links.h"
#include "linux/dataplane/shortcuts.h"
#include "linux/dataplane/supervision.h"
#include "linux/dataplane/underlay.h"
#include "linux/dataplane/xdp_features.h"

struct dataplane {
	struct clock *clock;
	struct rtnl_gate *gate;
	int epoll_fd;
	struct netlink netlink;

	struct pins pins;
	struct pin_watch pin_watch;
	struct predecessor predecessor;
	struct lease_keeper lease;
	struct supervision supervision;
	struct precedence precedence;
	struct programs programs;
	struct rings rings;
	struct rcu_worker worker;
	struct xdp_features features;
	struct queues queues;
	struct routed_links links;
	struct output_sets sets;
	struct devmap_pool devmaps;
	struct shortcuts shortcuts;
	struct relay relay;
	struct hub hub;
	struct underlay_hooks underlay;
	struct share_watch share_watch;
	struct own_groups own_groups;

	/* The routes themselves live only in the maps. */
	size_t route_count;
	uint32_t last_route_id;
	uint32_t ranges_by_length[FAMILY_COUNT][RANGE_LENGTH_START]; /* of the group's prefix */
};

/* Sets a route. A new one starts with those counts. */
bool routes_adopt(struct dataplane *dataplane, const struct sg *sg,
		  const struct forwarding *forwarding, const struct route_counters *counters);
/* Adds what other CPUs have counted to an entry that has been read, and gives the counts. */
struct dataplane_route_status routes_count(const struct dataplane *dataplane,
					   struct route_entry *entry);

#define MAP_FD(dataplane, name) bpf_map__fd((dataplane)->programs.router->maps.name)

static inline uint32_t ip_version_of(const struct addr *addr)
{
	return addr->family == FAMILY_IPV4 ? 4 : 6;
}
