#include "linux/dataplane/hub.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include <linux/if_link.h>

#include "lib/base/log.h"
#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/state.h"
#include "linux/os/device.h"

#define CHECK_MS 500
#define RETRY_MS SECONDS(10)
/* So often an input whose packets skipped the hub's XDP program is given another try. */
#define CHECKS_PER_TRY 20
/* While any generic XDP program is attached, the kernel looks for one on every packet. */
#define IDLE_CHECKS_MAX 120

static volatile struct hub_state *state_of(const struct dataplane *dataplane)
{
	return &dataplane->programs.router->bss->hub;
}

static const struct bpf_program *tc_program(const struct dataplane *dataplane)
{
	return dataplane->programs.router->progs.xpimd_hub;
}

static bool attach_tc(const struct dataplane *dataplane, struct own_pair pair)
{
	int result = tc_hook_attach_own_device(tc_program(dataplane), pair.first);

	errno = -(result ? result : tc_hook_attach_own_device(tc_program(dataplane), pair.second));
	return !errno;
}

static void detach_xdp(struct hub *hub)
{
	if (hub->link_fd >= 0)
		close(hub->link_fd);
	hub->link_fd = -1;
}

static bool attach_xdp(struct dataplane *dataplane)
{
	LIBBPF_OPTS(bpf_link_create_opts, options, .flags = XDP_FLAGS_SKB_MODE);
	struct hub *hub = &dataplane->hub;

	detach_xdp(hub);
	hub->link_fd =
		bpf_link_create(bpf_program__fd(dataplane->programs.router->progs.xpimd_share),
				(int)hub->pair.first, BPF_XDP, &options);
	return hub->link_fd >= 0;
}

/* RPS would take a ticket to another CPU than the one that counts on it. */
static bool is_steered(uint32_t ifindex)
{
	char name[IF_NAMESIZE] = "", path[64 + IF_NAMESIZE], mask[1024] = "";

	if_indextoname(ifindex, name);
	snprintf(path, sizeof(path), "/sys/class/net/%s/queues/rx-0/rps_cpus", name);

	FILE *file = fopen(path, "re");
	if (!file)
		return false;

	bool steered = fgets(mask, sizeof(mask), file) && mask[strspn(mask, "0,\n")];
	fclose(file);
	return steered;
}

const char *hub_failure_text(int number)
{
	if (number == EXDEV)
		return "RPS is on for it; clear rps_cpus on both its ends";
	return number == EBUSY ? "another program or tool interferes with it" : strerror(number);
}

/* Another's program ahead of ours could keep the tickets from it. */
static bool end_is_intact(struct netlink *netlink, uint32_t ifindex,
			  const struct bpf_program *program)
{
	uint32_t ahead_id = 0;

	tc_hook_own_device_rival(netlink, program, ifindex, &ahead_id);
	return !ahead_id && own_end_runs(netlink, ifindex, program) &&
	       device_mtu(netlink, ifindex) == UINT16_MAX;
}

static bool is_intact(struct netlink *netlink, struct own_pair pair,
		      const struct bpf_program *program)
{
	bool intact = end_is_intact(netlink, pair.first, program) &&
		      end_is_intact(netlink, pair.second, program);
	bool steered = is_steered(pair.first) || is_steered(pair.second);

	errno = steered ? EXDEV : EBUSY;
	return intact && !steered;
}

static bool raise_end(struct netlink *netlink, uint32_t ifindex)
{
	return device_set_mtu(netlink, ifindex, UINT16_MAX) && device_raise(netlink, ifindex);
}

static bool set_up(struct dataplane *dataplane)
{
	struct netlink *netlink = &dataplane->netlink;
	struct own_pair *pair = &dataplane->hub.pair;

	return own_pair_make(netlink, &dataplane->pins, PAIR_HUB, 1, pair) &&
	       attach_tc(dataplane, *pair) && attach_xdp(dataplane) &&
	       raise_end(netlink, pair->first) && raise_end(netlink, pair->second) &&
	       is_intact(netlink, *pair, tc_program(dataplane));
}

void hub_give_up(struct dataplane *dataplane)
{
	struct hub *hub = &dataplane->hub;

	if (!hub->ready)
		return;
	state_of(dataplane)->sharing = false;
	state_of(dataplane)->tc_end = 0;
	hub->ready = false;
	set_sharing_review_all(dataplane, 0, true);
}

static void lose(struct dataplane *dataplane)
{
	log_warning("the hub device was removed or changed; setting it up again");
	hub_give_up(dataplane);
}

void hub_note_loss(struct dataplane *dataplane, uint32_t ifindex)
{
	const struct hub *hub = &dataplane->hub;

	/* The notice may be from before it was raised. */
	if (hub->ready && (ifindex == hub->pair.first || ifindex == hub->pair.second) &&
	    !device_is_running(&dataplane->netlink, ifindex))
		lose(dataplane);
}

