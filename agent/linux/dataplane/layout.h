/*
 * Lets one build read another's maps. Beside its maps an agent pins their version and their BTF,
 * and its successor finds each field by name. The kernel has the same BTF, but hands it only to
 * CAP_SYS_ADMIN.
 */
#pragma once

#include <bpf/libbpf.h>

#define LAYOUT_PIN "layout"

struct layout {
	uint32_t version;
	struct btf *types; /* NULL if there is no description */
};

/* Where a member lies in a key or a value. No bits if it is not there. */
struct field {
	uint32_t first_bit;
	uint32_t bits;
	uint32_t element_bits; /* of an array */
};

/* A map that describes the object: a descriptor, or a negative error number. */
int layout_describe(const struct bpf_object *object);
/* From such a map. The descriptor may be negative. */
void layout_read(struct layout *layout, int map_fd);
void layout_free(struct layout *layout);

/* NULL after the last. */
const char *layout_map_name(const struct layout *layout, size_t index);
/* By a path such as "path.in", or "" for the whole type. */
struct field layout_field(const struct layout *layout, uint32_t type_id, const char *path);

/* A field that is not there reads as 0, and so does an element beyond the end. */
uint64_t field_number(struct field field, const uint8_t *bytes);
uint64_t field_element(struct field field, const uint8_t *bytes, size_t index);
size_t field_length(struct field field);
