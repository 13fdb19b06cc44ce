/*
 * Changes are reported once per batch of messages, so a link with thousands of addresses costs one
 * report. A link that vanishes or goes down is reported at once: were it back by the end of the
 * batch, the listener would never learn that its neighbours and hooks may be gone.
 */
#include "linux/os/links.h"

#include <string.h>

#include "lib/base/containers.h"
#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/ifindexes.h"
#include "linux/os/monitor.h"
#include "linux/os/rtnl.h"
#include "linux/os/vrf.h"

struct address {
	struct rtnl_address value;
	uint32_t generation;
};

struct mirrored_link {
	RB_ENTRY(mirrored_link) by_ifindex;
	RB_ENTRY(mirrored_link) by_trunk;
	TAILQ_ENTRY(mirrored_link) in_changed;
	bool changed;
	uint32_t generation;
	struct link link;
	uint32_t vrf;              /* as in struct rtnl_link */
	bool foreign;              /* it is outside our VRF */
	uint32_t trunk;            /* 0 unless it is among the VLAN devices */
	struct address *addresses; /* in the order in which they were first seen */
	size_t address_count;
};

struct links {
	struct monitor monitor;
	struct links_listener listener;
	RB_HEAD(link_tree, mirrored_link) tree;
	RB_HEAD(vlan_tree, mirrored_link) vlans;
	TAILQ_HEAD(, mirrored_link) changed;
};

static int compare_links(const struct mirrored_link *a, const struct mirrored_link *b)
{
	return COMPARE(a->link.ifindex, b->link.ifindex);
}

RB_GENERATE_LOCAL(link_tree, mirrored_link, by_ifindex, compare_links)

static int compare_vlans(const struct mirrored_link *a, const struct mirrored_link *b)
{
	return a->trunk != b->trunk ? COMPARE(a->trunk, b->trunk) : compare_links(a, b);
}

RB_GENERATE_LOCAL(vlan_tree, mirrored_link, by_trunk, compare_vlans)

static struct mirrored_link *find(struct links *links, uint32_t ifindex)
{
	struct mirrored_link key = {.link.ifindex = ifindex};

	return RB_FIND(link_tree, &links->tree, &key);
}

static void set_changed(struct links *links, struct mirrored_link *entry, bool changed)
{
	if (changed && !entry->changed)
		TAILQ_INSERT_TAIL(&links->changed, entry, in_changed);
	else if (!changed && entry->changed)
		TAILQ_REMOVE(&links->changed, entry, in_changed);
	entry->changed = changed;
}

static bool carries_vlans(struct links *links, uint32_t ifindex)
{
	struct mirrored_link key = {.trunk = ifindex};
	const struct mirrored_link *first = RB_NFIND(vlan_tree, &links->vlans, &key);

	return first && first->trunk == ifindex;
}

/* The kernel announces nothing about a link that gains or loses a VLAN device. */
static void set_trunk(struct links *links, struct mirrored_link *entry, uint32_t trunk)
{
	const uint32_t affected[] = {entry->trunk, trunk};

	if (trunk == entry->trunk)
		return;
	if (entry->trunk)
		RB_REMOVE(vlan_tree, &links->vlans, entry);
	entry->trunk = trunk;
	if (trunk)
		RB_INSERT(vlan_tree, &links->vlans, entry);
	for (size_t i = 0; i < ARRAY_SIZE(affected); i++) {
		struct mirrored_link *carrier = find(links, affected[i]);

		if (carrier)
			set_changed(links, carrier, true);
	}
}

/* The prefix length of an address with a peer describes the peer's subnet, not always ours. */
static struct prefix own_prefix(const struct rtnl_address *address)
{
	bool in_subnet = prefix_contains(&address->subnet, &address->local);

	return (struct prefix){address->local, in_subnet ? address->subnet.length
							 : family_bits(address->local.family)};
}

