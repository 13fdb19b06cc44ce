#include "linux/dataplane/masquerade.h"

#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/state.h"

static void copy_address(__be32 to[4], const struct link *link, enum family family)
{
	const struct addr *address = link_routable_address(link, family);

	if (address)
		memcpy(to, address->bytes, sizeof(address->bytes));
}

/* The flag is never set without the addresses, which would cost datagrams. */
bool masquerade_write(const struct routed_link *routed, struct interface *entry,
		      const struct link *link)
{
	struct dataplane *dataplane = routed->dataplane;
	struct masquerade addresses = {0};
	int map_fd = MAP_FD(dataplane, masquerades);
	bool was = entry->masquerades;

	if (link) {
		copy_address(addresses.ipv4, link, FAMILY_IPV4);
		copy_address(addresses.ipv6, link, FAMILY_IPV6);
		if (bpf_map_update_elem(map_fd, &routed->ifindex, &addresses, BPF_ANY))
			return false;
	}
	entry->masquerades = link != NULL;
	dataplane->programs.router->bss->masquerading_links += entry->masquerades - was;
	if (was && !link)
		bpf_map_delete_elem(map_fd, &routed->ifindex);
	return true;
}
