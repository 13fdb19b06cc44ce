#include "linux/os/nft_egress.h"

#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>
#include <string.h>

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#define NFT_MESSAGE(type) (NFNL_SUBSYS_NFTABLES << 8 | (type))

/* Any attribute but a whole name is a prefix, which kernels have had since 6.16. */
static void add_device(struct nft_egress *out, const struct nlattr *attribute, bool whole)
{
	struct nft_device *device = &out->devices[MIN(out->count, NFT_EGRESS_DEVICES_MAX - 1)];

	*device = (struct nft_device){.is_prefix = true};
	if (out->count == NFT_EGRESS_DEVICES_MAX)
		return;
	out->count++;
	device->is_prefix = !whole;
	snprintf(device->name, sizeof(device->name), "%s", netlink_string(attribute));
}

void nft_egress_decode(const struct nlmsghdr *message, struct nft_egress *out)
{
	const struct nlattr *chain[NFTA_CHAIN_HOOK + 1], *hook[NFTA_HOOK_DEVS + 1], *device;
	const struct nfgenmsg *header =
		netlink_parse(message, sizeof(*header), chain, NFTA_CHAIN_HOOK);

	if (!header || header->nfgen_family != NFPROTO_NETDEV || !chain[NFTA_CHAIN_HOOK])
		return;
	netlink_index(mnl_attr_get_payload(chain[NFTA_CHAIN_HOOK]),
		      mnl_attr_get_payload_len(chain[NFTA_CHAIN_HOOK]), hook, NFTA_HOOK_DEVS);
	if (ntohl(netlink_u32(hook[NFTA_HOOK_HOOKNUM])) != NF_NETDEV_EGRESS)
		return;
	if (hook[NFTA_HOOK_DEVS]) {
		mnl_attr_for_each_nested(device, hook[NFTA_HOOK_DEVS])
			add_device(out, device, mnl_attr_get_type(device) == NFTA_DEVICE_NAME);
	} else if (hook[NFTA_HOOK_DEV]) {
		add_device(out, hook[NFTA_HOOK_DEV], true);
	}
}

static void note_chain(void *out, const struct nlmsghdr *message)
{
	nft_egress_decode(message, out);
}

static bool list_chains(struct mnl_socket *socket, struct netlink *netlink, struct nft_egress *out)
{
	union netlink_request request;
	struct nfgenmsg *header = netlink_request_init(&request, NFT_MESSAGE(NFT_MSG_GETCHAIN),
						       NLM_F_DUMP, sizeof(*header));

	header->nfgen_family = NFPROTO_NETDEV;
	return netlink_list(netlink, socket, &request, note_chain, out);
}

bool nft_egress_read(struct netlink *netlink, struct nft_egress *out)
{
	struct mnl_socket *socket = netlink_socket_open(NETLINK_NETFILTER);

	memset(out, 0, sizeof(*out));
	if (!socket)
		return false;

	bool complete = list_chains(socket, netlink, out);
	int number = errno;
	mnl_socket_close(socket);
	errno = number;
	return complete;
}

bool nft_egress_covers(const struct nft_egress *egress, const char *device)
{
	for (const struct nft_device *each = egress->devices;
	     each < egress->devices + egress->count; each++) {
		if (strncmp(each->name, device,
			    each->is_prefix ? strlen(each->name) : IF_NAMESIZE) == 0)
			return true;
	}
	return false;
}
