/*
 * Whatever happens, one function compares the peers that there should be with those that there are.
 * It also runs every period, which follows changes to the underlay's routes and MTUs.
 */
#include "linux/overlay/overlay.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/wire/data.h"
#include "linux/dataplane/overlay_maps.h"
#include "linux/overlay/peer_link.h"
#include "linux/overlay/roster.h"
#include "linux/overlay/vxlan.h"
#include "proto/pim/iface.h"
#include "proto/router/router.h"

/* The least time from one look-up to one that a stranger has hastened. */
#define HASTENED_PERIOD_MS SECONDS(1)
#define LINK_SETTLE_MS 200

struct peer {
	RB_ENTRY(peer) by_address;
	RB_ENTRY(peer) by_ifindex;
	struct dataplane_peer path;
	uint32_t mtu;
	bool listed;
	bool named;            /* by a DNS answer when it was last listed, or adopted since */
	time_ms held_until_ms; /* an adopted peer has this long to say Hello */
	int error_number;      /* why it cannot be reached, or 0 */
};

struct tunnel {
	struct loop *loop;
	struct dataplane *dataplane;
	struct router *router;
	struct netlink netlink;
	struct vxlan_sender sender;
	uint32_t device;
	bool attached; /* it runs our program, not an earlier agent's */
	struct error device_problem;

	struct roster roster;
	bool revoking; /* the operator took a name away: none stays for its neighbour's sake */
	RB_HEAD(peer_addresses, peer) by_address;
	RB_HEAD(peer_ifindexes, peer) by_ifindex;
	size_t count;
	struct addr own_address[FAMILY_COUNT]; /* the one by which the roster names us */

	time_ms refreshed_ms;
	struct timer refresh_timer;
	struct timer review_timer;
	uint8_t buffer[DATA_PACKET_MAX];
};

static int compare_addresses(const struct peer *a, const struct peer *b)
{
	return addr_compare(&a->path.remote, &b->path.remote);
}

static int compare_ifindexes(const struct peer *a, const struct peer *b)
{
	return COMPARE(a->path.ifindex, b->path.ifindex);
}

RB_GENERATE_LOCAL(peer_addresses, peer, by_address, compare_addresses)
RB_GENERATE_LOCAL(peer_ifindexes, peer, by_ifindex, compare_ifindexes)

#define FOREACH_PEER(peer, tunnel) \
	RB_FOREACH(peer, peer_addresses, (struct peer_addresses *)&(tunnel)->by_address)

static struct peer *find_peer(const struct tunnel *tunnel, uint32_t ifindex)
{
	return RB_FIND(peer_ifindexes, (struct peer_ifindexes *)&tunnel->by_ifindex,
		       &(struct peer){.path.ifindex = ifindex});
}

static const struct overlay_config *config_of(const struct tunnel *tunnel)
{
	return &router_core(tunnel->router)->config->overlay;
}

static bool has_neighbor(const struct tunnel *tunnel, const struct peer *peer)
{
	const struct iface *iface = core_iface(router_core(tunnel->router), peer->path.ifindex);

	FOREACH_FAMILY(family) {
		if (iface && iface->pim[family] && iface->pim[family]->neighbor_count)
			return true;
	}
	return false;
}

/* A peer's life. */

static struct peer *add_peer(struct tunnel *tunnel, const struct dataplane_peer *path)
{
	struct peer *peer = memory_alloc(sizeof(*peer));

	if (!peer)
		return NULL;
	peer->path = *path;
	if (RB_INSERT(peer_addresses, &tunnel->by_address, peer)) {
		memory_free(peer);
		return NULL;
	}
	RB_INSERT(peer_ifindexes, &tunnel->by_ifindex, peer);
	tunnel->count++;
	return peer;
}

static void free_peer(struct tunnel *tunnel, struct peer *peer)
{
	RB_REMOVE(peer_addresses, &tunnel->by_address, peer);
	RB_REMOVE(peer_ifindexes, &tunnel->by_ifindex, peer);
	tunnel->count--;
	memory_free(peer);
}

static void adopt_peer(void *context, const struct dataplane_peer *path)
{
	struct tunnel *tunnel = context;
	struct peer *peer = add_peer(tunnel, path);

	if (!peer)
		return;
	peer->named = true;
	peer->held_until_ms =
		tunnel->loop->clock.now_ms + config_of(tunnel)->links.pim.hello_holdtime_ms;
	/* Until the names are answered, nothing else says how the others know us. */
	tunnel->own_address[path->local.family] = path->local;
}

