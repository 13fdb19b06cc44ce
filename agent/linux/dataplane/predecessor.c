#include "linux/dataplane/predecessor.h"

#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "linux/dataplane/state.h"

void predecessor_open(struct predecessor *old, const struct pins *pins)
{
	int fd = pins_get(pins, LAYOUT_PIN);

	layout_read(&old->layout, fd);
	if (fd >= 0)
		close(fd);
	pinned_map_open(&old->slots, pins, &old->layout, "interface_slots");
	pinned_map_open(&old->interfaces, pins, &old->layout, "interfaces");
	pinned_map_open(&old->verdicts, pins, &old->layout, "data_verdicts");
	pinned_map_open(&old->lease, pins, &old->layout, "lease");
	old->present = old->slots.key && old->slots.info.key_size == sizeof(uint32_t);
}

void predecessor_close(struct predecessor *old)
{
	pinned_map_close(&old->slots);
	pinned_map_close(&old->interfaces);
	pinned_map_close(&old->verdicts);
	pinned_map_close(&old->lease);
	layout_free(&old->layout);
	old->present = false;
}

void predecessor_end_lease(struct predecessor *old)
{
	struct field lapsed = pinned_value_field(&old->lease, "lapsed");
	uint32_t zero = 0;

	if (lapsed.bits && pinned_map_find(&old->lease, zero)) {
		old->lease.value[lapsed.first_bit / 8] = 1;
		bpf_map_update_elem(old->lease.fd, &zero, old->lease.value, BPF_ANY);
	}
}

/* Links. */

bool predecessor_has_link(struct predecessor *old, uint32_t ifindex)
{
	return pinned_map_find(&old->slots, ifindex);
}

bool predecessor_next_link(struct predecessor *old, uint32_t *ifindex)
{
	if (!old->present || !pinned_map_next(&old->slots))
		return false;
	memcpy(ifindex, old->slots.key, sizeof(*ifindex));
	return true;
}

static uint64_t number_named(const struct pinned_map *map, const char *path)
{
	return pinned_map_sum(map, pinned_value_field(map, path));
}

static bool load_link(struct predecessor *old, uint32_t ifindex)
{
	if (!predecessor_has_link(old, ifindex))
		return false;

	uint32_t slot = number_named(&old->slots, "");
	return pinned_map_find(&old->interfaces, slot) && pinned_map_find(&old->verdicts, slot);
}

bool predecessor_sent_hellos(struct predecessor *old, uint32_t ifindex)
{
	return load_link(old, ifindex) &&
	       number_named(&old->interfaces, "allowed_pim_types") & 1U << PIM_TYPE_HELLO;
}

bool predecessor_took_joins(struct predecessor *old, uint32_t ifindex)
{
	return load_link(old, ifindex) &&
	       number_named(&old->interfaces, "allowed_pim_types") & 1U << PIM_TYPE_JOIN_PRUNE;
}

bool predecessor_used_ipsec(struct predecessor *old, uint32_t ifindex)
{
	return load_link(old, ifindex) && number_named(&old->interfaces, "ipsec");
}

void predecessor_copy_counters(struct predecessor *old, uint32_t ifindex, struct interface *entry,
			       struct data_verdicts *data)
{
	if (!load_link(old, ifindex))
		return;
#define X(id, name, help) data->name = number_named(&old->verdicts, #name);
	DATA_VERDICTS(X)
#undef X
#define X(id, name, help) entry->verdicts.name = number_named(&old->interfaces, "verdicts." #name);
	CONTROL_VERDICTS(X)
#undef X

	struct field types = pinned_value_field(&old->interfaces, "pim_types");
	for (size_t type = 0; type < PIM_TYPE_VALUES; type++)
		entry->pim_types[type] = field_element(types, old->interfaces.value, type);
}

static struct addr address_in(struct field field, const uint8_t *bytes, enum family family)
{
	uint8_t address[16];

	for (size_t i = 0; i < sizeof(address); i++)
		address[i] = field_element(field, bytes, i);
	return addr_from_bytes(family, address);
}

static bool has_lapsed(struct dataplane *dataplane)
{
	struct pinned_map map;

	pinned_map_open(&map, &dataplane->pins, &dataplane->predecessor.layout, "lease");

	bool lapsed = pinned_map_find(&map, 0) && number_named(&map, "lapsed");
	pinned_map_close(&map);
	return lapsed;
}

