#include "linux/dataplane/relay.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include <linux/if_ether.h>
#include <linux/veth.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"
#include "linux/os/ifindexes.h"
#include "linux/os/offloads.h"

#define NAME_PREFIX "xpimd-"
#define CHECK_MS 500
#define RETRY_MS SECONDS(60)
#define QUEUES_MAX 256

/* Marks both ends as ours from the moment that they exist: "xpimr" in ASCII. */
static const uint8_t relay_mac[6] = {0x02, 0x78, 0x70, 0x69, 0x6d, 0x72};

struct names {
	char entrance[IF_NAMESIZE];
	char exit[IF_NAMESIZE];
};

/* Agents with different pins have different relays. */
static struct names names_for(const struct pins *pins)
{
	struct stat folder = {0};
	struct names names;

	if (pins->in_use)
		fstat(pins->lock_fd, &folder);
	snprintf(names.entrance, sizeof(names.entrance), NAME_PREFIX "%xa",
		 (uint32_t)folder.st_ino);
	snprintf(names.exit, sizeof(names.exit), NAME_PREFIX "%xb", (uint32_t)folder.st_ino);
	return names;
}

bool dataplane_owns_link(const struct link *link)
{
	return strcmp(link->kind, "veth") == 0 &&
	       memcmp(link->mac, relay_mac, sizeof(relay_mac)) == 0;
}

/* With a queue for each CPU, a frame stays on the one that it came in on. */
static void put_capacity(struct nlmsghdr *message, size_t cpus)
{
	mnl_attr_put_u32(message, IFLA_MTU, ETH_MAX_MTU);
	mnl_attr_put_u32(message, IFLA_NUM_RX_QUEUES, MIN(cpus, QUEUES_MAX));
	mnl_attr_put_u32(message, IFLA_NUM_TX_QUEUES, MIN(cpus, QUEUES_MAX));
}

static bool create_pair(struct netlink *netlink, const struct names *names, size_t cpus)
{
	union netlink_request request;
	struct nlmsghdr *message = &request.header;

	device_request_silent(&request, names->entrance, relay_mac);
	put_capacity(message, cpus);
	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	struct nlattr *data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	struct nlattr *peer = mnl_attr_nest_start(message, VETH_INFO_PEER);
	mnl_nlmsg_put_extra_header(message, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(message, IFLA_IFNAME, names->exit);
	mnl_attr_put(message, IFLA_ADDRESS, sizeof(relay_mac), relay_mac);
	put_capacity(message, cpus);
	mnl_attr_nest_end(message, peer);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return netlink_ask(netlink, &request);
}

/*
 * The entrance's ifindex, or 0 with errno set. A veth takes XDP frames once its peer has GRO. That
 * comes last: Linux 6.3 to 6.5 overlook GRO that was turned on while the device was down.
 */
static uint32_t set_up(struct dataplane *dataplane)
{
	struct netlink *netlink = &dataplane->netlink;
	struct names names = names_for(&dataplane->pins);

	if (!if_nametoindex(names.entrance) &&
	    !create_pair(netlink, &names, dataplane->programs.cpus))
		return 0;

	uint32_t entrance = if_nametoindex(names.entrance), exit = if_nametoindex(names.exit);
	if (!entrance || !exit)
		return 0;
	device_forgo_link_local(netlink, entrance);
	device_forgo_link_local(netlink, exit);
	if (dataplane->pins.in_use)
		device_set_alias(netlink, entrance, dataplane->pins.path);
	errno = -tc_hook_attach_own_device(dataplane->programs.router->progs.xpimd_relay, exit);
	dataplane->relay.exit = exit;
	bool ready = !errno && device_raise(netlink, exit) && device_raise(netlink, entrance) &&
		     offloads_set(mnl_socket_get_fd(netlink->socket), exit, OFFLOAD_GRO, 0) &&
		     device_count_dropped(netlink, entrance, &dataplane->relay.dropped);
	return ready ? entrance : 0;
}

/* Without GRO or the program, frames would vanish and no counter would show it. */
static bool is_intact(struct dataplane *dataplane)
{
	const struct relay *relay = &dataplane->relay;
	unsigned offloads;

	return device_is_running(&dataplane->netlink, relay->ifindex) &&
	       offloads_get(mnl_socket_get_fd(dataplane->netlink.socket), relay->exit, &offloads) &&
	       offloads & OFFLOAD_GRO &&
	       tc_hook_own_device_runs(dataplane->programs.router->progs.xpimd_relay, relay->exit);
}

static void count_drops(struct dataplane *dataplane)
{
	struct relay *relay = &dataplane->relay;
	uint64_t dropped;

	if (!device_count_dropped(&dataplane->netlink, relay->ifindex, &dropped) ||
	    dropped <= relay->dropped)
		return;
	dataplane->links.departed.verdicts[VERDICT_RELAY_DROPPED] += dropped - relay->dropped;
	relay->dropped = dropped;
}

static void check(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, relay.rtnl);
	struct relay *relay = &dataplane->relay;
	struct timer *timer = &relay->timer;

	timer_start(dataplane->clock, timer, CHECK_MS);
	if (dataplane->predecessor.present) /* its programs still use the pair */
		return;
	if (relay->ifindex && is_intact(dataplane)) {
		count_drops(dataplane);
		return;
	}
	if (relay->ifindex)
		log_warning("the relay device was removed or changed; setting it up again");
	/* A set may have been mixed only while its outputs changed one by one. */
	relay->ifindex = 0;
	relay->wanted = false;
	output_sets_review(dataplane, 0);
	if (!relay->wanted) {
		timer_stop(timer);
		return;
	}
	relay->ifindex = set_up(dataplane);
	if (relay->ifindex) {
		output_sets_review(dataplane, 0);
	} else {
		log_warning("cannot set up the relay device: %s; TC carries each route that has an "
			    "output without XDP",
			    strerror(errno));
		timer_start(dataplane->clock, timer, RETRY_MS);
	}
}

