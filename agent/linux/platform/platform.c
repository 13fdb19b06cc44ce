#include "linux/platform/platform.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/process.h"
#include "linux/os/transmit.h"
#include "linux/overlay/vxlan.h"
#include "xpimd/maps.h"

static struct linux_host *self_of(struct host *host)
{
	return CONTAINER_OF(host, struct linux_host, host);
}

static void link_disable(struct host *host, uint32_t ifindex)
{
	advertiser_disable(&self_of(host)->advertiser, ifindex);
	reception_disable(&self_of(host)->reception, ifindex);
	dataplane_link_disable(self_of(host)->dataplane, ifindex);
}

/*
 * The data plane comes first. Changing a link's flags makes the kernel announce it, which brings us
 * here again: setting and restoring them around a failure would never end.
 */
static bool link_enable(struct host *host, const struct link *link,
			const struct iface_config *config, struct error *error)
{
	struct linux_host *self = self_of(host);

	if (!dataplane_link_enable(self->dataplane, link, config, error))
		return false;
	if (link->ifindex & PEER_IFINDEX_BIT)
		return true;

	unsigned protocols = (config->pim_mode != PIM_MODE_PASSIVE ? RECEIVE_PIM : 0) |
			     (config->membership ? RECEIVE_REPORTS : 0);
	if (reception_enable(&self->reception, link, protocols) &&
	    advertiser_enable(&self->advertiser, link, config))
		return true;
	link_disable(host, link->ifindex);
	return error_set(error, "out of memory");
}

static bool link_must_wait(struct host *host, uint32_t ifindex)
{
	return dataplane_link_must_wait(self_of(host)->dataplane, ifindex);
}

static bool send_through(int fd, struct host *host, uint32_t ifindex, const struct addr *group,
			 struct reader packet)
{
	const struct link *link = links_find(self_of(host)->links, ifindex);

	if (ifindex & PEER_IFINDEX_BIT)
		return tunnel_send(self_of(host)->tunnel, ifindex, group, packet,
				   fd == self_of(host)->transmit_fd);
	if (!link)
		return false;
	if (transmit_packet(fd, link, group, packet))
		return true;
	log_debug("%s: cannot send to %s: %s", link->name, ADDR_TEXT(group), strerror(errno));
	return false;
}

static bool send_packet(struct host *host, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	return send_through(self_of(host)->transmit_fd, host, ifindex, group, packet);
}

static bool send_data(struct host *host, uint32_t ifindex, const struct addr *group,
		      struct reader packet)
{
	return send_through(self_of(host)->data_fd, host, ifindex, group, packet);
}

static bool send_unicast(struct host *host, const struct unicast_packet *packet)
{
	if (pim_sockets_send(self_of(host)->pim_sockets, packet))
		return true;
	log_debug("cannot send to %s: %s", ADDR_TEXT(&packet->destination), strerror(errno));
	return false;
}

static void unicast_lookup(struct host *host, const struct addr *to, uint32_t ifindex,
			   struct unicast_route *out)
{
	if (self_of(host)->fib)
		fib_watch(self_of(host)->fib, to);
	if (ifindex & PEER_IFINDEX_BIT)
		*out = (struct unicast_route){0};
	else
		fib_lookup(&self_of(host)->netlink, to, ifindex, out);
	if (out->failed)
		log_warning("cannot look up the route to %s: %s; trying again", ADDR_TEXT(to),
			    strerror(errno));
}

static bool neighbor_set(struct host *host, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	return dataplane_neighbor_set(self_of(host)->dataplane, ifindex, address, present);
}

static bool route_set(struct host *host, const struct sg *sg, const struct forwarding *forwarding)
{
	return dataplane_route_set(self_of(host)->dataplane, sg, forwarding);
}

static void route_clear(struct host *host, const struct sg *sg)
{
	dataplane_route_clear(self_of(host)->dataplane, sg);
}

static uint64_t route_packets(struct host *host, const struct sg *sg)
{
	return dataplane_route_packets(self_of(host)->dataplane, sg);
}

static bool groups_set(struct host *host, enum group_class class, const struct prefix *range,
		       bool present)
{
	return dataplane_groups_set(self_of(host)->dataplane, class, range, present);
}

struct linux_host *linux_host_open(struct loop *loop, struct dataplane *dataplane,
				   struct links *links, struct error *error)
{
	struct linux_host *self = memory_alloc(sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->host = (struct host){
		.link_enable = link_enable,
		.link_must_wait = link_must_wait,
		.link_disable = link_disable,
		.send = send_packet,
		.send_data = send_data,
		.send_unicast = send_unicast,
		.unicast_lookup = unicast_lookup,
		.neighbor_set = neighbor_set,
		.route_set = route_set,
		.route_clear = route_clear,
		.route_packets = route_packets,
		.groups_set = groups_set,
		.streams = &self->streams.host,
	};
	linux_streams_init(&self->streams, loop);
	self->dataplane = dataplane;
	self->links = links;
	self->advertiser = (struct advertiser){
		.host = &self->host, .clock = &loop->clock, .random = {process_random_seed()}};
	self->reception.netlink = &self->netlink;
	self->transmit_fd = transmit_open(error);
	self->data_fd = transmit_open_for_data(error);
	if (self->transmit_fd < 0 || self->data_fd < 0 || !netlink_open(&self->netlink, error)) {
		linux_host_close(self);
		return NULL;
	}

	struct dataplane_status status;
	dataplane_status(dataplane, &status);
	self->reception.pin_dir = status.pin_dir;
	return self;
}

void linux_host_close(struct linux_host *self)
{
	if (!self)
		return;
	reception_abandon(&self->reception);
	linux_streams_finish(&self->streams);
	netlink_close(&self->netlink);
	if (self->transmit_fd >= 0)
		close(self->transmit_fd);
	if (self->data_fd >= 0)
		close(self->data_fd);
	memory_free(self);
}
