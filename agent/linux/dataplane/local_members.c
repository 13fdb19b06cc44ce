#include "linux/dataplane/local_members.h"

#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/state.h"

/* The first that is not before `wanted`. */
static size_t position_of(const struct own_groups *groups, const struct own_group *wanted)
{
	size_t low = 0, high = groups->count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (own_group_compare(&groups->items[middle], wanted) < 0)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static bool is_listed(const struct own_groups *groups, const struct local_member_key *key)
{
	struct own_group wanted = {
		.group = addr_from_bytes(key->ip_version == 4 ? FAMILY_IPV4 : FAMILY_IPV6,
					 key->group),
		.ifindex = key->ifindex};
	size_t at = position_of(groups, &wanted);

	return at < groups->count && own_group_compare(&groups->items[at], &wanted) == 0;
}

/* By the map, not by the previous list: an earlier agent may have filled it. */
static void remove_unlisted(int map_fd, const struct own_groups *groups)
{
	struct local_member_key next;
	bool more = bpf_map_get_next_key(map_fd, NULL, &next) == 0;

	while (more) {
		struct local_member_key key = next;

		more = bpf_map_get_next_key(map_fd, &key, &next) == 0;
		if (!is_listed(groups, &key))
			bpf_map_delete_elem(map_fd, &key);
	}
}

bool local_members_set(struct dataplane *dataplane, struct own_groups groups)
{
	int map_fd = MAP_FD(dataplane, local_members);
	bool complete = true;

	dataplane->own_groups = groups;
	remove_unlisted(map_fd, &groups);
	for (size_t i = 0; i < groups.count; i++) {
		const struct own_group *own = &groups.items[i];
		struct local_member_key key = {own->ifindex, ip_version_of(&own->group), {0}};
		struct local_member member = {own->strict_rp_filter};

		memcpy(key.group, own->group.bytes, sizeof(key.group));
		complete &= bpf_map_update_elem(map_fd, &key, &member, BPF_ANY) == 0;
	}
	return complete;
}

bool local_members_want(const struct dataplane *dataplane, const struct addr *group)
{
	const struct own_groups *groups = &dataplane->own_groups;

	for (size_t i = position_of(groups, &(struct own_group){.group = *group});
	     i < groups->count && addr_equal(&groups->items[i].group, group); i++) {
		if (routed_links_find(dataplane, groups->items[i].ifindex))
			return true;
	}
	return false;
}