static struct neighbor_key neighbor_in(const uint8_t *bytes, struct field ifindex,
				       struct field version, struct field address)
{
	struct neighbor_key key = {field_number(ifindex, bytes), field_number(version, bytes), {0}};

	for (size_t i = 0; i < sizeof(key.address); i++)
		key.address[i] = field_element(address, bytes, i);
	return key;
}

static void read_known_routers(struct dataplane *dataplane, struct known_router *routers)
{
	struct pinned_map map;

	pinned_map_open(&map, &dataplane->pins, &dataplane->predecessor.layout, "known_routers");

	struct field sender = pinned_value_field(&map, "sender");
	struct field ifindex = pinned_value_field(&map, "as_neighbor.ifindex");
	struct field version = pinned_value_field(&map, "as_neighbor.ip_version");
	struct field address = pinned_value_field(&map, "as_neighbor.address");
	for (uint32_t slot = 0; slot < ROUTER_SLOTS && pinned_map_find(&map, slot); slot++)
		routers[slot] = (struct known_router){
			.sender = field_number(sender, map.value),
			.as_neighbor = neighbor_in(map.value, ifindex, version, address)};
	pinned_map_close(&map);
}

/* Or the neighbour's data would pass for a host's until its next Hello. */
static void adopt_known_router(struct dataplane *dataplane, struct known_router *routers,
			       const struct neighbor_key *neighbor)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	for (uint32_t slot = 0; slot < ROUTER_SLOTS; slot++) {
		if (routers[slot].as_neighbor.ifindex != neighbor->ifindex ||
		    memcmp(&routers[slot].as_neighbor, neighbor, sizeof(*neighbor)) != 0)
			continue;
		routers[slot].until_ms = now.tv_sec * 1000 + ROUTER_ADOPTED_MS;
		bpf_map_update_elem(MAP_FD(dataplane, known_routers), &slot, &routers[slot], 0);
	}
}

void dataplane_adopt_neighbors(struct dataplane *dataplane, const struct dataplane_heir *heir)
{
	struct pinned_map map;

	if (!dataplane->predecessor.present || has_lapsed(dataplane))
		return;

	struct known_router routers[ROUTER_SLOTS] = {0};
	read_known_routers(dataplane, routers);
	pinned_map_open(&map, &dataplane->pins, &dataplane->predecessor.layout, "neighbors");

	struct field ifindex = pinned_key_field(&map, "ifindex");
	struct field version = pinned_key_field(&map, "ip_version");
	struct field bytes = pinned_key_field(&map, "address");
	while (bytes.bits && pinned_map_next(&map)) {
		struct neighbor_key key = neighbor_in(map.key, ifindex, version, bytes);
		struct addr address = addr_from_bytes(
			key.ip_version == 4 ? FAMILY_IPV4 : FAMILY_IPV6, key.address);

		adopt_known_router(dataplane, routers, &key);
		heir->neighbor(heir->context, key.ifindex, &address);
	}
	pinned_map_close(&map);
}

/* Output sets, as one sorted list of their members. */

struct set_member {
	uint32_t set;
	uint32_t ifindex;
};

struct old_sets {
	struct set_member *members;
	size_t count;
	size_t room;
	uint32_t *outputs; /* room for any one set */
};

static int compare_members(const void *left, const void *right)
{
	const struct set_member *a = left, *b = right;

	return a->set != b->set ? COMPARE(a->set, b->set) : COMPARE(a->ifindex, b->ifindex);
}

static bool add_member(struct old_sets *sets, struct set_member member)
{
	if (sets->count == sets->room) {
		size_t room = 2 * sets->room + 64;
		struct set_member *members = memory_resize(sets->members, room, sizeof(member));

		if (!members)
			return false;
		sets->members = members;
		sets->room = room;
	}
	sets->members[sets->count++] = member;
	return true;
}

static bool read_sets(struct dataplane *dataplane, struct old_sets *sets)
{
	struct pinned_map map;

	pinned_map_open(&map, &dataplane->pins, &dataplane->predecessor.layout, "outputs");

	struct field set = pinned_key_field(&map, "output_set");
	struct field ifindexes = pinned_value_field(&map, "ifindexes");
	bool good = set.bits && field_length(ifindexes);
	while (good && pinned_map_next(&map)) {
		for (size_t i = 0; good && i < field_length(ifindexes); i++) {
			struct set_member member = {field_number(set, map.key),
						    field_element(ifindexes, map.value, i)};

			good = !member.ifindex || add_member(sets, member);
		}
	}
	pinned_map_close(&map);
	if (sets->count)
		qsort(sets->members, sets->count, sizeof(*sets->members), compare_members);
	sets->outputs = memory_resize(NULL, sets->count + 1, sizeof(*sets->outputs));
	return good && sets->outputs;
}