static size_t list_addresses(const struct mirrored_link *entry, bool secondary, struct prefix *out)
{
	size_t count = 0;

	for (size_t i = 0; i < entry->address_count; i++) {
		const struct rtnl_address *address = &entry->addresses[i].value;

		if (address->usable && address->secondary == secondary && !entry->foreign)
			out[count++] = own_prefix(address);
	}
	return count;
}

/* The programs redirect between any two routed links, so data would cross from VRF to VRF. */
static const char *why_foreign(const struct mirrored_link *entry)
{
	if (vrf_name())
		return vrf_problem() ? "it is outside our VRF, which does not exist yet"
				     : "it is outside our VRF, and only links in that are routed";
	return entry->vrf == entry->link.ifindex
		       ? "it is a VRF, which needs an xpimd of its own; see `vrf`"
		       : "it is in a VRF, which needs an xpimd of its own; see `vrf`";
}

static void apply_vrf(struct links *links, const struct mirrored_link *entry, struct link *link)
{
	const struct mirrored_link *parent = find(links, link->parent);

	if (entry->foreign)
		link->unsupported = why_foreign(entry);
	else
		link->loopback |= entry->vrf == link->ifindex;
	if (entry->foreign || (parent && parent->foreign))
		link->parent = 0;
}

static void report(struct links *links, struct mirrored_link *entry)
{
	struct link link = entry->link;

	if (!links->listener.update)
		return;
	set_changed(links, entry, false);

	struct prefix *addresses = memory_resize(NULL, entry->address_count, sizeof(*addresses));
	if (!addresses) {
		monitor_resync(&links->monitor);
		return;
	}
	apply_vrf(links, entry, &link);
	link.carries_vlans = carries_vlans(links, link.ifindex);
	link.addresses = addresses;
	link.address_count = list_addresses(entry, false, addresses);
	link.address_count += list_addresses(entry, true, addresses + link.address_count);
	links->listener.update(links->listener.context, &link);
	memory_free(addresses);
}

static void destroy(struct links *links, struct mirrored_link *entry)
{
	set_trunk(links, entry, 0);
	set_changed(links, entry, false);
	RB_REMOVE(link_tree, &links->tree, entry);
	memory_free(entry->addresses);
	memory_free(entry);
}

static void report_removal(struct links *links, const struct mirrored_link *entry)
{
	if (links->listener.remove)
		links->listener.remove(links->listener.context, entry->link.ifindex);
}

/* A link that moves to another network keeps nothing that was learned on it. */
static void review_vrf(struct links *links, struct mirrored_link *entry)
{
	struct mirrored_link *other;

	if (entry->foreign == !vrf_is_ours(entry->vrf))
		return;
	entry->foreign = !entry->foreign;
	report_removal(links, entry);
	set_changed(links, entry, true);
	RB_FOREACH(other, link_tree, &links->tree) {
		if (other->link.parent == entry->link.ifindex)
			set_changed(links, other, true);
	}
}

static void set_vrf_device(struct links *links, uint32_t ifindex, uint32_t table)
{
	struct mirrored_link *entry;

	vrf_set_device(ifindex, table);
	if (!ifindex)
		log_warning("the VRF %s has gone; routing starts again when it is back",
			    vrf_name());
	RB_FOREACH(entry, link_tree, &links->tree) {
		review_vrf(links, entry);
		set_changed(links, entry, true);
	}
}

static void follow_vrf_device(struct links *links, const struct rtnl_link *decoded)
{
	const struct link *link = &decoded->link;
	bool is_ours =
		decoded->vrf == link->ifindex && vrf_name() && strcmp(link->name, vrf_name()) == 0;

	if (decoded->vrf)
		vrf_note_others();
	if (is_ours != vrf_is_ours(link->ifindex))
		set_vrf_device(links, is_ours ? link->ifindex : 0, decoded->vrf_table);
}

