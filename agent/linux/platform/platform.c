#include "linux/platform/platform.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/transmit.h"
#include "linux/overlay/vxlan.h"
#include "linux/platform/protected_pim.h"

static struct linux_platform *self_of(struct platform *platform)
{
	return CONTAINER_OF(platform, struct linux_platform, platform);
}

static void link_disable(struct platform *platform, uint32_t ifindex)
{
	reception_disable(&self_of(platform)->reception, ifindex);
	dataplane_link_disable(self_of(platform)->dataplane, ifindex);
}

/*
 * The data plane comes first. Changing a link's flags makes the kernel announce it, which brings us
 * here again: setting and restoring them around a failure would never end.
 */
static bool link_enable(struct platform *platform, const struct link *link,
			const struct link_setup *setup, struct error *error)
{
	struct linux_platform *self = self_of(platform);

	if (!dataplane_link_enable(self->dataplane, link, setup, error))
		return false;
	if (!ifindex_is_device(link->ifindex))
		return true;

	unsigned protocols =
		(setup->pim_types ? RECEIVE_PIM : 0) | (setup->takes_reports ? RECEIVE_REPORTS : 0);
	if (reception_enable(&self->reception, link, protocols))
		return true;
	link_disable(platform, link->ifindex);
	return error_set(error, "out of memory");
}

static bool link_must_wait(struct platform *platform, uint32_t ifindex)
{
	return dataplane_link_must_wait(self_of(platform)->dataplane, ifindex);
}

static bool send_through(int fd, struct platform *platform, uint32_t ifindex,
			 const struct addr *group, struct reader packet)
{
	const struct link *link = links_find(self_of(platform)->links, ifindex);

	if (!ifindex_is_device(ifindex))
		return linux_overlay_send(self_of(platform)->overlay, ifindex, group, packet,
					  fd == self_of(platform)->transmit_fd);
	if (!link)
		return false;
	if (transmit_packet(fd, link, group, packet))
		return true;
	log_debug("%s: cannot send to %s: %s", link->name, ADDR_TEXT(group), strerror(errno));
	return false;
}

static bool send_packet(struct platform *platform, uint32_t ifindex, const struct addr *group,
			struct reader packet)
{
	return send_through(self_of(platform)->transmit_fd, platform, ifindex, group, packet);
}

static bool send_data(struct platform *platform, uint32_t ifindex, const struct addr *group,
		      struct reader packet)
{
	return send_through(self_of(platform)->data_fd, platform, ifindex, group, packet);
}

static bool send_unicast(struct platform *platform, const struct unicast_packet *packet)
{
	if (pim_sockets_send(self_of(platform)->pim_sockets, packet))
		return true;
	log_debug("cannot send to %s: %s", ADDR_TEXT(&packet->destination), strerror(errno));
	return false;
}

static bool send_protected(struct platform *platform, uint32_t ifindex, const struct addr *group,
			   struct reader packet)
{
	struct linux_platform *self = self_of(platform);
	const struct link *link = links_find(self->links, ifindex);

	if (!link)
		return false;
	if (protected_pim_send(self->pim_sockets, self->xfrm, link, packet))
		return true;
	log_debug("%s: cannot send to %s: %s", link->name, ADDR_TEXT(group), strerror(errno));
	return false;
}

static enum ipsec_state ipsec_state(struct platform *platform, const struct link *link,
				    const struct addr *source)
{
	return xfrm_state(self_of(platform)->xfrm, link, source);
}

static uint32_t path_mtu(struct platform *platform, const struct addr *from, const struct addr *to)
{
	(void)platform;
	return path_mtu_find(from, to);
}

static bool send_too_big(struct platform *platform, const struct addr *source,
			 struct reader datagram, uint32_t mtu)
{
	return path_mtu_report(&self_of(platform)->path_mtu, source, datagram, mtu);
}

static void unicast_lookup(struct platform *platform, const struct addr *to, uint32_t ifindex,
			   struct unicast_route *out)
{
	struct linux_platform *self = self_of(platform);

