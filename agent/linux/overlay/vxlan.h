/* The overlay's VXLAN device, and the sockets by which the agent itself sends to peers. */
#pragma once

#include "lib/base/reader.h"
#include "linux/os/netlink.h"
#include "proto/core/link.h"

/*
 * The ifindex of our device with that name and port, which is made if need be, or 0 with the error
 * set. A new one is down, so that nothing comes in before its program is there.
 */
uint32_t vxlan_device_provide(struct netlink *netlink, const char *name, uint16_t port, bool *made,
			      struct error *error);
bool vxlan_device_raise(struct netlink *netlink, uint32_t ifindex, uint16_t port,
			struct error *error);
/* Removes the devices that any xpimd has made. */
void vxlan_devices_remove(struct netlink *netlink);
/* The link by which the kernel would reach a peer, or 0. */
uint32_t vxlan_find_underlay(struct netlink *netlink, const struct addr *local,
			     const struct addr *remote);
bool vxlan_device_is_ours(const struct link *link);

struct vxlan_sender {
	int fds[FAMILY_COUNT][2]; /* for data and for control; -1 for a family that is missing */
	uint16_t port;
	uint32_t vni;
};

void vxlan_sender_open(struct vxlan_sender *sender, uint16_t port, uint32_t vni);
void vxlan_sender_close(struct vxlan_sender *sender);
/* Sends a whole IP packet, in fragments if need be. Sets errno on failure. */
bool vxlan_send(const struct vxlan_sender *sender, const struct addr *local,
		const struct addr *remote, const struct addr *group, struct reader packet,
		bool control);

/* What the kernel knows of the way to a peer. */
struct vxlan_route {
	struct addr local;
	uint32_t mtu; /* of the packets inside */
};

/* `local` is NULL to let the kernel pick. False, with errno set, if there is no way. */
bool vxlan_find_route(const struct addr *local, const struct addr *remote, uint16_t port,
		      struct vxlan_route *out);

/* The source of the frames inside. A device drops those that bear its own address. */
extern const uint8_t vxlan_inner_mac[6];