static void remove_link(struct links *links, struct mirrored_link *entry)
{
	bool was_vrf_device = vrf_is_ours(entry->link.ifindex);

	report_removal(links, entry);
	destroy(links, entry);
	if (was_vrf_device)
		set_vrf_device(links, 0, 0);
}

static void update_link(struct links *links, struct mirrored_link *entry,
			const struct rtnl_link *decoded)
{
	const struct link *link = &decoded->link;

	if (!entry) {
		entry = memory_alloc(sizeof(*entry));
		if (!entry) {
			monitor_resync(&links->monitor);
			return;
		}
		entry->link.ifindex = link->ifindex;
		entry->foreign = !vrf_is_ours(decoded->vrf);
		RB_INSERT(link_tree, &links->tree, entry);
	}

	bool went_down = entry->link.up && !link->up;
	entry->link = *link;
	entry->vrf = decoded->vrf;
	follow_vrf_device(links, decoded);
	review_vrf(links, entry);
	set_trunk(links, entry, decoded->trunk);
	entry->generation = links->monitor.generation;
	set_changed(links, entry, true);
	if (went_down)
		report(links, entry);
}

static void on_link(struct links *links, const struct nlmsghdr *message)
{
	struct rtnl_link decoded;

	if (!rtnl_decode_link(message, &decoded))
		return;

	struct mirrored_link *entry = find(links, decoded.link.ifindex);
	if (message->nlmsg_type == RTM_NEWLINK)
		update_link(links, entry, &decoded);
	else if (entry)
		remove_link(links, entry);
}

/* A link may hold one IPv4 address several times, in different subnets. Not so in IPv6. */
static bool same_address(const struct rtnl_address *a, const struct rtnl_address *b)
{
	if (!addr_equal(&a->local, &b->local))
		return false;
	return a->local.family == FAMILY_IPV6 || (a->subnet.length == b->subnet.length &&
						  addr_equal(&a->subnet.addr, &b->subnet.addr));
}

static void remove_address(struct mirrored_link *entry, size_t index)
{
	entry->address_count--;
	memmove(&entry->addresses[index], &entry->addresses[index + 1],
		(entry->address_count - index) * sizeof(*entry->addresses));
}

static bool append_address(struct mirrored_link *entry)
{
	struct address *grown =
		memory_resize(entry->addresses, entry->address_count + 1, sizeof(*grown));

	if (!grown)
		return false;
	entry->addresses = grown;
	entry->address_count++;
	return true;
}

static void on_address(struct links *links, const struct nlmsghdr *message)
{
	struct rtnl_address address;
	size_t index = 0;

	if (!rtnl_decode_address(message, &address))
		return;

	/* A link can only be unknown while a dump is due, and that will bring its addresses too. */
	struct mirrored_link *entry = find(links, address.ifindex);
	if (!entry)
		return;
	while (index < entry->address_count &&
	       !same_address(&entry->addresses[index].value, &address))
		index++;

	bool known = index < entry->address_count;
	if (message->nlmsg_type == RTM_DELADDR) {
		if (known)
			remove_address(entry, index);
	} else if (known || append_address(entry)) {
		entry->addresses[index] = (struct address){address, links->monitor.generation};
	} else {
		monitor_resync(&links->monitor);
	}
	set_changed(links, entry, true);
}

static void on_message(struct monitor *monitor, const struct nlmsghdr *message)
{
	struct links *links = CONTAINER_OF(monitor, struct links, monitor);

	if (message->nlmsg_type == RTM_NEWLINK || message->nlmsg_type == RTM_DELLINK)
		on_link(links, message);
	else if (message->nlmsg_type == RTM_NEWADDR || message->nlmsg_type == RTM_DELADDR)
		on_address(links, message);
}

static void sweep_addresses(struct links *links, struct mirrored_link *entry)
{
	for (size_t i = entry->address_count; i-- > 0;) {
		if (entry->addresses[i].generation != links->monitor.generation) {
			remove_address(entry, i);
			set_changed(links, entry, true);
		}
	}
}