	if (!ifindex_is_device(ifindex))
		*out = (struct unicast_route){0};
	else if (self->fib)
		fib_follow(self->fib, &self->netlink, to, ifindex, out);
	else
		fib_lookup(&self->netlink, to, ifindex, out);
	if (out->failed)
		log_warning("cannot look up the route to %s: %s; trying again", ADDR_TEXT(to),
			    strerror(errno));
}

static bool neighbor_set(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	return dataplane_neighbor_set(self_of(platform)->dataplane, ifindex, address, present);
}

static bool route_set(struct platform *platform, const struct sg *sg,
		      const struct forwarding *forwarding)
{
	return dataplane_route_set(self_of(platform)->dataplane, sg, forwarding);
}

static bool route_swap(struct platform *platform, const struct sg *sg,
		       const struct forwarding *forwarding)
{
	return dataplane_route_swap(self_of(platform)->dataplane, sg, forwarding);
}

static void route_clear(struct platform *platform, const struct sg *sg)
{
	dataplane_route_clear(self_of(platform)->dataplane, sg);
}

static uint64_t route_packets(struct platform *platform, const struct sg *sg)
{
	return dataplane_route_packets(self_of(platform)->dataplane, sg);
}

static bool range_set(struct platform *platform, const struct route_range *range,
		      const uint32_t *out, size_t out_count)
{
	return dataplane_range_set(self_of(platform)->dataplane, range, out, out_count);
}

static void range_clear(struct platform *platform, const struct route_range *range)
{
	dataplane_range_clear(self_of(platform)->dataplane, range);
}

static bool groups_set(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	return dataplane_groups_set(self_of(platform)->dataplane, class, range, present);
}

static bool register_rates_set(struct platform *platform, uint32_t rate, uint32_t flow_rate)
{
	return dataplane_register_rates_set(self_of(platform)->dataplane, rate, flow_rate);
}

struct linux_platform *linux_platform_open(struct loop *loop, struct dataplane *dataplane,
					   struct links *links, struct error *error)
{
	struct linux_platform *self = memory_alloc(sizeof(*self));

	if (!self) {
		error_set(error, "out of memory");
		return NULL;
	}
	self->platform = (struct platform){
		.link_enable = link_enable,
		.link_must_wait = link_must_wait,
		.link_disable = link_disable,
		.send = send_packet,
		.send_data = send_data,
		.send_unicast = send_unicast,
		.send_protected = send_protected,
		.ipsec_state = ipsec_state,
		.path_mtu = path_mtu,
		.send_too_big = send_too_big,
		.unicast_lookup = unicast_lookup,
		.neighbor_set = neighbor_set,
		.route_set = route_set,
		.route_swap = route_swap,
		.route_clear = route_clear,
		.route_packets = route_packets,
		.range_set = range_set,
		.range_clear = range_clear,
		.groups_set = groups_set,
		.register_rates_set = register_rates_set,
		.streams = &self->streams.platform,
	};
	linux_streams_init(&self->streams, loop);
	self->dataplane = dataplane;
	self->links = links;
	self->reception.netlink = &self->netlink;
	self->transmit_fd = transmit_open(error);
	self->data_fd = transmit_open_for_data(error);
	self->path_mtu = (struct path_mtu){-1, -1};
	if (self->transmit_fd < 0 || self->data_fd < 0 || !path_mtu_open(&self->path_mtu, error) ||
	    !netlink_open(&self->netlink, error)) {
		linux_platform_close(self);
		return NULL;
	}

	struct dataplane_status status;
	dataplane_status(dataplane, &status);
	self->reception.pin_dir = status.pin_dir;
	return self;
}

void linux_platform_close(struct linux_platform *self)
{
	if (!self)
		return;
	reception_abandon(&self->reception);
	linux_streams_finish(&self->streams);
	netlink_close(&self->netlink);
	path_mtu_close(&self->path_mtu);
	if (self->transmit_fd >= 0)
		close(self->transmit_fd);
	if (self->data_fd >= 0)
		close(self->data_fd);
	memory_free(self);
}
