/* The devices that nftables has a chain on the egress hook of. */
#pragma once

#include <net/if.h>

#include "linux/os/netlink.h"

#define NFT_EGRESS_DEVICES_MAX 64

struct nft_egress {
	size_t count;
	struct nft_device {
		char name[IF_NAMESIZE];
		bool is_prefix; /* an empty one stands for those that found no room */
	} devices[NFT_EGRESS_DEVICES_MAX];
};

/*
 * Has a socket of its own. False, with errno set, if the kernel has no nftables or the
 * list was cut short. The first question may load the module nf_tables.
 */
bool nft_egress_read(struct netlink *netlink, struct nft_egress *out);
/* Adds the devices of one chain's message. */
void nft_egress_decode(const struct nlmsghdr *message, struct nft_egress *out);
bool nft_egress_covers(const struct nft_egress *egress, const char *device);