static void list_peer(struct tunnel *tunnel, const struct addr *remote, bool named)
{
	struct peer wanted = {.path = {.remote = *remote, .local.family = remote->family}};
	struct peer *peer = RB_FIND(peer_addresses, &tunnel->by_address, &wanted);

	if (!peer && tunnel->count < router_core(tunnel->router)->config->limits.interfaces) {
		uint32_t attempt = 0;

		do
			wanted.path.ifindex = peer_link_ifindex(remote, attempt++);
		while (find_peer(tunnel, wanted.path.ifindex));
		peer = add_peer(tunnel, &wanted.path);
	}
	if (peer) {
		peer->named = named || (peer->listed && peer->named);
		peer->listed = true;
		return;
	}
	router_core(tunnel->router)->counters[COUNTER_INTERFACE_LIMIT]++;
	log_warning("no room for the overlay's peer %s; raise limits.interfaces",
		    ADDR_TEXT(remote));
}

/* The links to peers only borrow their addresses. */
static bool is_own_address(const struct tunnel *tunnel, const struct addr *address)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router_core(tunnel->router)->ifaces) {
		if (iface_is_peer(iface))
			break; /* they come last */
		for (size_t i = 0; i < iface->link.address_count; i++) {
			if (addr_equal(&iface->link.addresses[i].addr, address))
				return true;
		}
	}
	return addr_equal(address, &config_of(tunnel)->local_address);
}

/* Lists the entry's peers, and puts an address of ours that it has in `listed`. */
static void read_entry(struct tunnel *tunnel, struct roster_entry *entry,
		       struct addr listed[FAMILY_COUNT])
{
	bool has_peers = false;

	for (size_t i = 0; i < entry->count; i++) {
		const struct addr *address = &entry->addresses[i];

		if (!addr_is_routable_source(address))
			continue;
		if (!is_own_address(tunnel, address)) {
			list_peer(tunnel, address, entry->is_name);
			has_peers = true;
		} else if (addr_is_unspecified(&listed[address->family]) ||
			   addr_equal(address, &tunnel->own_address[address->family])) {
			listed[address->family] = *address;
		}
	}
	roster_note_only_ourselves(entry, entry->is_name && entry->count && !has_peers);
}

/* Our address stays while no other is listed, since a Service loses a node for a while. */
static void read_roster(struct tunnel *tunnel)
{
	const struct addr *configured = &config_of(tunnel)->local_address;
	struct addr listed[FAMILY_COUNT] = {0};
	struct roster_entry *entry;
	struct peer *peer;

	FOREACH_PEER(peer, tunnel)
	peer->listed = false;
	LIST_FOREACH(entry, &tunnel->roster.entries, entry)
		read_entry(tunnel, entry, listed);
	FOREACH_FAMILY(family) {
		if (!addr_is_unspecified(&listed[family]))
			tunnel->own_address[family] = listed[family];
		else if (!is_own_address(tunnel, &tunnel->own_address[family]))
			tunnel->own_address[family] = addr_unspecified(family);
	}
	if (!addr_is_unspecified(configured))
		tunnel->own_address[configured->family] = *configured;
}

/* A headless Service loses a node for as long as its pod is being replaced. */
static bool stays(const struct tunnel *tunnel, const struct peer *peer, bool roster_complete)
{
	if (peer->listed)
		return true;
	if (!peer->named || is_own_address(tunnel, &peer->path.remote))
		return false;
	if (!roster_complete)
		return true;
	return !tunnel->revoking &&
	       (has_neighbor(tunnel, peer) || tunnel->loop->clock.now_ms < peer->held_until_ms);
}

/* A route that is missing for a while leaves the link as it was: Hellos decide about the peer. */
static void update_peer(struct tunnel *tunnel, struct peer *peer)
{
	struct dataplane_peer *path = &peer->path;
	const struct addr *local = &tunnel->own_address[path->remote.family];
	struct prefix addresses[PEER_LINK_ADDRESSES];
	struct vxlan_route route;

	peer->error_number = 0;
	if (vxlan_find_route(addr_is_unspecified(local) ? NULL : local, &path->remote,
			     tunnel->sender.port, &route)) {
		path->local = route.local;
		peer->mtu = route.mtu;
		/* The kernel fragments what the device sends over IPv4, but not over IPv6. */
		path->direct_mtu = path->remote.family == FAMILY_IPV4 ? UINT32_MAX : route.mtu;
	} else {
		peer->error_number = errno;
	}
	path->device = tunnel->device;
	path->vni = tunnel->sender.vni;
	if (!dataplane_peer_set(tunnel->dataplane, path))
		peer->error_number = errno;

	struct link link =
		peer_link_make(path->ifindex, &path->local, &path->remote, peer->mtu, addresses);
	router_link_update(tunnel->router, &link);
}

