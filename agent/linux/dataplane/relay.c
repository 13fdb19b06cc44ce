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
static void ask(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	struct relay_findings *found = &CONTAINER_OF(inquiry, struct relay, inquiry)->findings;
	unsigned offloads;

	found->intact = own_end_runs(netlink, found->exit, found->program) &&
			offloads_get(mnl_socket_get_fd(netlink->socket), found->exit, &offloads) &&
			offloads & OFFLOAD_GRO &&
			device_count_dropped(netlink, found->entrance, &found->dropped);
}

static void take(struct rtnl_inquiry *inquiry)
{
	struct dataplane *dataplane = CONTAINER_OF(inquiry, struct dataplane, relay.inquiry);
	struct relay *relay = &dataplane->relay;
	const struct relay_findings *found = &relay->findings;

	if (found->entrance != relay->ifindex) /* it was given up meanwhile */
		return;
	if (!found->intact) {
		log_warning("the relay device was removed or changed; setting it up again");
		relay->ifindex = 0;
		output_sets_review(dataplane, 0);
		timer_lower(dataplane->clock, &relay->timer, 0);
	} else if (found->dropped > relay->dropped) {
		dataplane->links.departed.verdicts[VERDICT_RELAY_DROPPED] +=
			found->dropped - relay->dropped;
		relay->dropped = found->dropped;
	}
}

static void provide(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, relay.rtnl);
	struct relay *relay = &dataplane->relay;
	struct timer *timer = &relay->timer;

	if (relay->ifindex || dataplane->predecessor.present) /* its programs still use the pair */
		return;
	/* A set may have been mixed only while its outputs changed one by one. */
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
	struct relay *relay = &dataplane->relay;

	timer_start(dataplane->clock, timer, CHECK_MS);
	if (relay->inquiry.pending)
		return;
	if (!relay->ifindex) {
		rtnl_await(dataplane->gate, &relay->rtnl, provide);
		return;
	}
	relay->findings =
		(struct relay_findings){.entrance = relay->ifindex,
					.exit = relay->exit,
					.program = dataplane->programs.router->progs.xpimd_relay};
	rtnl_inquire(dataplane->gate, &dataplane->netlink, &relay->inquiry);
}

void relay_init(struct relay *relay)
{
	relay->inquiry = (struct rtnl_inquiry){.ask = ask, .take = take};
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
