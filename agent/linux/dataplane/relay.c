#include "linux/dataplane/relay.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/own_pair.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"
#include "linux/os/offloads.h"

#define CHECK_MS 500
#define RETRY_MS SECONDS(60)

/*
 * The entrance's ifindex, or 0 with errno set. A veth takes XDP frames once its peer has GRO. That
 * comes last: Linux 6.3 to 6.5 overlook GRO that was turned on while the device was down.
 */
static uint32_t set_up(struct dataplane *dataplane)
{
	struct netlink *netlink = &dataplane->netlink;
	struct own_pair pair;

	/* With a queue for each CPU, a frame stays on the one that it came in on. */
	if (!own_pair_make(netlink, &dataplane->pins, PAIR_RELAY, dataplane->programs.cpus, &pair))
		return 0;

	uint32_t entrance = pair.first, exit = pair.second;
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
	uint32_t exit = own_pair_find(&dataplane->pins, PAIR_RELAY).second;

	if (exit)
		tc_hook_attach_own_device(dataplane->programs.router->progs.xpimd_relay, exit);
}
