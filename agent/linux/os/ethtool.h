/* What `ethtool` can learn of a device's driver. `fd` is any socket in the device's namespace. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define DRIVER_NAME_SIZE 32

/* `command` is one of the structures of linux/ethtool.h. All of these set errno on failure. */
bool ethtool_ask(int fd, uint32_t ifindex, void *command);

bool ethtool_driver(int fd, uint32_t ifindex, char name[DRIVER_NAME_SIZE]);
/* The channels that can send: combined ones, and those that do nothing else. */
bool ethtool_sending_channels(int fd, uint32_t ifindex, uint32_t *count);
/* Adds up the driver's statistics whose names match a pattern, in fnmatch's extended syntax. */
bool ethtool_sum_statistics(int fd, uint32_t ifindex, const char *pattern, uint64_t *sum);
