#include "linux/selftest/testbed.h"

#include <errno.h>
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <linux/if_ether.h>
#include <linux/veth.h>

#include "linux/os/device.h"
#include "linux/os/offloads.h"
#include "linux/os/privileges.h"
#include "linux/os/socket.h"

#define HOST_LINK "host"
/* Above the hosts': the kernel takes up to a second over a veth whose ends have the same one. */
#define FIRST_ROUTER_IFINDEX (TESTBED_HOST_IFINDEX + 1)

static const struct leg_plan plans[LEG_COUNT] = {
	[LEG_IN_TC] = {.name = "in-tc", .dataplane = DATAPLANE_TC},
	[LEG_IN_AUTO] = {.name = "in-auto", .dataplane = DATAPLANE_AUTO},
	[LEG_IN_XDP] = {.name = "in-xdp", .dataplane = DATAPLANE_XDP, .finishes_checksums = true},
	[LEG_IN_OFFLOAD] = {.name = "in-offload", .dataplane = DATAPLANE_XDP},
	[LEG_FIRST_OUTPUT] = {.name = "out1", .takes_xdp_frames = true},
	{.name = "out2", .takes_xdp_frames = true},
	{.name = "out3", .takes_xdp_frames = true},
	{.name = "out4", .takes_xdp_frames = true},
	{.name = "out5"},
	{.name = "out6"},
};

/* All hosts are in one prefix, so each has a route to the sources, which rp_filter may demand. */
static struct prefix host_prefix(enum leg_id leg, enum family family)
{
	struct prefix prefix;

	prefix_parse(family == FAMILY_IPV4 ? "192.0.2.0/24" : "2001:db8::/64", &prefix);
	prefix.addr.bytes[family_size(family) - 1] = leg + 1;
	return prefix;
}

struct addr testbed_host_address(enum leg_id leg, enum family family)
{
	return host_prefix(leg, family).addr;
}

/* Namespaces. */

static bool explain_unshare_failure(int number, struct error *error)
{
	const char *remedy = "the kernel needs CONFIG_NET_NS";

	if (number == EPERM)
		remedy = "the self-test needs CAP_SYS_ADMIN besides what routing needs, so run it "
			 "as root, or in a privileged container";
	else if (number == ENOSPC)
		remedy = "raise user.max_net_namespaces";
	else if (number == ENOMEM)
		remedy = "allow more memory";
	return error_set(error, "cannot make a network namespace: %s; %s", strerror(number),
			 remedy);
}

static bool enter_new_namespace(int *fd, struct error *error)
{
	if (unshare(CLONE_NEWNET))
		return explain_unshare_failure(errno, error);
	*fd = open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC);
	return *fd >= 0 || error_set(error, "cannot open /proc/thread-self/ns/net: %s; mount /proc",
				     strerror(errno));
}

/* Our own namespaces refuse us only if memory has run out. Nothing sensible could follow. */
static void enter(int fd)
{
	int number = errno;

	if (setns(fd, CLONE_NEWNET)) {
		log_error("cannot change the network namespace: %s", strerror(errno));
		exit(EXIT_FAILURE);
	}
	errno = number;
}