/* The programs stop sharing where it fails. The cause may have passed since. */
static void try_again(struct dataplane *dataplane)
{
	if (state_of(dataplane)->withdrawn) {
		state_of(dataplane)->withdrawn = false;
		set_sharing_review_all(dataplane, 0, false);
	}
	if (++dataplane->hub.checks % CHECKS_PER_TRY)
		return;
	FOREACH_ROUTED_LINK(routed, dataplane) {
		if (routed->entry->skips_hub)
			routed->entry->skips_hub = false;
	}
}

static void open_for_use(struct dataplane *dataplane)
{
	struct hub *hub = &dataplane->hub;

	state_of(dataplane)->xdp_end = hub->pair.first;
	state_of(dataplane)->tc_end = hub->pair.second;
	state_of(dataplane)->sharing = true;
	hub->ready = true;
	hub->failure = 0;
	set_sharing_review_all(dataplane, 0, false);
}

/* Until a set wants it again. */
static void rest(struct dataplane *dataplane)
{
	struct hub *hub = &dataplane->hub;

	hub_give_up(dataplane);
	detach_xdp(hub);
	hub->wanted = false;
	hub->idle_checks = 0;
	timer_stop(&hub->timer);
}

static void ask(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	struct hub_findings *findings = &CONTAINER_OF(inquiry, struct hub, inquiry)->findings;

	findings->intact = is_intact(netlink, findings->pair, findings->program);
}

static void take(struct rtnl_inquiry *inquiry)
{
	struct dataplane *dataplane = CONTAINER_OF(inquiry, struct dataplane, hub.inquiry);
	struct hub *hub = &dataplane->hub;

	timer_start(dataplane->clock, &hub->timer, CHECK_MS);
	hub->idle_checks = dataplane->devmaps.in_use_by_hub ? 0 : hub->idle_checks + 1;
	if (hub->ready && !hub->findings.intact)
		lose(dataplane);
	else if (hub->ready && hub->idle_checks > IDLE_CHECKS_MAX)
		rest(dataplane);
	else if (hub->ready)
		try_again(dataplane);
}

static void provide(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, hub.rtnl);
	struct hub *hub = &dataplane->hub;

	timer_start(dataplane->clock, &hub->timer, CHECK_MS);
	/* A predecessor's programs still use the pair. */
	if (hub->ready || dataplane->predecessor.present || !share_watch_is_polling(dataplane))
		return;
	if (set_up(dataplane)) {
		open_for_use(dataplane);
	} else {
		int number = errno;

		if (number != hub->failure)
			log_warning("cannot set up the hub device: %s; TC copies each packet for "
				    "each output",
				    hub_failure_text(number));
		hub->failure = number;
		timer_start(dataplane->clock, &hub->timer, RETRY_MS);
	}
}

static void on_timer(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, hub.timer);
	struct hub *hub = &dataplane->hub;

	if (hub->inquiry.pending)
		return;
	if (!hub->ready) {
		rtnl_await(dataplane->gate, &hub->rtnl, provide);
		return;
	}
	hub->findings = (struct hub_findings){hub->pair, tc_program(dataplane), false};
	rtnl_inquire(dataplane->gate, &dataplane->netlink, &hub->inquiry);
}

void hub_init(struct hub *hub)
{
	hub->link_fd = -1;
	hub->inquiry = (struct rtnl_inquiry){.ask = ask, .take = take};
	timer_init(&hub->timer, on_timer);
}

void hub_stop(struct dataplane *dataplane)
{
	struct hub *hub = &dataplane->hub;

	if (hub->ready)
		state_of(dataplane)->sharing = false;
	hub->ready = false;
	detach_xdp(hub);
	timer_stop(&hub->timer);
	rtnl_cancel(&hub->rtnl);
	rtnl_withdraw(dataplane->gate, &hub->inquiry);
}

bool hub_want(struct dataplane *dataplane)
{
	struct hub *hub = &dataplane->hub;

	hub->wanted = true;
	if (!hub->ready && !timer_is_running(&hub->timer))
		timer_start(dataplane->clock, &hub->timer, 1);
	return hub->ready;
}

void hub_hurry(struct dataplane *dataplane)
{
	if (dataplane->hub.wanted)
		timer_lower(dataplane->clock, &dataplane->hub.timer, 0);
}

void hub_take_over(struct dataplane *dataplane)
{
	struct own_pair pair = own_pair_find(&dataplane->pins, PAIR_HUB);

	if (pair.first && pair.second)
		attach_tc(dataplane, pair);
	hub_hurry(dataplane);
}
