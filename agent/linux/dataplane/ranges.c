/* Static ranges: see bpf/range.h. Like the routes, they live only in their map. */
#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/state.h"

static struct range_key key_of(const struct route_range *range)
{
	struct range_key key = {.prefix_length = RANGE_KEY_FIXED_BITS + range->source.length,
				.ifindex = range->in,
				.ip_version = ip_version_of(&range->group.addr),
				.group_length = range->group.length};

	memcpy(key.group, range->group.addr.bytes, sizeof(key.group));
	memcpy(key.source, range->source.addr.bytes, sizeof(key.source));
	return key;
}

/* A look-up gives the longest match. That is the range itself unless a shorter key finds it too. */
static bool read_range(const struct dataplane *dataplane, const struct route_range *range,
		       struct route_entry *entry)
{
	int map_fd = MAP_FD(dataplane, ranges);
	struct range_key key = key_of(range);
	struct route_entry wider;

	if (bpf_map_lookup_elem(map_fd, &key, entry))
		return false;
	key.prefix_length--;
	return bpf_map_lookup_elem(map_fd, &key, &wider) || wider.id != entry->id;
}

/* A search that is under way finds each byte as it was or as it will be, and either will do. */
static void count_length(struct dataplane *dataplane, const struct prefix *group, int change)
{
	volatile struct range_lengths *lengths = &dataplane->programs.router->bss->range_lengths;
	volatile uint8_t *below = group->addr.family == FAMILY_IPV4 ? lengths->ipv4 : lengths->ipv6;
	uint32_t *counts = dataplane->ranges_by_length[group->addr.family];

	counts[group->length] += change;
	for (size_t length = 1; length <= RANGE_LENGTH_START; length++)
		below[length] = counts[length - 1] ? length - 1 : below[length - 1];
}

/* The local stack may have joined any of its groups. */
bool dataplane_range_set(struct dataplane *dataplane, const struct route_range *range,
			 const uint32_t *out, size_t out_count)
{
	struct range_key key = key_of(range);
	struct route_entry entry;
	bool exists = read_range(dataplane, range, &entry);
	uint32_t set;

	if (!exists)
		entry = (struct route_entry){.path = {.in = range->in, .local = true},
					     .id = ++dataplane->last_route_id,
					     .counted_by = COUNTED_BY_NOBODY};
	if (!output_set_acquire(dataplane, out, out_count, &set))
		return false;

	uint32_t old_set = entry.path.output_set;
	entry.path.output_set = set;

	bool written = (exists && set == old_set) ||
		       bpf_map_update_elem(MAP_FD(dataplane, ranges), &key, &entry, BPF_ANY) == 0;
	output_set_release(dataplane, written ? old_set : set);
	if (written && !exists)
		count_length(dataplane, &range->group, 1);
	return written;
}

void dataplane_range_clear(struct dataplane *dataplane, const struct route_range *range)
{
	struct range_key key = key_of(range);
	struct route_entry entry;

	if (!read_range(dataplane, range, &entry) ||
	    bpf_map_delete_elem(MAP_FD(dataplane, ranges), &key))
		return;
	count_length(dataplane, &range->group, -1);
	bpf_map_delete_elem(MAP_FD(dataplane, busy_routes), &entry.id);
	output_set_release(dataplane, entry.path.output_set);
}

bool dataplane_range_status(const struct dataplane *dataplane, const struct route_range *range,
			    struct dataplane_route_status *out)
{
	struct route_entry entry;

	*out = (struct dataplane_route_status){.path = ""};
	if (!read_range(dataplane, range, &entry))
		return false;
	*out = routes_count(dataplane, &entry);
	out->path = "tc";
	return true;
}
