/* Single requests about one network device. Those that return false set errno. */
#pragma once

#include "linux/os/netlink.h"

struct ifinfomsg *device_request(union netlink_request *request, uint16_t type, uint16_t flags,
				 uint32_t ifindex);
/* Starts a request for a device that the stack has no reason to send on. */
void device_request_silent(union netlink_request *request, const char *name, const uint8_t mac[6]);

/* Before it first comes up. A kernel without IPv6 has nothing to turn off. */
void device_forgo_link_local(struct netlink *netlink, uint32_t ifindex);
bool device_raise(struct netlink *netlink, uint32_t ifindex);
/* An IPv6 address skips duplicate address detection. */
bool device_add_address(struct netlink *netlink, uint32_t ifindex, const struct prefix *address);
bool device_set_mtu(struct netlink *netlink, uint32_t ifindex, uint32_t mtu);
/* The free text that `ip link` shows as its alias. */
bool device_set_alias(struct netlink *netlink, uint32_t ifindex, const char *alias);
void device_remove(struct netlink *netlink, uint32_t ifindex);

/* Up, and with a carrier. */
bool device_is_running(struct netlink *netlink, uint32_t ifindex);
/* The kernel has also acted on the carrier, and started the queues. */
bool device_is_operational(struct netlink *netlink, uint32_t ifindex);
bool device_is_ethernet(struct netlink *netlink, uint32_t ifindex);
bool device_has_alias(struct netlink *netlink, uint32_t ifindex, const char *alias);
/* 0 on failure. */
uint32_t device_mtu(struct netlink *netlink, uint32_t ifindex);
/* The ID of the XDP program that its driver runs, or 0. */
bool device_xdp_id(struct netlink *netlink, uint32_t ifindex, uint32_t *out);
/* The packets that its driver has dropped instead of sending them. */
bool device_count_dropped(struct netlink *netlink, uint32_t ifindex, uint64_t *out);
