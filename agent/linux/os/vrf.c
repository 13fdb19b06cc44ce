#include "linux/os/vrf.h"

#include <dirent.h>
#include <errno.h>
#include <net/if.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/os/device.h"
#include "linux/os/fib.h"
#include "linux/os/rtnl.h"
#include "linux/os/socket.h"

#define NOWHERE INT32_MAX
#define LOOPBACK_IFINDEX 1

static struct {
	const char *name;
	uint32_t ifindex;
	uint32_t table;
	bool has_others;
	struct netlink netlink; /* opened at its first use, and kept */
} vrf;

void vrf_choose(const char *name)
{
	vrf.name = name;
	vrf.ifindex = name ? NOWHERE : 0;
}

const char *vrf_name(void)
{
	return vrf.name;
}

const char *vrf_problem(void)
{
	return vrf.ifindex == NOWHERE ? "no VRF has that name; routing starts when one is made"
				      : NULL;
}

uint32_t vrf_ifindex(void)
{
	return vrf.ifindex;
}

bool vrf_is_ours(uint32_t device_ifindex)
{
	return device_ifindex == vrf.ifindex;
}

static struct netlink *own_netlink(void)
{
	struct error error;

	return vrf.netlink.socket || netlink_open(&vrf.netlink, &error) ? &vrf.netlink : NULL;
}

bool vrf_has_link(uint32_t ifindex)
{
	struct netlink *netlink = own_netlink();
	union netlink_request request;
	struct rtnl_link link;

	device_request(&request, RTM_GETLINK, 0, ifindex);
	const struct nlmsghdr *answer = netlink ? netlink_ask(netlink, &request) : NULL;
	if (!answer || !rtnl_decode_link(answer, &link))
		return !vrf.name;
	return vrf.name ? link.vrf && link.vrf == if_nametoindex(vrf.name) : !link.vrf;
}

uint32_t vrf_tag(void)
{
	uint32_t tag = 0;

	for (const char *c = vrf.name; c && *c; c++)
		tag = tag * 257 + (uint8_t)*c;
	return tag;
}

static bool bind_to_link(int fd, uint32_t ifindex)
{
	return socket_set_int(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)ifindex);
}

static uint32_t bound_link(int fd)
{
	int ifindex = 0;
	socklen_t size = sizeof(ifindex);

	return getsockopt(fd, SOL_SOCKET, SO_BINDTOIFINDEX, &ifindex, &size) ? 0 : ifindex;
}

/* The kernel has the list of our sockets, so their owners need not keep one. */
static bool move_sockets(uint32_t from, uint32_t to)
{
	DIR *folder = opendir("/proc/self/fd");
	bool moved = folder;

	for (const struct dirent *entry; folder && (entry = readdir(folder));) {
		int fd = (int)strtol(entry->d_name, NULL, 10);

		if (entry->d_name[0] != '.' && bound_link(fd) == from)
			moved &= bind_to_link(fd, to);
	}
	if (folder)
		closedir(folder);
	return moved;
}

void vrf_set_device(uint32_t ifindex, uint32_t table)
{
	uint32_t before = vrf.ifindex;

	vrf.ifindex = ifindex ? ifindex : NOWHERE;
	vrf.table = table;
	if (before != vrf.ifindex && !move_sockets(before, vrf.ifindex))
		log_error("cannot move the sockets into the VRF %s: %s; restart xpimd", vrf.name,
			  strerror(errno));
}

void vrf_note_others(void)
{
	vrf.has_others = true;
}

bool vrf_bind(int fd)
{
	return !vrf.name || bind_to_link(fd, vrf.ifindex);
}

/*
 * To the kernel, a port that is held in a VRF clashes with the same port of an unbound socket,
 * unless both allow sharing. The default VRF's daemon must not allow it beforehand, or it would
 * miss another program that has the port. So it takes the port while bound to lo, and then lets go
 * of lo.
 */
bool vrf_begin_claim(int fd)
{
	if (vrf.name)
		return socket_set_int(fd, SOL_SOCKET, SO_REUSEPORT, 1);
	return !vrf.has_others || bound_link(fd) || bind_to_link(fd, LOOPBACK_IFINDEX);
}

bool vrf_end_claim(int fd)
{
	return (bound_link(fd) != LOOPBACK_IFINDEX || bind_to_link(fd, 0)) &&
	       socket_set_int(fd, SOL_SOCKET, SO_REUSEPORT, 1);
}

bool vrf_may_use_table(uint32_t table)
{
	return !vrf.name || table == vrf.table ||
	       (table != RT_TABLE_MAIN && table != RT_TABLE_DEFAULT && table != RT_TABLE_LOCAL);
}

bool vrf_may_send_to(const struct addr *destination)
{
	struct unicast_route route;

	if (!vrf.name || addr_is_multicast(destination) || addr_is_link_local(destination))
		return true;
	if (!own_netlink())
		return false;
	fib_lookup(&vrf.netlink, destination, 0, &route);
	errno = ENETUNREACH;
	return route.table;
}