static bool activate_device(struct tunnel *tunnel, struct error *error)
{
	tunnel->attached = tunnel->attached ||
			   dataplane_tunnel_attach(tunnel->dataplane, tunnel->device, error);
	return tunnel->attached &&
	       vxlan_device_raise(&tunnel->netlink, tunnel->device, tunnel->sender.port, error);
}

/* An adopted device keeps its old program until our maps know the peers. */
static bool provide_device(struct tunnel *tunnel, struct error *error)
{
	bool made = false;
	uint32_t device = vxlan_device_provide(&tunnel->netlink, config_of(tunnel)->device,
					       tunnel->sender.port, &made, error);

	if (!device)
		return false;
	tunnel->attached &= !made && device == tunnel->device;
	tunnel->device = device;
	if (!made || activate_device(tunnel, error))
		return true;
	vxlan_devices_remove(&tunnel->netlink);
	return false;
}

static void review(struct tunnel *tunnel)
{
	bool complete = roster_is_complete(&tunnel->roster);
	bool provided = provide_device(tunnel, &tunnel->device_problem);
	struct peer *peer, *next;

	timer_stop(&tunnel->review_timer);
	read_roster(tunnel);
	RB_FOREACH_SAFE(peer, peer_addresses, &tunnel->by_address, next) {
		if (stays(tunnel, peer, complete)) {
			update_peer(tunnel, peer);
			continue;
		}
		router_link_remove(tunnel->router, peer->path.ifindex);
		dataplane_peer_clear(tunnel->dataplane, &peer->path);
		free_peer(tunnel, peer);
	}
	tunnel->revoking &= !complete;
	if (provided && activate_device(tunnel, &tunnel->device_problem))
		tunnel->device_problem.text[0] = '\0';
	else
		log_error("%s", tunnel->device_problem.text);
}

/* When. */

static void on_review_due(struct timer *timer)
{
	review(CONTAINER_OF(timer, struct tunnel, review_timer));
}

static void review_within(struct tunnel *tunnel, time_ms delay_ms)
{
	timer_lower(&tunnel->loop->clock, &tunnel->review_timer, delay_ms);
}

static void on_answered(struct roster *roster)
{
	review_within(CONTAINER_OF(roster, struct tunnel, roster), 0);
}

static void on_refresh_due(struct timer *timer)
{
	struct tunnel *tunnel = CONTAINER_OF(timer, struct tunnel, refresh_timer);

	tunnel->refreshed_ms = tunnel->loop->clock.now_ms;
	timer_start(&tunnel->loop->clock, timer, config_of(tunnel)->resolve_period_ms);
	roster_refresh(&tunnel->roster);
	review_within(tunnel, LINK_SETTLE_MS); /* a prompt answer makes it the only one */
}

void tunnel_stranger_seen(struct tunnel *tunnel)
{
	struct clock *clock = &tunnel->loop->clock;

	if (roster_has_names(&tunnel->roster))
		timer_lower(clock, &tunnel->refresh_timer,
			    MAX(tunnel->refreshed_ms + HASTENED_PERIOD_MS - clock->now_ms, 0));
}

void tunnel_device_changed(struct tunnel *tunnel, uint32_t ifindex)
{
	if (ifindex == tunnel->device && !tunnel->device_problem.text[0])
		review_within(tunnel, LINK_SETTLE_MS);
}

void tunnel_reconfigure(struct tunnel *tunnel)
{
	tunnel->revoking |= roster_configure(&tunnel->roster, &config_of(tunnel)->peers);
	on_refresh_due(&tunnel->refresh_timer);
	review(tunnel);
}

void tunnel_start(struct tunnel *tunnel)
{
	dataplane_adopt_peers(tunnel->dataplane, adopt_peer, tunnel);
	roster_configure(&tunnel->roster, &config_of(tunnel)->peers);
	tunnel->revoking = !roster_has_names(&tunnel->roster);
	tunnel_reconfigure(tunnel);
}

