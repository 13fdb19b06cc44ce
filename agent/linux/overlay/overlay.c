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
#include "linux/dataplane/underlay.h"
#include "linux/overlay/peer_link.h"
#include "linux/overlay/roster.h"
#include "linux/overlay/vxlan.h"
#include "proto/overlay/settings.h"
#include "proto/pim/iface.h"
#include "proto/pim/settings.h"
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

struct linux_overlay {
	struct loop *loop;
	struct dataplane *dataplane;
	struct router *router;
	struct netlink netlink;
	struct vxlan_sender sender;
	uint32_t device;
	bool attached; /* it runs our program, not an earlier agent's */
	bool settled;  /* it is up, and has not changed since. Asking about it would wait for RTNL.
			*/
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

#define FOREACH_PEER(peer, overlay) \
	RB_FOREACH(peer, peer_addresses, (struct peer_addresses *)&(overlay)->by_address)

static struct peer *find_peer(const struct linux_overlay *overlay, uint32_t ifindex)
{
	return RB_FIND(peer_ifindexes, (struct peer_ifindexes *)&overlay->by_ifindex,
		       &(struct peer){.path.ifindex = ifindex});
}

static const struct overlay_config *config_of(const struct linux_overlay *overlay)
{
	return overlay_settings(router_core(overlay->router)->config);
}

static bool has_neighbor(const struct linux_overlay *overlay, const struct peer *peer)
{
	const struct iface *iface = core_iface(router_core(overlay->router), peer->path.ifindex);

	FOREACH_FAMILY(family) {
		if (iface && pim_iface_on(iface, family) &&
		    pim_iface_on(iface, family)->neighbor_count)
			return true;
	}
	return false;
}

/* A peer's life. */

static struct peer *add_peer(struct linux_overlay *overlay, const struct dataplane_peer *path)
{
	struct peer *peer = memory_alloc(sizeof(*peer));

	if (!peer)
		return NULL;
	peer->path = *path;
	if (RB_INSERT(peer_addresses, &overlay->by_address, peer)) {
		memory_free(peer);
		return NULL;
	}
	RB_INSERT(peer_ifindexes, &overlay->by_ifindex, peer);
	overlay->count++;
	return peer;
}

static void free_peer(struct linux_overlay *overlay, struct peer *peer)
{
	RB_REMOVE(peer_addresses, &overlay->by_address, peer);
	RB_REMOVE(peer_ifindexes, &overlay->by_ifindex, peer);
	overlay->count--;
	memory_free(peer);
}

static void adopt_peer(void *context, const struct dataplane_peer *path)
{
	struct linux_overlay *overlay = context;
	struct peer *peer = add_peer(overlay, path);

	if (!peer)
		return;
	peer->named = true;
	peer->held_until_ms = overlay->loop->clock.now_ms +
			      pim_iface_settings(&config_of(overlay)->links)->hello_holdtime_ms;
	/* Until the names are answered, nothing else says how the others know us. */
	overlay->own_address[path->local.family] = path->local;
}

static void list_peer(struct linux_overlay *overlay, const struct addr *remote, bool named)
{
	struct peer wanted = {.path = {.remote = *remote, .local.family = remote->family}};
	struct peer *peer = RB_FIND(peer_addresses, &overlay->by_address, &wanted);

	if (!peer && overlay->count < router_core(overlay->router)->config->limits.interfaces) {
		uint32_t attempt = 0;

		do
			wanted.path.ifindex = peer_link_ifindex(remote, attempt++);
		while (find_peer(overlay, wanted.path.ifindex));
		peer = add_peer(overlay, &wanted.path);
	}
	if (peer) {
		peer->named = named || (peer->listed && peer->named);
		peer->listed = true;
		return;
	}
	router_core(overlay->router)->counters[COUNTER_INTERFACE_LIMIT]++;
	log_warning("no room for the overlay's peer %s; raise limits.interfaces",
		    ADDR_TEXT(remote));
}

/* The links to peers only borrow their addresses. */
static bool is_own_address(const struct linux_overlay *overlay, const struct addr *address)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router_core(overlay->router)->ifaces) {
		if (iface->link.traits.full_mesh)
			break; /* they come last */
		for (size_t i = 0; i < iface->link.address_count; i++) {
			if (addr_equal(&iface->link.addresses[i].addr, address))
				return true;
		}
	}
	return addr_equal(address, &config_of(overlay)->local_address);
}

