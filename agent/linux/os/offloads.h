/* The offloads of a device that bear on forwarding, as `ethtool --offload` has them. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum offload {
	OFFLOAD_GRO = 1 << 0,
	OFFLOAD_UDP_GRO_FORWARDING = 1 << 1,
	OFFLOAD_GRO_LIST = 1 << 2,
	OFFLOAD_LRO = 1 << 3,
	OFFLOAD_CHECKSUMS = 1 << 4, /* of any packet that it sends */
};

/* `fd` is any socket in the device's namespace. All set errno on failure. */
bool offloads_get(int fd, uint32_t ifindex, unsigned *on);
/* The driver may overrule a wish without an error. */
bool offloads_set(int fd, uint32_t ifindex, unsigned on, unsigned off);
/* Turns on again what a driver turned off for XDP. vmxnet3 leaves LRO off by itself. */
bool offloads_restore(int fd, uint32_t ifindex);
/* Has the stack finish the checksums of what the device sends. */
bool offloads_forgo_checksums(int fd, uint32_t ifindex);