struct tunnel *tunnel_open(struct loop *loop, struct dataplane *dataplane, struct router *router,
			   struct error *error)
{
	struct tunnel *tunnel = memory_alloc(sizeof(*tunnel));
	const struct overlay_config *config = &router_core(router)->config->overlay;

	if (!tunnel) {
		error_set(error, "out of memory");
		return NULL;
	}
	tunnel->loop = loop;
	tunnel->dataplane = dataplane;
	tunnel->router = router;
	tunnel->roster = (struct roster){
		.loop = loop, .local_address = config->local_address, .answered = on_answered};
	timer_init(&tunnel->refresh_timer, on_refresh_due);
	timer_init(&tunnel->review_timer, on_review_due);
	vxlan_sender_open(&tunnel->sender, (uint16_t)config->udp_port, config->vni);
	if (netlink_open(&tunnel->netlink, error) && provide_device(tunnel, error))
		return tunnel;
	tunnel_close(tunnel, false);
	return NULL;
}

void tunnel_close(struct tunnel *tunnel, bool hand_over)
{
	if (!tunnel)
		return;
	/* A start that fails leaves an earlier agent's device forwarding. */
	if (tunnel->attached && !hand_over)
		vxlan_devices_remove(&tunnel->netlink);
	while (!RB_EMPTY(&tunnel->by_address))
		free_peer(tunnel, RB_ROOT(&tunnel->by_address));
	roster_clear(&tunnel->roster);
	timer_stop(&tunnel->refresh_timer);
	timer_stop(&tunnel->review_timer);
	vxlan_sender_close(&tunnel->sender);
	netlink_close(&tunnel->netlink);
	memory_free(tunnel);
}

/* Sending. */

bool tunnel_send(struct tunnel *tunnel, uint32_t ifindex, const struct addr *group,
		 struct reader packet, bool control)
{
	const struct peer *peer = find_peer(tunnel, ifindex);

	if (!peer)
		return false;
	if (vxlan_send(&tunnel->sender, &peer->path.local, &peer->path.remote, group, packet,
		       control))
		return true;
	log_debug("cannot send to the peer %s: %s", ADDR_TEXT(&peer->path.remote), strerror(errno));
	return false;
}

void tunnel_forward(struct tunnel *tunnel, uint32_t ifindex, struct reader packet,
		    size_t segment_size, uint8_t ttl)
{
	struct iface *iface = core_iface(router_core(tunnel->router), ifindex);
	struct data_packet data;

	if (!iface || data_decode(packet, &data))
		return;
	data.ttl = ttl;

	size_t count = data_count(&data, segment_size);
	if (!count)
		iface_count(iface, COUNTER_SEND_FAILED);
	for (size_t i = 0; i < count; i++) {
		struct writer datagram = writer_make(tunnel->buffer, sizeof(tunnel->buffer));

		data_forward(&datagram, &data, segment_size, i);
		if (!tunnel_send(tunnel, ifindex, &data.sg.group, writer_since(&datagram, 0),
				 false))
			iface_count(iface, COUNTER_SEND_FAILED);
	}
}

/* Status. */

void tunnel_status(const struct tunnel *tunnel, struct tunnel_status *out)
{
	const struct roster_entry *failure = roster_find_failure(&tunnel->roster);
	const struct roster_entry *lonely = roster_find_only_ourselves(&tunnel->roster);
	struct peer *peer;

	*out = (struct tunnel_status){tunnel->count, 0, tunnel->roster.failed_lookups,
				      tunnel->device_problem};
	FOREACH_PEER(peer, tunnel)
	out->peers_up += has_neighbor(tunnel, peer);
	if (failure && !out->problem.text[0])
		error_set(&out->problem, "cannot look up %s: %s", failure->text, failure->problem);
	if (lonely && !tunnel->count && !out->problem.text[0])
		error_set(&out->problem,
			  "%s resolves only to this node; if there are others, check its DNS "
			  "records or its lines in /etc/hosts",
			  lonely->text);
}

void tunnel_peer_note(const struct tunnel *tunnel, uint32_t ifindex, struct error *note)
{
	const struct peer *peer = find_peer(tunnel, ifindex);

	if (!peer)
		return;
	if (peer->error_number)
		error_set(note, "the peer cannot be reached: %s", strerror(peer->error_number));
	else if (!has_neighbor(tunnel, peer))
		error_set(note, "the peer is silent; is xpimd running there, and UDP port %u open?",
			  tunnel->sender.port);
	else if (!peer->listed)
		error_set(note,
			  "the peer is not in the last answer, and stays while it says Hello");
}
