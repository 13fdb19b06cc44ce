#include "linux/os/fib.h"

#include <errno.h>
#include <string.h>

#include <linux/if.h>
#include <linux/netconf.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/fib_filter.h"
#include "linux/os/fib_reliance.h"
#include "linux/os/monitor.h"
#include "linux/os/onlink.h"

/* A routing daemon's churn is read in batches, instead of waking us for every route. */
#define PAUSE_MS 5
/*
 * The kernel announces that a link or address has gone before it flushes the routes that needed it,
 * and lookups do not wait for the flush. So what it concerns is reported once more, later,
 * and not before the flush has let go of the kernel's lock.
 */
#define SETTLE_MS 200
/* Nobody says when an address ceases to matter, so now and then those that do are asked for anew.
 */
#define FORGET_PERIOD_MS SECONDS(3600)

struct fib {
	struct monitor monitor;
	struct fib_listener listener;
	struct onlink onlink;
	bool everything_changed;                     /* to report at the end of the batch */
	bool everything_shaken, everything_settling; /* as in struct fib_reliances */
	struct fib_reliances reliances;
	/*
	 * Some link has ignore_routes_with_linkdown. No answer names the routes that this hides, so
	 * the change of any link may bring one back.
	 */
	bool hides_routes;
	uint32_t hiding_generation; /* of the last message that said so */
	struct timer settle_timer;
	struct rtnl_waiter flush;
	struct rtnl_waiter deletion; /* waits while the route to `deleted` may still be there */
	struct prefix deleted;
	struct fib_filter filter;
	struct timer forget_timer;
	uint32_t doubted_generation; /* of the round that is being repeated, or 0 */
};

static void on_deletion_done(struct rtnl_waiter *waiter)
{
	struct fib *fib = CONTAINER_OF(waiter, struct fib, deletion);

	fib->listener.changed(fib->listener.context, &fib->deleted);
}

/*
 * IPv4 announces a deletion before it removes the route, and look-ups do not wait for that. So the
 * prefix is reported again once the kernel's lock is free, or the next deletion has taken it.
 * A dump that runs meanwhile may bring an on-link route back, and is repeated.
 */
static void follow_ipv4_deletion(struct fib *fib, const struct rtnl_route *route)
{
	if (rtnl_is_waiting(&fib->deletion))
		on_deletion_done(&fib->deletion);
	fib->deleted = route->destination;
	rtnl_await(fib->monitor.loop->gate, &fib->deletion, on_deletion_done);
	if (rtnl_route_is_direct(route) && monitor_is_in_round(&fib->monitor))
		monitor_resync(&fib->monitor);
}

static void on_route(struct fib *fib, const struct nlmsghdr *message)
{
	struct monitor *monitor = &fib->monitor;
	struct rtnl_route route;

	if (!rtnl_decode_route(message, &route))
		return;
	if (rtnl_route_is_direct(&route))
		fib_filter_note_onlink(&fib->filter, &route.destination);
	if (message->nlmsg_type == RTM_DELROUTE) {
		onlink_remove(&fib->onlink, &route);
		if (route.destination.addr.family == FAMILY_IPV4)
			follow_ipv4_deletion(fib, &route);
	} else if (!onlink_add(&fib->onlink, &route, monitor->generation) ||
		   (message->nlmsg_flags & NLM_F_REPLACE &&
		    onlink_may_be_replaced_by(&fib->onlink, &route))) {
		monitor_resync(monitor);
	}
	if (!fib->everything_changed && !monitor_is_dump_row(monitor, message))
		fib->listener.changed(fib->listener.context, &route.destination);
}

static void settle_later(struct fib *fib)
{
	timer_lower(&fib->monitor.loop->clock, &fib->settle_timer, SETTLE_MS);
}

static void shake(struct fib *fib, struct fib_support support)
{
	if (fib->hides_routes || !fib_reliances_shake(&fib->reliances, support))
		fib->everything_changed = true;
	settle_later(fib);
}

static void note_hiding(struct fib *fib)
{
	/* Links may have changed while the news of this was lost. */
	fib->everything_changed |= !fib->hides_routes;
	fib->hides_routes = true;
	fib->hiding_generation = fib->monitor.generation;
}