/* Lists the entry's peers, and puts an address of ours that it has in `listed`. */
static void read_entry(struct linux_overlay *overlay, struct roster_entry *entry,
		       struct addr listed[FAMILY_COUNT])
{
	bool has_peers = false;

	for (size_t i = 0; i < entry->count; i++) {
		const struct addr *address = &entry->addresses[i];

		if (!addr_is_routable_source(address))
			continue;
		if (!is_own_address(overlay, address)) {
			list_peer(overlay, address, entry->is_name);
			has_peers = true;
		} else if (addr_is_unspecified(&listed[address->family]) ||
			   addr_equal(address, &overlay->own_address[address->family])) {
			listed[address->family] = *address;
		}
	}
	roster_note_only_ourselves(entry, entry->is_name && entry->count && !has_peers);
}

/* Our address stays while no other is listed, since a Service loses a node for a while. */
static void read_roster(struct linux_overlay *overlay)
{
	const struct addr *configured = &config_of(overlay)->local_address;
	struct addr listed[FAMILY_COUNT] = {0};
	struct roster_entry *entry;
	struct peer *peer;

	FOREACH_PEER(peer, overlay)
	peer->listed = false;
	LIST_FOREACH(entry, &overlay->roster.entries, entry)
		read_entry(overlay, entry, listed);
	FOREACH_FAMILY(family) {
		if (!addr_is_unspecified(&listed[family]))
			overlay->own_address[family] = listed[family];
		else if (!is_own_address(overlay, &overlay->own_address[family]))
			overlay->own_address[family] = addr_unspecified(family);
	}
	if (!addr_is_unspecified(configured))
		overlay->own_address[configured->family] = *configured;
}

/* A headless Service loses a node for as long as its pod is being replaced. */
static bool stays(const struct linux_overlay *overlay, const struct peer *peer,
		  bool roster_complete)
{
	if (peer->listed)
		return true;
	if (!peer->named || is_own_address(overlay, &peer->path.remote))
		return false;
	if (!roster_complete)
		return true;
	return !overlay->revoking &&
	       (has_neighbor(overlay, peer) || overlay->loop->clock.now_ms < peer->held_until_ms);
}

static void watch_underlay(struct linux_overlay *overlay, const struct dataplane_peer *path)
{
	uint32_t ifindex =
		config_of(overlay)->links.dataplane == DATAPLANE_AUTO
			? vxlan_find_underlay(&overlay->netlink, &path->local, &path->remote)
			: 0;

	if (ifindex)
		dataplane_underlay_name(overlay->dataplane, ifindex);
}

/* A route that is missing for a while leaves the link as it was: Hellos decide about the peer. */
static void update_peer(struct linux_overlay *overlay, struct peer *peer)
{
	struct dataplane_peer *path = &peer->path;
	const struct addr *local = &overlay->own_address[path->remote.family];
	struct prefix addresses[PEER_LINK_ADDRESSES];
	struct vxlan_route route;

	peer->error_number = 0;
	if (vxlan_find_route(addr_is_unspecified(local) ? NULL : local, &path->remote,
			     overlay->sender.port, &route)) {
		path->local = route.local;
		peer->mtu = route.mtu;
		/* The kernel fragments what the device sends over IPv4, but not over IPv6. */
		path->direct_mtu = path->remote.family == FAMILY_IPV4 ? UINT32_MAX : route.mtu;
		watch_underlay(overlay, path);
	} else {
		peer->error_number = errno;
	}
	path->device = overlay->device;
	path->vni = overlay->sender.vni;
	if (!dataplane_peer_set(overlay->dataplane, path))
		peer->error_number = errno;

	struct link link =
		peer_link_make(path->ifindex, &path->local, &path->remote, peer->mtu, addresses);
	router_link_update(overlay->router, &link);
}

static bool activate_device(struct linux_overlay *overlay, struct error *error)
{
	overlay->attached = overlay->attached ||
			    dataplane_overlay_attach(overlay->dataplane, overlay->device, error);
	return overlay->attached &&
	       vxlan_device_raise(&overlay->netlink, overlay->device, overlay->sender.port, error);
}

