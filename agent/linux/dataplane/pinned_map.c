#include "linux/dataplane/pinned_map.h"

#include <bpf/bpf.h>
#include <unistd.h>

#include "lib/base/memory.h"

void pinned_map_open(struct pinned_map *map, const struct pins *pins, const struct layout *layout,
		     const char *name)
{
	uint32_t size = sizeof(map->info);

	*map = (struct pinned_map){.layout = layout, .fd = pins_get(pins, name)};
	if (map->fd < 0)
		return;
	if (bpf_obj_get_info_by_fd(map->fd, &map->info, &size) == 0) {
		bool per_cpu = map->info.type == BPF_MAP_TYPE_PERCPU_ARRAY ||
			       map->info.type == BPF_MAP_TYPE_PERCPU_HASH ||
			       map->info.type == BPF_MAP_TYPE_LRU_PERCPU_HASH;

		map->copies = per_cpu ? (size_t)MAX(libbpf_num_possible_cpus(), 1) : 1;
		map->stride = ((size_t)map->info.value_size + 7) / 8 * 8;
		map->key = memory_alloc(map->info.key_size + map->copies * map->stride);
	}
	if (map->key)
		map->value = map->key + map->info.key_size;
	else
		close(map->fd);
}

void pinned_map_close(struct pinned_map *map)
{
	if (map->key)
		close(map->fd);
	memory_free(map->key);
	map->key = NULL;
}

static struct field find_field(const struct pinned_map *map, uint32_t type_id, uint32_t size,
			       const char *path)
{
	struct field field = layout_field(map->layout, type_id, path);

	return map->key && (uint64_t)field.first_bit + field.bits <= UINT64_C(8) * size
		       ? field
		       : (struct field){0};
}

struct field pinned_key_field(const struct pinned_map *map, const char *path)
{
	return find_field(map, map->info.btf_key_type_id, map->info.key_size, path);
}

struct field pinned_value_field(const struct pinned_map *map, const char *path)
{
	return find_field(map, map->info.btf_value_type_id, map->info.value_size, path);
}

bool pinned_map_next(struct pinned_map *map)
{
	map->walking = map->key &&
		       !bpf_map_get_next_key(map->fd, map->walking ? map->key : NULL, map->key) &&
		       !bpf_map_lookup_elem(map->fd, map->key, map->value);
	return map->walking;
}

bool pinned_map_find(struct pinned_map *map, uint32_t key)
{
	return map->key && map->info.key_size == sizeof(key) &&
	       bpf_map_lookup_elem(map->fd, &key, map->value) == 0;
}

uint64_t pinned_map_sum(const struct pinned_map *map, struct field field)
{
	uint64_t sum = 0;

	for (size_t i = 0; i < map->copies; i++)
		sum += field_number(field, map->value + i * map->stride);
	return sum;
}