static void on_link(struct fib *fib, const struct nlmsghdr *message)
{
	struct rtnl_link link;

	if (!rtnl_decode_link(message, &link))
		return;
	if (message->nlmsg_type == RTM_DELLINK || !(link.flags & IFF_UP))
		onlink_remove_link(&fib->onlink, link.link.ifindex);
	if (link.ignores_linkdown) /* Linux 6.1 does not announce it for one link in IPv6 */
		note_hiding(fib);
	/* IPv6 keeps its unreachable routes there, and their answers name no link. */
	fib->everything_changed |= link.link.loopback;
	shake(fib, (struct fib_support){.ifindex = link.link.ifindex});
}

/* The hops through a link are dead while it has no IPv4 address. */
static void on_address(struct fib *fib, const struct nlmsghdr *message)
{
	struct rtnl_address address;

	if (!rtnl_decode_address(message, &address))
		return;
	shake(fib, (struct fib_support){.ifindex = address.ifindex});
	if (message->nlmsg_type != RTM_DELADDR)
		return;
	shake(fib, (struct fib_support){.ipv4_source = addr_to_u32(&address.local)});
	if (onlink_may_need_address(&fib->onlink, &address))
		monitor_resync(&fib->monitor);
}

static void on_netconf(struct fib *fib, const struct nlmsghdr *message)
{
	struct rtnl_netconf netconf;

	if (!rtnl_decode_netconf(message, &netconf))
		return;
	if (netconf.ignores_linkdown)
		note_hiding(fib);
	if (monitor_is_dump_row(&fib->monitor, message))
		return;
	if (netconf.ifindex < 0)
		fib->everything_changed = true;
	else
		shake(fib, (struct fib_support){.ifindex = (uint32_t)netconf.ifindex});
}

static void on_message(struct monitor *monitor, const struct nlmsghdr *message)
{
	struct fib *fib = CONTAINER_OF(monitor, struct fib, monitor);

	switch (message->nlmsg_type) {
	case RTM_NEWROUTE:
	case RTM_DELROUTE:
		on_route(fib, message);
		break;
	case RTM_NEWLINK:
	case RTM_DELLINK:
		on_link(fib, message);
		break;
	case RTM_NEWADDR:
	case RTM_DELADDR:
		on_address(fib, message);
		break;
	case RTM_NEWNETCONF:
	case RTM_DELNETCONF:
		on_netconf(fib, message);
		break;
	case RTM_NEWNEXTHOP:
	case RTM_DELNEXTHOP:
		if (onlink_uses_nexthop_objects(&fib->onlink))
			monitor_resync(monitor);
		fib->everything_changed = true;
		break;
	default:
		fib->everything_changed = true;
	}
}

static void report_everything(struct monitor *monitor)
{
	struct fib *fib = CONTAINER_OF(monitor, struct fib, monitor);

	fib->everything_changed = false;
	fib->everything_shaken = true;
	fib_reliances_clear(&fib->reliances);
	settle_later(fib);
	fib->listener.changed(fib->listener.context, NULL);
}

static void on_opened(struct monitor *monitor, int fd)
{
	fib_filter_attach(&CONTAINER_OF(monitor, struct fib, monitor)->filter, fd);
}

static void on_round_begins(struct monitor *monitor)
{
	fib_filter_set_dumping(&CONTAINER_OF(monitor, struct fib, monitor)->filter, true);
}

/*
 * A dump of IPv6 finds its place in a changed table by counting from the start. So after deletions
 * it skips routes, and does not say so. Such a round is repeated, but only once, since some tables
 * never hold still. A route then stays if either round saw it.
 */
static void on_sweep(struct monitor *monitor)
{
	struct fib *fib = CONTAINER_OF(monitor, struct fib, monitor);
	bool doubtful = fib_filter_saw_ipv6_deletion(&fib->filter);

	fib->hides_routes = fib->hiding_generation == monitor->generation;
	fib_filter_set_dumping(&fib->filter, false);
	onlink_sweep(&fib->onlink, monitor->generation,
		     doubtful ? fib->doubted_generation : monitor->generation);
	fib->doubted_generation = doubtful && !fib->doubted_generation ? monitor->generation : 0;
	if (fib->doubted_generation)
		monitor_resync(monitor);
}

static void on_batch_end(struct monitor *monitor)
{
	if (CONTAINER_OF(monitor, struct fib, monitor)->everything_changed)
		report_everything(monitor);
}

