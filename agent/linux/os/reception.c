/*
 * Each membership has a socket of its own, which is never bound and so receives nothing. One shared
 * socket would run into igmp_max_memberships (20) and optmem_max.
 */
#include "linux/os/reception.h"

#include <errno.h>
#include <netinet/in.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/allmulti.h"
#include "linux/os/socket.h"

static const struct {
	enum reception_protocol protocol;
	struct addr group;
} groups[] = {
	{RECEIVE_PIM, {FAMILY_IPV4, {224, 0, 0, 13}}},
	{RECEIVE_PIM, {FAMILY_IPV6, {0xff, 0x02, [15] = 0x0d}}},
	{RECEIVE_REPORTS, {FAMILY_IPV4, {224, 0, 0, 22}}},
	{RECEIVE_REPORTS, {FAMILY_IPV6, {0xff, 0x02, [15] = 0x16}}},
};

struct reception_link {
	RB_ENTRY(reception_link) by_ifindex;
	uint32_t ifindex;
	bool allmulti_is_ours;
	int sockets[ARRAY_SIZE(groups)]; /* -1 while not joined */
};

static int compare_links(const struct reception_link *a, const struct reception_link *b)
{
	return COMPARE(a->ifindex, b->ifindex);
}

RB_GENERATE_LOCAL(reception_tree, reception_link, by_ifindex, compare_links)

static bool add_membership(int fd, uint32_t ifindex, const struct addr *group)
{
	struct ip_mreqn ipv4 = {.imr_ifindex = (int)ifindex};
	struct ipv6_mreq ipv6 = {.ipv6mr_interface = ifindex};

	memcpy(&ipv4.imr_multiaddr, group->bytes, sizeof(ipv4.imr_multiaddr));
	memcpy(&ipv6.ipv6mr_multiaddr, group->bytes, sizeof(ipv6.ipv6mr_multiaddr));
	if (group->family == FAMILY_IPV4)
		return setsockopt(fd, IPPROTO_IP, IP_ADD_MEMBERSHIP, &ipv4, sizeof(ipv4)) == 0;
	return setsockopt(fd, IPPROTO_IPV6, IPV6_JOIN_GROUP, &ipv6, sizeof(ipv6)) == 0;
}

static void leave(int *fd)
{
	if (*fd >= 0)
		close(*fd);
	*fd = -1;
}

static void join(int *fd, const struct link *link, const struct addr *group)
{
	if (*fd >= 0)
		return;
	*fd = socket(socket_domain(group->family), SOCK_DGRAM | SOCK_CLOEXEC, 0);
	if (*fd >= 0 && add_membership(*fd, link->ifindex, group))
		return;
	if (errno != ENODEV)
		log_warning("%s: cannot join %s (%s); a snooping switch may withhold what is sent "
			    "there",
			    link->name, ADDR_TEXT(group), strerror(errno));
	leave(fd);
}

/* An IPv4 link may be unnumbered. An IPv6 link with no address has IPv6 turned off. */
static bool speaks(const struct link *link, enum family family)
{
	return family == FAMILY_IPV4 || link_has_family(link, family);
}

static struct reception_link *find(struct reception *reception, uint32_t ifindex)
{
	struct reception_link key = {.ifindex = ifindex};

	return RB_FIND(reception_tree, &reception->links, &key);
}

bool reception_enable(struct reception *reception, const struct link *link, unsigned protocols)
{
	struct reception_link *entry = find(reception, link->ifindex);

	if (!entry) {
		entry = memory_alloc(sizeof(*entry));
		if (!entry)
			return false;
		*entry = (struct reception_link){.ifindex = link->ifindex};
		for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
			entry->sockets[i] = -1;
		entry->allmulti_is_ours = allmulti_is_claimed(reception->pin_dir, link->ifindex);
		RB_INSERT(reception_tree, &reception->links, entry);
	}
	if (!allmulti_is_on(reception->netlink, link->ifindex)) {
		entry->allmulti_is_ours = true;
		if (!allmulti_claim(reception->netlink, reception->pin_dir, link->ifindex) &&
		    errno != ENODEV)
			log_warning("%s: cannot turn all-multicast on (%s); the device may filter "
				    "out groups",
				    link->name, strerror(errno));
	}
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		if (protocols & groups[i].protocol && speaks(link, groups[i].group.family))
			join(&entry->sockets[i], link, &groups[i].group);
		else
			leave(&entry->sockets[i]);
	}
	return true;
}

void reception_disable(struct reception *reception, uint32_t ifindex)
{
	struct reception_link *entry = find(reception, ifindex);

	if (!entry)
		return;
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++)
		leave(&entry->sockets[i]);
	if (entry->allmulti_is_ours)
		allmulti_release(reception->netlink, reception->pin_dir, ifindex);
	RB_REMOVE(reception_tree, &reception->links, entry);
	memory_free(entry);
}

static bool is_enabled(void *reception, uint32_t ifindex)
{
	return find(reception, ifindex);
}

void reception_take_over(struct reception *reception)
{
	if (reception->pin_dir)
		allmulti_release_all(reception->netlink, reception->pin_dir, is_enabled, reception);
}

void reception_claim_again(struct reception *reception)
{
	struct reception_link *entry;

	RB_FOREACH(entry, reception_tree, &reception->links) {
		if (entry->allmulti_is_ours &&
		    !allmulti_is_claimed(reception->pin_dir, entry->ifindex))
			allmulti_claim(reception->netlink, reception->pin_dir, entry->ifindex);
	}
}

void reception_abandon(struct reception *reception)
{
	while (!RB_EMPTY(&reception->links)) {
		RB_ROOT(&reception->links)->allmulti_is_ours = false;
		reception_disable(reception, RB_ROOT(&reception->links)->ifindex);
	}
}
