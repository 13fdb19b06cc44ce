#include "linux/dataplane/own_pair.h"

#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include <linux/if_ether.h>
#include <linux/veth.h>

#include "lib/base/memory.h"
#include "linux/dataplane/clsact.h"
#include "linux/dataplane/dataplane.h"
#include "linux/dataplane/programs.h"
#include "linux/os/device.h"
#include "linux/os/ifindexes.h"
#include "linux/os/vrf.h"

#define NAME_PREFIX "xpimd-"
#define QUEUES_MAX 256

/* Marks both ends as ours from the moment that they exist: "xpimr" in ASCII. */
static const uint8_t own_mac[6] = {0x02, 0x78, 0x70, 0x69, 0x6d, 0x72};

struct names {
	char first[IF_NAMESIZE];
	char second[IF_NAMESIZE];
};

static struct names names_for(const struct pins *pins, enum pair_role role)
{
	const char letter = (char)('a' + 2 * role);
	struct stat folder = {.st_ino = vrf_tag()};
	struct names names;

	if (pins->in_use)
		fstat(pins->lock_fd, &folder);
	snprintf(names.first, sizeof(names.first), NAME_PREFIX "%x%c", (uint32_t)folder.st_ino,
		 letter);
	snprintf(names.second, sizeof(names.second), NAME_PREFIX "%x%c", (uint32_t)folder.st_ino,
		 letter + 1);
	return names;
}

bool dataplane_owns_link(const struct link *link)
{
	return strcmp(link->kind, "veth") == 0 && memcmp(link->mac, own_mac, sizeof(own_mac)) == 0;
}

struct own_pair own_pair_find(const struct pins *pins, enum pair_role role)
{
	struct names names = names_for(pins, role);

	return (struct own_pair){if_nametoindex(names.first), if_nametoindex(names.second)};
}

static void put_capacity(struct nlmsghdr *message, size_t queues)
{
	mnl_attr_put_u32(message, IFLA_MTU, ETH_MAX_MTU);
	mnl_attr_put_u32(message, IFLA_NUM_RX_QUEUES, MIN(queues, QUEUES_MAX));
	mnl_attr_put_u32(message, IFLA_NUM_TX_QUEUES, MIN(queues, QUEUES_MAX));
}

static bool create(struct netlink *netlink, const struct names *names, size_t queues)
{
	union netlink_request request;
	struct nlmsghdr *message = &request.header;

	device_request_silent(&request, names->first, own_mac);
	put_capacity(message, queues);
	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);
	mnl_attr_put_strz(message, IFLA_INFO_KIND, "veth");
	struct nlattr *data = mnl_attr_nest_start(message, IFLA_INFO_DATA);
	struct nlattr *peer = mnl_attr_nest_start(message, VETH_INFO_PEER);
	mnl_nlmsg_put_extra_header(message, sizeof(struct ifinfomsg));
	mnl_attr_put_strz(message, IFLA_IFNAME, names->second);
	mnl_attr_put(message, IFLA_ADDRESS, sizeof(own_mac), own_mac);
	put_capacity(message, queues);
	mnl_attr_nest_end(message, peer);
	mnl_attr_nest_end(message, data);
	mnl_attr_nest_end(message, info);
	return netlink_ask(netlink, &request);
}

bool own_pair_make(struct netlink *netlink, const struct pins *pins, enum pair_role role,
		   size_t queues, struct own_pair *out)
{
	struct names names = names_for(pins, role);

	if (!if_nametoindex(names.first) && !create(netlink, &names, queues))
		return false;
	*out = own_pair_find(pins, role);
	if (!out->first || !out->second)
		return false;
	device_forgo_link_local(netlink, out->first);
	device_forgo_link_local(netlink, out->second);
	if (pins->in_use)
		device_set_alias(netlink, out->first, pins->path);
	return true;
}

bool own_end_runs(struct netlink *netlink, uint32_t ifindex, const struct bpf_program *program)
{
	struct tc_rank rank;

	return device_is_running(netlink, ifindex) &&
	       clsact_rank(netlink, programs_id_of(bpf_program__fd(program)),
			   (struct tc_place){ifindex, HOOK_PIN_INGRESS}, &rank) &&
	       rank.present;
}

/* A pair's name dies with its pin directory, so its alias gives that directory's path. */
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

void own_pairs_remove(struct netlink *netlink, const struct pins *pins)
{
	if (!netlink->socket)
		return;
	for (enum pair_role role = 0; role < PAIR_ROLES; role++) {
		uint32_t ifindex = own_pair_find(pins, role).first;

		if (ifindex)
			device_remove(netlink, ifindex);
	}
	if (pins->in_use)
		remove_orphans(netlink, pins);
}