static void on_flushed(struct rtnl_waiter *waiter)
{
	struct fib *fib = CONTAINER_OF(waiter, struct fib, flush);

	fib_reliances_end_settling(&fib->reliances);
	if (fib->everything_settling)
		fib->listener.changed(fib->listener.context, NULL);
	fib->everything_settling = false;
}

static void on_settled(struct timer *timer)
{
	struct fib *fib = CONTAINER_OF(timer, struct fib, settle_timer);

	fib_reliances_begin_settling(&fib->reliances);
	fib->everything_settling |= fib->everything_shaken;
	fib->everything_shaken = false;
	rtnl_await(fib->monitor.loop->gate, &fib->flush, on_flushed);
}

static void on_forget_due(struct timer *timer)
{
	struct fib *fib = CONTAINER_OF(timer, struct fib, forget_timer);

	timer_start(&fib->monitor.loop->clock, timer, FORGET_PERIOD_MS);
	if (fib_filter_forget_if_crowded(&fib->filter))
		report_everything(&fib->monitor);
}

void fib_follow(struct fib *fib, struct netlink *netlink, const struct addr *to, uint32_t ifindex,
		struct unicast_route *out)
{
	if (!fib_filter_watch(&fib->filter, to)) {
		fib->everything_shaken = true;
		settle_later(fib);
	}
	fib_lookup_noting(&fib->reliances, netlink, to, ifindex, out);
}

/* IPv6 announces the routes that go with an address. Netconf has ignore_routes_with_linkdown. */
static const int groups[] = {
	RTNLGRP_IPV4_ROUTE,  RTNLGRP_IPV6_ROUTE,   RTNLGRP_IPV4_RULE,
	RTNLGRP_IPV6_RULE,   RTNLGRP_IPV4_NETCONF, RTNLGRP_IPV6_NETCONF,
	RTNLGRP_IPV4_IFADDR, RTNLGRP_NEXTHOP,      RTNLGRP_LINK,
};
/* A dump of all families takes the kernel's lock on links. On recent kernels one of these does not.
 */
static const struct monitor_dump dumps[] = {
	{RTM_GETNETCONF, sizeof(struct netconfmsg), AF_INET},
	{RTM_GETNETCONF, sizeof(struct netconfmsg), AF_INET6},
	{RTM_GETROUTE, sizeof(struct rtmsg), AF_INET},
	{RTM_GETROUTE, sizeof(struct rtmsg), AF_INET6},
};
static const struct monitor_subject subject = {
	.name = "routes",
	.groups = groups,
	.group_count = ARRAY_SIZE(groups),
	.dumps = dumps,
	.dump_count = ARRAY_SIZE(dumps),
	.pause_ms = PAUSE_MS,
	.opened = on_opened,
	.round_begins = on_round_begins,
	.message = on_message,
	.lost = report_everything,
	.sweep = on_sweep,
	.batch_end = on_batch_end,
};

struct fib *fib_open(struct loop *loop, const struct fib_listener *listener, struct error *error)
{
	struct fib *fib = memory_alloc(sizeof(*fib));

	if (!fib) {
		error_set(error, "out of memory");
		return NULL;
	}
	fib->listener = *listener;
	fib->onlink = (struct onlink){.handler = listener->onlink, .context = listener->context};
	fib->reliances =
		(struct fib_reliances){.report = listener->changed, .context = listener->context};
	fib_reliances_init(&fib->reliances);
	timer_init(&fib->settle_timer, on_settled);
	timer_init(&fib->forget_timer, on_forget_due);
	timer_start(&loop->clock, &fib->forget_timer, FORGET_PERIOD_MS);
	if (!fib_filter_open(&fib->filter))
		log_warning("cannot load the filter of route changes (%s); reading them all",
			    strerror(errno));
	if (!monitor_open(&fib->monitor, &subject, loop, error)) {
		fib_close(fib);
		return NULL;
	}
	return fib;
}

void fib_close(struct fib *fib)
{
	if (!fib)
		return;
	monitor_close(&fib->monitor);
	timer_stop(&fib->settle_timer);
	rtnl_cancel(&fib->flush);
	rtnl_cancel(&fib->deletion);
	timer_stop(&fib->forget_timer);
	fib_filter_close(&fib->filter);
	fib_reliances_clear(&fib->reliances);
	onlink_clear(&fib->onlink);
	memory_free(fib);
}