/* Fills sets->outputs. */
static size_t list_set(const struct old_sets *sets, uint32_t set)
{
	size_t first = 0, count = 0;

	for (size_t end = sets->count; first < end;) {
		size_t middle = first + (end - first) / 2;

		if (sets->members[middle].set < set)
			first = middle + 1;
		else
			end = middle;
	}
	for (; first + count < sets->count && sets->members[first + count].set == set; count++)
		sets->outputs[count] = sets->members[first + count].ifindex;
	return count;
}

/* Routes. */

#define ROUTE_COUNTERS(X) X(xdp_packets) X(tc_packets) X(bytes) X(not_forwarded) X(wrong_interface)

struct counter_fields {
#define X(name) struct field name;
	ROUTE_COUNTERS(X)
#undef X
};

static void add_counters(struct route_counters *sums, const struct pinned_map *map,
			 const struct counter_fields *fields)
{
#define X(name) sums->name += pinned_map_sum(map, fields->name);
	ROUTE_COUNTERS(X)
#undef X
}

static bool adopt_routes(struct dataplane *dataplane, const struct dataplane_heir *heir,
			 const struct old_sets *sets, enum family family)
{
	const struct layout *layout = &dataplane->predecessor.layout;
	struct counter_fields own_counters, busy_counters;
	struct pinned_map map, busy;

	pinned_map_open(&map, &dataplane->pins, layout,
			family == FAMILY_IPV4 ? "routes4" : "routes6");
	pinned_map_open(&busy, &dataplane->pins, layout, "busy_routes");
#define X(name)                                                          \
	own_counters.name = pinned_value_field(&map, "counters." #name); \
	busy_counters.name = pinned_value_field(&busy, #name);
	ROUTE_COUNTERS(X)
#undef X

	struct field source = pinned_key_field(&map, "source");
	struct field group = pinned_key_field(&map, "group");
	struct field in = pinned_value_field(&map, "path.in");
	struct field set = pinned_value_field(&map, "path.output_set");
	struct field report = pinned_value_field(&map, "path.report");
	struct field screened = pinned_value_field(&map, "path.screened");
	struct field id = pinned_value_field(&map, "id");
	bool readable = source.bits && group.bits && in.bits && set.bits;

	while (readable && pinned_map_next(&map)) {
		struct sg sg = {address_in(source, map.key, family),
				address_in(group, map.key, family)};
		struct forwarding forwarding = {
			.in = field_number(in, map.value),
			.out = sets->outputs,
			.out_count = list_set(sets, field_number(set, map.value)),
			.screened = field_number(screened, map.value),
			.report = field_number(report, map.value),
		};
		struct route_counters counters = {0};

		add_counters(&counters, &map, &own_counters);
		if (pinned_map_find(&busy, field_number(id, map.value)))
			add_counters(&counters, &busy, &busy_counters);
		if (routes_adopt(dataplane, &sg, &forwarding, &counters))
			heir->route(heir->context, &sg, &forwarding);
		else
			log_warning("no room to adopt %s; raise limits.routes", SG_TEXT(&sg));
	}
	pinned_map_close(&busy);
	pinned_map_close(&map);
	return readable;
}

void dataplane_adopt_routes(struct dataplane *dataplane, const struct dataplane_heir *heir)
{
	uint32_t version = dataplane->predecessor.layout.version;
	struct old_sets sets = {0};

	if (!dataplane->predecessor.present)
		return;
	if (has_lapsed(dataplane)) {
		log_info("the earlier agent's routes have lapsed; starting without them");
		return;
	}
	if (read_sets(dataplane, &sets) && adopt_routes(dataplane, heir, &sets, FAMILY_IPV4) &&
	    adopt_routes(dataplane, heir, &sets, FAMILY_IPV6))
		log_info("adopted %zu routes from layout %u into layout %u", dataplane->route_count,
			 version, LAYOUT_VERSION);
	else
		log_warning("cannot read the routes of layout %u; streams pause until they are "
			    "learned again",
			    version);
	shortcuts_adopt_counts(dataplane);
	memory_free(sets.members);
	memory_free(sets.outputs);
}
