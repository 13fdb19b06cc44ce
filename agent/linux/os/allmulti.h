/*
 * A link's all-multicast flag. It outlives the process, so the links on which we set it are noted
 * in the pin directory, for whoever cleans up after a crash. Without pins, pin_dir is NULL.
 */
#pragma once

#include "linux/os/netlink.h"

bool allmulti_is_on(struct netlink *netlink, uint32_t ifindex);
/* False, with errno set, if the kernel refused. The claim must be released all the same. */
bool allmulti_claim(struct netlink *netlink, const char *pin_dir, uint32_t ifindex);
void allmulti_release(struct netlink *netlink, const char *pin_dir, uint32_t ifindex);
bool allmulti_is_claimed(const char *pin_dir, uint32_t ifindex);

typedef bool allmulti_filter(void *context, uint32_t ifindex);
/* Releases an earlier agent's claims, but for those that `keep`, if given, names. False if none. */
bool allmulti_release_all(struct netlink *netlink, const char *pin_dir, allmulti_filter *keep,
			  void *context);