/* An adopted device keeps its old program until our maps know the peers. */
static bool provide_device(struct linux_overlay *overlay, struct error *error)
{
	bool made = false;
	uint32_t device = vxlan_device_provide(&overlay->netlink, config_of(overlay)->device,
					       overlay->sender.port, &made, error);

	if (!device)
		return false;
	overlay->attached &= !made && device == overlay->device;
	overlay->device = device;
	if (!made || activate_device(overlay, error))
		return true;
	vxlan_devices_remove(&overlay->netlink);
	return false;
}

static void review(struct linux_overlay *overlay)
{
	bool complete = roster_is_complete(&overlay->roster);
	bool provided = overlay->settled || provide_device(overlay, &overlay->device_problem);
	struct peer *peer, *next;

	timer_stop(&overlay->review_timer);
	read_roster(overlay);
	RB_FOREACH_SAFE(peer, peer_addresses, &overlay->by_address, next) {
		if (stays(overlay, peer, complete)) {
			update_peer(overlay, peer);
			continue;
		}
		router_link_remove(overlay->router, peer->path.ifindex);
		dataplane_peer_clear(overlay->dataplane, &peer->path);
		free_peer(overlay, peer);
	}
	dataplane_underlay_end_round(overlay->dataplane);
	overlay->revoking &= !complete;
	overlay->settled = overlay->settled ||
			   (provided && activate_device(overlay, &overlay->device_problem));
	if (overlay->settled)
		overlay->device_problem.text[0] = '\0';
	else
		log_error("%s", overlay->device_problem.text);
}

/* When. */

static void on_review_due(struct timer *timer)
{
	review(CONTAINER_OF(timer, struct linux_overlay, review_timer));
}

static void review_within(struct linux_overlay *overlay, time_ms delay_ms)
{
	timer_lower(&overlay->loop->clock, &overlay->review_timer, delay_ms);
}

static void on_answered(struct roster *roster)
{
	review_within(CONTAINER_OF(roster, struct linux_overlay, roster), 0);
}

static void on_refresh_due(struct timer *timer)
{
	struct linux_overlay *overlay = CONTAINER_OF(timer, struct linux_overlay, refresh_timer);

	overlay->refreshed_ms = overlay->loop->clock.now_ms;
	timer_start(&overlay->loop->clock, timer, config_of(overlay)->resolve_period_ms);
	roster_refresh(&overlay->roster);
	review_within(overlay, LINK_SETTLE_MS); /* a prompt answer makes it the only one */
}

void linux_overlay_stranger_seen(struct linux_overlay *overlay)
{
	struct clock *clock = &overlay->loop->clock;

	if (roster_has_names(&overlay->roster))
		timer_lower(clock, &overlay->refresh_timer,
			    MAX(overlay->refreshed_ms + HASTENED_PERIOD_MS - clock->now_ms, 0));
}

void linux_overlay_device_changed(struct linux_overlay *overlay, uint32_t ifindex)
{
	if (ifindex != overlay->device || overlay->device_problem.text[0])
		return;
	overlay->settled = false;
	review_within(overlay, LINK_SETTLE_MS);
}

void linux_overlay_reconfigure(struct linux_overlay *overlay)
{
	overlay->revoking |= roster_configure(&overlay->roster, &config_of(overlay)->peers);
	on_refresh_due(&overlay->refresh_timer);
	review(overlay);
}

void linux_overlay_start(struct linux_overlay *overlay)
{
	dataplane_adopt_peers(overlay->dataplane, adopt_peer, overlay);
	roster_configure(&overlay->roster, &config_of(overlay)->peers);
	overlay->revoking = !roster_has_names(&overlay->roster);
	linux_overlay_reconfigure(overlay);
}

struct linux_overlay *linux_overlay_open(struct loop *loop, struct dataplane *dataplane,
					 struct router *router, struct error *error)
{
	struct linux_overlay *overlay = memory_alloc(sizeof(*overlay));
	const struct overlay_config *config = overlay_settings(router_core(router)->config);

