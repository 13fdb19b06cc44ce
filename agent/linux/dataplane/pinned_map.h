/* Reads a map that another build may have made, knowing only its name. */
#pragma once

#include "linux/dataplane/layout.h"
#include "linux/dataplane/pins.h"

struct pinned_map {
	const struct layout *layout;
	int fd;
	struct bpf_map_info info;
	size_t copies; /* of a value: one, or one for each CPU */
	size_t stride;
	bool walking;
	uint8_t *key; /* NULL unless the map is open */
	uint8_t *value;
};

/* One that cannot be opened has no fields and no entries. */
void pinned_map_open(struct pinned_map *map, const struct pins *pins, const struct layout *layout,
		     const char *name);
void pinned_map_close(struct pinned_map *map);

struct field pinned_key_field(const struct pinned_map *map, const char *path);
struct field pinned_value_field(const struct pinned_map *map, const char *path);

/* Loads the next entry into key and value. After false the walk starts anew. */
bool pinned_map_next(struct pinned_map *map);
/* Loads the value of a key that is a 32-bit number. */
bool pinned_map_find(struct pinned_map *map, uint32_t key);
/* A field of the loaded value, summed over the CPUs. */
uint64_t pinned_map_sum(const struct pinned_map *map, struct field field);
