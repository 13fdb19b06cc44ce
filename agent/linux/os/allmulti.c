/*
 * A claim is an empty directory named after the ifindex, because a bpffs holds no plain files. It
 * is made before the flag is set and removed after it is cleared, so a crash never loses one.
 */
#include "linux/os/allmulti.h"

#include <dirent.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include <linux/if.h>

#include "linux/os/device.h"
#include "linux/os/rtnl.h"

struct path {
	char text[PATH_MAX + 32];
};

static struct path claims_path(const char *pin_dir)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/all_multicast", pin_dir);
	return path;
}

static struct path claim_path(const char *pin_dir, uint32_t ifindex)
{
	struct path path = claims_path(pin_dir);
	size_t used = strlen(path.text);

	snprintf(path.text + used, sizeof(path.text) - used, "/%u", ifindex);
	return path;
}

bool allmulti_is_on(struct netlink *netlink, uint32_t ifindex)
{
	union netlink_request request;
	struct rtnl_link link;

	device_request(&request, RTM_GETLINK, 0, ifindex);

	const struct nlmsghdr *answer = netlink_ask(netlink, &request);
	return answer && rtnl_decode_link(answer, &link) && link.flags & IFF_ALLMULTI;
}

/* The flag, not a packet socket's membership, which would end with the process. */
static bool set_flag(struct netlink *netlink, uint32_t ifindex, bool on)
{
	union netlink_request request;
	struct ifinfomsg *header = device_request(&request, RTM_SETLINK, NLM_F_ACK, ifindex);

	header->ifi_change = IFF_ALLMULTI;
	header->ifi_flags = on ? IFF_ALLMULTI : 0;
	return netlink_ask(netlink, &request) != NULL;
}

bool allmulti_claim(struct netlink *netlink, const char *pin_dir, uint32_t ifindex)
{
	if (pin_dir) {
		mkdir(claims_path(pin_dir).text, 0700);
		mkdir(claim_path(pin_dir, ifindex).text, 0700);
	}
	return set_flag(netlink, ifindex, true);
}

void allmulti_release(struct netlink *netlink, const char *pin_dir, uint32_t ifindex)
{
	set_flag(netlink, ifindex, false);
	if (pin_dir) {
		rmdir(claim_path(pin_dir, ifindex).text);
		rmdir(claims_path(pin_dir).text); /* succeeds after the last claim */
	}
}

bool allmulti_is_claimed(const char *pin_dir, uint32_t ifindex)
{
	return pin_dir && access(claim_path(pin_dir, ifindex).text, F_OK) == 0;
}

bool allmulti_release_all(struct netlink *netlink, const char *pin_dir, allmulti_filter *keep,
			  void *context)
{
	DIR *claims = opendir(claims_path(pin_dir).text);

	if (!claims)
		return false;
	for (const struct dirent *claim; (claim = readdir(claims));) {
		uint32_t ifindex = (uint32_t)strtoul(claim->d_name, NULL, 10);

		if (ifindex && !(keep && keep(context, ifindex)))
			allmulti_release(netlink, pin_dir, ifindex);
	}
	closedir(claims);
	rmdir(claims_path(pin_dir).text);
	return true;
}
