#include "linux/dataplane/layout.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/base/memory.h"
#include "xpimd/maps.h"

/* The one value of the pinned map. This format never changes. */
struct description {
	uint32_t version;
	uint8_t btf[];
};

int layout_describe(const struct bpf_object *object)
{
	uint32_t btf_size = 0;
	const void *btf = btf__raw_data(bpf_object__btf(object), &btf_size);
	uint32_t size = sizeof(struct description) + btf_size;
	struct description *description = btf ? memory_alloc(size) : NULL;
	uint32_t zero = 0;

	if (!description)
		return -ENOMEM;
	description->version = LAYOUT_VERSION;
	memcpy(description->btf, btf, btf_size);

	int fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "xpimd_layout", sizeof(zero), size, 1, NULL);
	int result = fd < 0 ? fd : bpf_map_update_elem(fd, &zero, description, BPF_ANY);
	memory_free(description);
	if (result && fd >= 0)
		close(fd);
	return result ? result : fd;
}

void layout_read(struct layout *layout, int map_fd)
{
	struct bpf_map_info info = {0};
	uint32_t info_size = sizeof(info);
	uint32_t zero = 0;

	*layout = (struct layout){0};
	if (map_fd < 0 || bpf_obj_get_info_by_fd(map_fd, &info, &info_size) ||
	    info.type != BPF_MAP_TYPE_ARRAY || info.value_size <= sizeof(struct description))
		return;

	struct description *description = memory_alloc(info.value_size);
	if (description && bpf_map_lookup_elem(map_fd, &zero, description) == 0) {
		layout->version = description->version;
		layout->types = btf__new(description->btf, info.value_size - sizeof(*description));
	}
	memory_free(description);
}

void layout_free(struct layout *layout)
{
	btf__free(layout->types);
	layout->types = NULL;
}

const char *layout_map_name(const struct layout *layout, size_t index)
{
	const struct btf *types = layout->types;
	int id = types ? btf__find_by_name_kind(types, ".maps", BTF_KIND_DATASEC) : -1;
	const struct btf_type *section = id > 0 ? btf__type_by_id(types, id) : NULL;

	if (!section || index >= btf_vlen(section))
		return NULL;

	const struct btf_type *map = btf__type_by_id(types, btf_var_secinfos(section)[index].type);
	return map ? btf__name_by_offset(types, map->name_off) : NULL;
}

static const struct btf_type *resolve(const struct btf *types, uint32_t type_id)
{
	int id = btf__resolve_type(types, type_id);

	return id > 0 ? btf__type_by_id(types, id) : NULL;
}

static uint32_t bits_of(const struct btf *types, uint32_t type_id)
{
	return 8 * (uint32_t)MAX(btf__resolve_size(types, type_id), 0);
}

/* Moves the field, and its type, to the member whose name has that length. */
static bool enter(const struct btf *types, uint32_t *type_id, struct field *field, const char *name,
		  size_t length)
{
	const struct btf_type *type = resolve(types, *type_id);

	for (uint32_t i = 0; type && btf_is_composite(type) && i < btf_vlen(type); i++) {
		const struct btf_member *member = &btf_members(type)[i];
		const char *own = btf__name_by_offset(types, member->name_off);

		if (own && strlen(own) == length && memcmp(own, name, length) == 0) {
			*type_id = member->type;
			field->first_bit += btf_member_bit_offset(type, i);
			field->bits = btf_member_bitfield_size(type, i);
			return true;
		}
	}
	return false;
}

struct field layout_field(const struct layout *layout, uint32_t type_id, const char *path)
{
	const struct btf *types = layout->types;
	struct field field = {0};

	if (!types)
		return field;
	while (*path) {
		size_t length = strcspn(path, ".");

		if (!enter(types, &type_id, &field, path, length))
			return (struct field){0};
		path += length + (path[length] == '.');
	}

	const struct btf_type *type = resolve(types, type_id);
	if (!field.bits)
		field.bits = bits_of(types, type_id);
	if (type && btf_is_array(type))
		field.element_bits = bits_of(types, btf_array(type)->type);
	return field;
}

/* BTF numbers bits in the order in which the host fills a bit-field. */
uint64_t field_number(struct field field, const uint8_t *bytes)
{
	const bool little = __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__;
	uint32_t end = field.first_bit + (field.bits <= 64 ? field.bits : 0);
	uint64_t number = 0;

	for (uint32_t at = field.first_bit; at < end;) {
		uint32_t count = MIN(8 - at % 8, end - at);
		uint32_t shift = little ? at % 8 : 8 - at % 8 - count;
		uint64_t part = (bytes[at / 8] >> shift) & ((1U << count) - 1);

		number = little ? number | part << (at - field.first_bit) : number << count | part;
		at += count;
	}
	return number;
}

size_t field_length(struct field field)
{
	return field.element_bits ? field.bits / field.element_bits : 0;
}

uint64_t field_element(struct field field, const uint8_t *bytes, size_t index)
{
	struct field element = {.first_bit = field.first_bit + index * field.element_bits,
				.bits = field.element_bits};

	return index < field_length(field) ? field_number(element, bytes) : 0;
}