static void on_timer(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, relay.timer);

	rtnl_await(dataplane->gate, &dataplane->relay.rtnl, check);
}

void relay_init(struct relay *relay)
{
	timer_init(&relay->timer, on_timer);
}

void relay_stop(struct relay *relay)
{
	timer_stop(&relay->timer);
	rtnl_cancel(&relay->rtnl);
}

uint32_t relay_want(struct dataplane *dataplane)
{
	struct relay *relay = &dataplane->relay;

	relay->wanted = true;
	if (!timer_is_running(&relay->timer))
		timer_start(dataplane->clock, &relay->timer, 1);
	return relay->ifindex;
}

void relay_take_over(struct dataplane *dataplane)
{
	uint32_t exit = if_nametoindex(names_for(&dataplane->pins).exit);

	if (exit)
		tc_hook_attach_own_device(dataplane->programs.router->progs.xpimd_relay, exit);
}

/* A relay's name dies with its pin directory, so its alias gives that directory's path. */
static void remove_orphans(struct netlink *netlink, const struct pins *pins)
{
	size_t count = 0;
	uint32_t *ifindexes = ifindexes_list(&count);
	char name[IF_NAMESIZE];

	for (size_t i = 0; ifindexes && i < count; i++) {
		if (if_indextoname(ifindexes[i], name) &&
		    strncmp(name, NAME_PREFIX, strlen(NAME_PREFIX)) == 0 &&
		    device_has_alias(netlink, ifindexes[i], pins->path))
			device_remove(netlink, ifindexes[i]);
	}
	memory_free(ifindexes);
}

void relay_remove(struct netlink *netlink, const struct pins *pins)
{
	uint32_t ifindex = if_nametoindex(names_for(pins).entrance);

	if (!netlink->socket)
		return;
	if (ifindex)
		device_remove(netlink, ifindex);
	if (pins->in_use)
		remove_orphans(netlink, pins);
}