int testbed_socket(const struct testbed *testbed, enum leg_id leg, enum family family)
{
	enter(testbed->legs[leg].host_namespace);
	int fd = socket(socket_domain(family), SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
	enter(testbed->router_namespace);
	return fd;
}

/* Links. */

static struct link describe_link(enum leg_id leg)
{
	struct link link = {.ifindex = FIRST_ROUTER_IFINDEX + leg,
			    .kind = "veth",
			    .mtu = ETH_DATA_LEN,
			    .up = true,
			    .ethernet = true,
			    .mac = {0x02, 0, 0, 0, 0, leg + 1}};

	snprintf(link.name, sizeof(link.name), "%s", plans[leg].name);
	return link;
}

static bool create_pair(struct netlink *netlink, const struct leg *leg)
{
	union netlink_request request;
	struct nlmsghdr *message = &request.header;

	device_request(&request, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL | NLM_F_ACK,
		       leg->link.ifindex);
	mnl_attr_put_strz(message, IFLA_IFNAME, leg->link.name);
	mnl_attr_put(message, IFLA_ADDRESS, sizeof(leg->link.mac), leg->link.mac);
	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	struct nlattr *data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	struct nlattr *peer = mnl_attr_nest_start(message, VETH_INFO_PEER);
	struct ifinfomsg *far_end = mnl_nlmsg_put_extra_header(message, sizeof(*far_end));
	far_end->ifi_index = TESTBED_HOST_IFINDEX;
	mnl_attr_put_strz(message, IFLA_IFNAME, HOST_LINK);
	mnl_attr_put_u32(message, IFLA_NET_NS_FD, (uint32_t)leg->host_namespace);
	mnl_attr_nest_end(message, peer);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return netlink_ask(netlink, &request);
}

static bool set_up_router_end(struct netlink *netlink, const struct leg *leg, struct error *error)
{
	if (!create_pair(netlink, leg))
		return error_set(error, "cannot make a veth pair: %s%s", strerror(errno),
				 errno == EOPNOTSUPP ? "; the self-test needs the kernel's module "
						       "veth (CONFIG_VETH)"
						     : "");
	device_forgo_link_local(netlink, leg->link.ifindex);
	return device_raise(netlink, leg->link.ifindex) ||
	       error_set(error, "cannot bring %s up: %s", leg->link.name, strerror(errno));
}

/* A new namespace may inherit this from the machine. If it stays, adding the address says so. */
static void undo_disable_ipv6(void)
{
	FILE *setting = fopen("/proc/sys/net/ipv6/conf/" HOST_LINK "/disable_ipv6", "we");

	if (!setting)
		return;
	fputs("0", setting);
	fclose(setting);
}

/* GRO comes after the link is up: Linux 6.3 to 6.5 overlook it otherwise. */
static bool set_up_host_end(struct netlink *netlink, const struct leg_plan *plan,
			    struct error *error)
{
	int fd = mnl_socket_get_fd(netlink->socket);

	device_forgo_link_local(netlink, TESTBED_HOST_IFINDEX);
	undo_disable_ipv6();
	if (device_raise(netlink, TESTBED_HOST_IFINDEX) &&
	    (!plan->takes_xdp_frames || offloads_set(fd, TESTBED_HOST_IFINDEX, OFFLOAD_GRO, 0)) &&
	    (!plan->finishes_checksums || offloads_forgo_checksums(fd, TESTBED_HOST_IFINDEX)))
		return true;
	return error_set(error, "cannot set up the far end of %s: %s", plan->name, strerror(errno));
}

static bool add_addresses(const struct testbed *testbed, struct netlink *netlink, enum leg_id leg,
			  struct error *error)
{
	FOREACH_FAMILY(family) {
		struct prefix address = host_prefix(leg, family);

		if (testbed->has_family[family] &&
		    !device_add_address(netlink, TESTBED_HOST_IFINDEX, &address))
			return error_set(error, "cannot give the far end of %s the address %s: %s",
					 plans[leg].name, PREFIX_TEXT(&address), strerror(errno));
	}
	return true;
}

/* `router` goes on speaking for the router's namespace, while the thread is in the host's. */
static bool add_leg(struct testbed *testbed, struct netlink *router, enum leg_id id,
		    struct error *error)
{
	struct leg *leg = &testbed->legs[id];
	struct netlink host = {0};
	bool done = enter_new_namespace(&leg->host_namespace, error) &&
		    netlink_open(&host, error) && set_up_router_end(router, leg, error) &&
		    set_up_host_end(&host, leg->plan, error) &&
		    add_addresses(testbed, &host, id, error);

	netlink_close(&host);
	enter(testbed->router_namespace);
	return done;
}

/* The testbed. */

/* Any other failure comes again, and is reported, when the family is used. */
static bool kernel_has(enum family family)
{
	int fd = socket(socket_domain(family), SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return family == FAMILY_IPV4 || errno != EAFNOSUPPORT;
	close(fd);
	return true;
}

bool testbed_open(struct testbed *testbed, struct error *error)
{
	struct netlink router = {0};

	testbed->router_namespace = -1;
	for (enum leg_id leg = 0; leg < LEG_COUNT; leg++)
		testbed->legs[leg] = (struct leg){&plans[leg], describe_link(leg), -1};
	if (!enter_new_namespace(&testbed->router_namespace, error) || !privileges_check(error))
		return false;
	FOREACH_FAMILY(family)
		testbed->has_family[family] = kernel_has(family);

	bool done = netlink_open(&router, error);
	for (enum leg_id leg = 0; done && leg < LEG_COUNT; leg++)
		done = add_leg(testbed, &router, leg, error);
	netlink_close(&router);
	return done;
}

void testbed_close(struct testbed *testbed)
{
	for (enum leg_id leg = 0; leg < LEG_COUNT; leg++) {
		if (testbed->legs[leg].host_namespace >= 0)
			close(testbed->legs[leg].host_namespace);
	}
	if (testbed->router_namespace >= 0)
		close(testbed->router_namespace);
}

/* The hosts' ends had a carrier when they came up, so their queues started at once. */
bool testbed_is_ready(const struct testbed *testbed, struct error *error)
{
	struct netlink router = {0};
	bool ready = netlink_open(&router, error);

	for (const struct leg *leg = testbed->legs; ready && leg < testbed->legs + LEG_COUNT; leg++)
		ready = device_is_operational(&router, leg->link.ifindex) ||
			error_set(error, "the veth %s did not come up", leg->link.name);
	netlink_close(&router);
	return ready;
}