	if (!overlay) {
		error_set(error, "out of memory");
		return NULL;
	}
	overlay->loop = loop;
	overlay->dataplane = dataplane;
	overlay->router = router;
	overlay->roster = (struct roster){
		.loop = loop, .local_address = config->local_address, .answered = on_answered};
	timer_init(&overlay->refresh_timer, on_refresh_due);
	timer_init(&overlay->review_timer, on_review_due);
	vxlan_sender_open(&overlay->sender, (uint16_t)config->udp_port, config->vni);
	if (netlink_open(&overlay->netlink, error) && provide_device(overlay, error))
		return overlay;
	linux_overlay_close(overlay, false);
	return NULL;
}

void linux_overlay_close(struct linux_overlay *overlay, bool hand_over)
{
	if (!overlay)
		return;
	/* A start that fails leaves an earlier agent's device forwarding. */
	if (overlay->attached && !hand_over)
		vxlan_devices_remove(&overlay->netlink);
	while (!RB_EMPTY(&overlay->by_address))
		free_peer(overlay, RB_ROOT(&overlay->by_address));
	roster_clear(&overlay->roster);
	timer_stop(&overlay->refresh_timer);
	timer_stop(&overlay->review_timer);
	vxlan_sender_close(&overlay->sender);
	netlink_close(&overlay->netlink);
	memory_free(overlay);
}

/* Sending. */

bool linux_overlay_send(struct linux_overlay *overlay, uint32_t ifindex, const struct addr *group,
			struct reader packet, bool control)
{
	const struct peer *peer = find_peer(overlay, ifindex);

	if (!peer)
		return false;
	if (vxlan_send(&overlay->sender, &peer->path.local, &peer->path.remote, group, packet,
		       control))
		return true;
	log_debug("cannot send to the peer %s: %s", ADDR_TEXT(&peer->path.remote), strerror(errno));
	return false;
}

void linux_overlay_forward(struct linux_overlay *overlay, uint32_t ifindex, struct reader packet,
			   size_t segment_size, uint8_t ttl)
{
	struct iface *iface = core_iface(router_core(overlay->router), ifindex);
	struct data_packet data;

	if (!iface || data_decode(packet, &data))
		return;
	data.ttl = ttl;

	size_t count = data_count(&data, segment_size);
	if (!count)
		iface_count(iface, COUNTER_SEND_FAILED);
	for (size_t i = 0; i < count; i++) {
		struct writer datagram = writer_make(overlay->buffer, sizeof(overlay->buffer));

		data_forward(&datagram, &data, segment_size, i);
		if (!linux_overlay_send(overlay, ifindex, &data.sg.group,
					writer_since(&datagram, 0), false))
			iface_count(iface, COUNTER_SEND_FAILED);
	}
}

/* Status. */

void linux_overlay_status(const struct linux_overlay *overlay, struct linux_overlay_status *out)
{
	const struct roster_entry *failure = roster_find_failure(&overlay->roster);
	const struct roster_entry *lonely = roster_find_only_ourselves(&overlay->roster);
	struct peer *peer;

	*out = (struct linux_overlay_status){overlay->count, 0, overlay->roster.failed_lookups,
					     overlay->device_problem};
	FOREACH_PEER(peer, overlay)
	out->peers_up += has_neighbor(overlay, peer);
	if (failure && !out->problem.text[0])
		error_set(&out->problem, "cannot look up %s: %s", failure->text, failure->problem);
	if (lonely && !overlay->count && !out->problem.text[0])
		error_set(&out->problem,
			  "%s resolves only to this node; if there are others, check its DNS "
			  "records or its lines in /etc/hosts",
			  lonely->text);
}

void linux_overlay_peer_note(const struct linux_overlay *overlay, uint32_t ifindex,
			     struct error *note)
{
	const struct peer *peer = find_peer(overlay, ifindex);

	if (!peer)
		return;
	if (peer->error_number)
		error_set(note, "the peer cannot be reached: %s", strerror(peer->error_number));
	else if (!has_neighbor(overlay, peer))
		error_set(note, "the peer is silent; is xpimd running there, and UDP port %u open?",
			  overlay->sender.port);
	else if (!peer->listed)
		error_set(note,
			  "the peer is not in the last answer, and stays while it says Hello");
}