/*
 * The kernel sizes a dump's datagrams when it begins. If a link outgrows them meanwhile, by gaining
 * alternative names, Linux 6.12 ends the dump at that link and reports success.
 */
static bool dump_was_whole(struct links *links)
{
	size_t count;
	uint32_t *ifindexes = ifindexes_list(&count);
	bool whole = ifindexes != NULL;

	for (size_t i = 0; whole && i < count; i++) {
		const struct mirrored_link *entry = find(links, ifindexes[i]);

		whole = entry && entry->generation == links->monitor.generation;
	}
	memory_free(ifindexes);
	return whole;
}

static void on_sweep(struct monitor *monitor)
{
	struct links *links = CONTAINER_OF(monitor, struct links, monitor);
	struct mirrored_link *entry, *next;

	if (!dump_was_whole(links)) {
		monitor->round_spoiled = true; /* so that a start asks again at once */
		monitor_resync(monitor);
		return;
	}
	RB_FOREACH_SAFE(entry, link_tree, &links->tree, next) {
		if (entry->generation == monitor->generation)
			sweep_addresses(links, entry);
		else
			remove_link(links, entry);
	}
}

static void on_batch_end(struct monitor *monitor)
{
	struct links *links = CONTAINER_OF(monitor, struct links, monitor);

	/* Halfway through the dumps, a new link would appear without its addresses. */
	if (monitor->dump || !links->listener.update)
		return;
	while (!TAILQ_EMPTY(&links->changed)) {
		struct mirrored_link *entry = TAILQ_FIRST(&links->changed);
		struct mirrored_link *parent = find(links, entry->link.parent);

		/* Whether a macvlan is routed depends on its parent. */
		report(links, parent && parent->changed ? parent : entry);
	}
}

static const int groups[] = {RTNLGRP_LINK, RTNLGRP_IPV4_IFADDR, RTNLGRP_IPV6_IFADDR};
static const struct monitor_dump dumps[] = {
	{RTM_GETLINK, sizeof(struct ifinfomsg), AF_UNSPEC},
	{RTM_GETADDR, sizeof(struct ifaddrmsg), AF_UNSPEC},
};
static const struct monitor_subject subject = {
	.name = "links and addresses",
	.groups = groups,
	.group_count = ARRAY_SIZE(groups),
	.dumps = dumps,
	.dump_count = ARRAY_SIZE(dumps),
	.needs_rtnl = true,
	.message = on_message,
	.sweep = on_sweep,
	.batch_end = on_batch_end,
};

struct links *links_open(struct loop *loop, struct error *error)
{
	struct links *links = memory_alloc(sizeof(*links));

	if (!links) {
		error_set(error, "out of memory");
		return NULL;
	}
	RB_INIT(&links->tree);
	TAILQ_INIT(&links->changed);
	if (!monitor_open(&links->monitor, &subject, loop, error)) {
		links_close(links);
		return NULL;
	}
	return links;
}

void links_close(struct links *links)
{
	if (!links)
		return;
	monitor_close(&links->monitor);
	while (!RB_EMPTY(&links->tree))
		destroy(links, RB_ROOT(&links->tree));
	memory_free(links);
}

void links_report(struct links *links, const struct links_listener *listener)
{
	links->listener = *listener;
	on_batch_end(&links->monitor);
}

void links_repeat(struct links *links)
{
	monitor_resync(&links->monitor);
}

bool links_is_in_our_vrf(struct links *links, uint32_t ifindex)
{
	const struct mirrored_link *entry = find(links, ifindex);

	return entry && !entry->foreign;
}

const struct link *links_find(struct links *links, uint32_t ifindex)
{
	struct mirrored_link *entry = find(links, ifindex);

	return entry ? &entry->link : NULL;
}
