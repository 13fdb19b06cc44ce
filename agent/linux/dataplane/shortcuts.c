#include "linux/dataplane/shortcuts.h"

#include <bpf/bpf.h>
#include <bpf/btf.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "linux/dataplane/state.h"

#define ROUTES_PER_TURN 512
#define RETRY_MS SECONDS(60)

static const struct {
	uint32_t ip_version;
	int key_words;
	size_t slot_size;
	const char *slot_type;
} kinds[FAMILY_COUNT] = {
	{4, SHORTCUT_KEY4_WORDS, sizeof(struct shortcut_slot4), "shortcut_slot4"},
	{6, SHORTCUT_KEY6_WORDS, sizeof(struct shortcut_slot6), "shortcut_slot6"},
};

static int routes_fd(const struct dataplane *dataplane, enum family family)
{
	return family == FAMILY_IPV4 ? MAP_FD(dataplane, routes4) : MAP_FD(dataplane, routes6);
}

/* Slots. */

static uint64_t *slot_at(const struct shortcut_table *table, const void *key, uint32_t probe)
{
	uint32_t hash = shortcut_hash(key, kinds[table->family].key_words);

	return (void *)((char *)table->slots + ((hash & (table->slot_count - 1)) ^ probe) *
						       kinds[table->family].slot_size);
}

static struct shortcut *shortcut_in(const struct shortcut_table *table, uint64_t *slot)
{
	return (void *)(slot + kinds[table->family].key_words);
}

/* The word of the key in which the group begins. No datagram has 0 there, and a free slot has. */
static uint64_t *deciding_word(const struct shortcut_table *table, uint64_t *slot)
{
	return slot + kinds[table->family].key_words / 2;
}

static uint64_t *find(const struct shortcut_table *table, const void *key)
{
	for (uint32_t probe = 0; table->slots && probe < 2; probe++) {
		uint64_t *slot = slot_at(table, key, probe);

		if (memcmp(slot, key, kinds[table->family].key_words * sizeof(*slot)) == 0)
			return slot;
	}
	return NULL;
}

static void write_path(struct shortcut *shortcut, uint32_t in, uint32_t output_set)
{
	union shortcut_path path = {.in = in, .output_set = output_set};

	__atomic_store_n(&shortcut->path.word, path.word, __ATOMIC_SEQ_CST);
}

static uint64_t *claim(const struct shortcuts *shortcuts, const struct shortcut_table *table,
		       const uint64_t *key)
{
	for (uint32_t probe = 0; probe < 2; probe++) {
		uint64_t *slot = slot_at(table, key, probe), *deciding = deciding_word(table, slot);
		struct shortcut *shortcut = shortcut_in(table, slot);

		if (*deciding || shortcut->path.freed_in > shortcuts->safe_epoch)
			continue;
		*shortcut = (struct shortcut){0};
		for (int i = 0; i < kinds[table->family].key_words; i++) {
			if (slot + i != deciding)
				slot[i] = key[i];
		}
		__atomic_store_n(deciding, key[deciding - slot], __ATOMIC_SEQ_CST);
		return slot;
	}
	return NULL;
}

static void start_wait(struct dataplane *dataplane);

static void on_waited(struct dataplane *dataplane, struct rcu_job *job, bool succeeded)
{
	struct shortcuts *shortcuts = CONTAINER_OF(job, struct shortcuts, wait);

	shortcuts->waiting = false;
	if (!succeeded)
		return;
	shortcuts->safe_epoch = shortcuts->epoch - 1;
	if (shortcuts->freed_meanwhile)
		start_wait(dataplane);
}

static void start_wait(struct dataplane *dataplane)
{
	struct shortcuts *shortcuts = &dataplane->shortcuts;

	shortcuts->freed_meanwhile = shortcuts->waiting;
	if (shortcuts->waiting)
		return;
	shortcuts->waiting = true;
	shortcuts->epoch++;
	rcu_worker_wait(&dataplane->worker, &shortcuts->wait, on_waited);
}

/* Routes. */

void shortcuts_add_route(struct dataplane *dataplane, enum family family)
{
	dataplane->shortcuts.tables[family].route_count++;
}

void shortcuts_suspend(struct dataplane *dataplane, enum family family, const void *key)
{
	const struct shortcut_table *table = &dataplane->shortcuts.tables[family];
	uint64_t *slot = find(table, key);

	if (slot)
		write_path(shortcut_in(table, slot), 0, 0);
}

/* No flag asks for what only TC does. The programs set `contested` only while they ignore us. */
static bool is_plain(struct route_path path)
{
	return path.in && path.output_set != OUTPUT_SET_EMPTY && !path.gated && !path.wildcard &&
	       !path.screened && !path.local && !path.encapsulate && !path.report;
}

void shortcuts_set(struct dataplane *dataplane, enum family family, const void *key,
		   struct route_path path)
{
	const struct shortcut_table *table = &dataplane->shortcuts.tables[family];

	if (!table->slots || !is_plain(path))
		return;

	uint64_t *slot = find(table, key);
	if (slot || (slot = claim(&dataplane->shortcuts, table, key)))
		write_path(shortcut_in(table, slot), path.in, path.output_set);
}

void shortcuts_remove_route(struct dataplane *dataplane, enum family family, const void *key)
{
	struct shortcut_table *table = &dataplane->shortcuts.tables[family];
	uint64_t *slot = find(table, key);

	table->route_count--;
	if (!slot)
		return;
	write_path(shortcut_in(table, slot), 0, dataplane->shortcuts.epoch);
	__atomic_store_n(deciding_word(table, slot), 0, __ATOMIC_SEQ_CST);
	start_wait(dataplane);
}

void shortcuts_add_counts(const struct dataplane *dataplane, enum family family, const void *key,
			  struct route_counters *counters)
{
	const struct shortcut_table *table = &dataplane->shortcuts.tables[family];
	uint64_t *slot = find(table, key);

	if (!slot)
		return;
	counters->xdp_packets += shortcut_in(table, slot)->packets;
	counters->bytes += shortcut_in(table, slot)->bytes;
}

/* Tables. */

static size_t size_of(const struct shortcut_table *table)
{
	return table->slot_count * kinds[table->family].slot_size;
}

static void make(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	LIBBPF_OPTS(bpf_map_create_opts, options, .map_flags = SHORTCUT_MAP_FLAGS);
	struct shortcut_table *table = CONTAINER_OF(inquiry, struct shortcut_table, inquiry);
	uint32_t zero = 0;

	(void)netlink;
	table->fd = bpf_map_create(BPF_MAP_TYPE_ARRAY, "xpimd_shortcuts", sizeof(zero),
				   kinds[table->family].slot_size, table->slot_count, &options);
	if (table->fd < 0)
		return;

	void *slots = mmap(NULL, size_of(table), PROT_READ | PROT_WRITE, MAP_SHARED, table->fd, 0);
	if (slots == MAP_FAILED)
		return;
	if (bpf_map_update_elem(table->outer_fd, &zero, &table->fd, BPF_ANY))
		munmap(slots, size_of(table));
	else
		table->made = slots;
}

static void take(struct rtnl_inquiry *inquiry)
{
	struct shortcut_table *table = CONTAINER_OF(inquiry, struct shortcut_table, inquiry);
	struct dataplane *dataplane = table->dataplane;

	table->slots = table->made;
	timer_start(dataplane->clock, &table->timer, table->slots ? 1 : RETRY_MS);
	if (table->slots) {
		lease_announce_shortcuts(dataplane);
		pins_set_hook(&dataplane->pins, HOOK_PIN_SHORTCUTS, kinds[table->family].ip_version,
			      table->fd);
		return;
	}
	log_warning("no memory for the table that makes XDP faster with many routes; trying again");
	if (table->fd >= 0)
		close(table->fd);
	table->fd = -1;
}

static void list_older_routes(struct timer *timer)
{
	struct shortcut_table *table = CONTAINER_OF(timer, struct shortcut_table, timer);
	int fd = routes_fd(table->dataplane, table->family);
	struct route_entry entry;

	if (!table->slots)
		return;
	for (int i = 0; i < ROUTES_PER_TURN; i++) {
		if (bpf_map_get_next_key(fd, table->has_cursor ? &table->cursor : NULL,
					 &table->cursor))
			return;
		table->has_cursor = true;
		if (bpf_map_lookup_elem(fd, &table->cursor, &entry) == 0)
			shortcuts_set(table->dataplane, table->family, &table->cursor, entry.path);
	}
	timer_start(table->dataplane->clock, timer, 1);
}

void shortcuts_review(struct dataplane *dataplane)
{
	FOREACH_FAMILY(family) {
		struct shortcut_table *table = &dataplane->shortcuts.tables[family];

		if (table->slots || table->inquiry.pending || timer_is_running(&table->timer) ||
		    table->route_count < dataplane->shortcuts.routes_min ||
		    !dataplane->links.xdp_count || dataplane->predecessor.present)
			continue;
		table->outer_fd = family == FAMILY_IPV4 ? MAP_FD(dataplane, shortcuts4)
							: MAP_FD(dataplane, shortcuts6);
		table->slot_count = dataplane->programs.shortcut_slots;
		rtnl_inquire(dataplane->gate, &dataplane->netlink, &table->inquiry);
	}
}

void shortcuts_init(struct dataplane *dataplane)
{
	dataplane->shortcuts.routes_min = SHORTCUTS_ROUTES_MIN;
	dataplane->shortcuts.epoch = 1;
	FOREACH_FAMILY(family) {
		struct shortcut_table *table = &dataplane->shortcuts.tables[family];

		*table = (struct shortcut_table){.dataplane = dataplane,
						 .family = family,
						 .fd = -1,
						 .inquiry = {.ask = make, .take = take}};
		timer_init(&table->timer, list_older_routes);
	}
}

void shortcuts_close(struct dataplane *dataplane)
{
	FOREACH_FAMILY(family) {
		struct shortcut_table *table = &dataplane->shortcuts.tables[family];

		rtnl_withdraw(dataplane->gate, &table->inquiry);
		timer_stop(&table->timer);
		if (table->made)
			munmap(table->made, size_of(table));
		if (table->fd >= 0)
			close(table->fd);
	}
}

/* A predecessor's tables. */

static void adopt_slots(struct dataplane *dataplane, enum family family, const uint8_t *slots,
			const struct bpf_map_info *info)
{
	const struct layout *layout = &dataplane->predecessor.layout;
	int type = btf__find_by_name_kind(layout->types, kinds[family].slot_type, BTF_KIND_STRUCT);
	struct field key = layout_field(layout, MAX(type, 0), "key");
	struct field packets = layout_field(layout, MAX(type, 0), "shortcut.packets");
	struct field bytes = layout_field(layout, MAX(type, 0), "shortcut.bytes");
	int fd = routes_fd(dataplane, family);
	struct route_entry entry;

	if (key.bits != 64U * kinds[family].key_words ||
	    layout_field(layout, type, "").bits != 8 * info->value_size)
		return;
	for (size_t i = 0; i < info->max_entries; i++) {
		const uint8_t *slot = slots + i * info->value_size,
			      *route = slot + key.first_bit / 8;

		if (!field_number(packets, slot) || bpf_map_lookup_elem(fd, route, &entry))
			continue;
		entry.counters.xdp_packets += field_number(packets, slot);
		entry.counters.bytes += field_number(bytes, slot);
		bpf_map_update_elem(fd, route, &entry, BPF_EXIST);
	}
}

void shortcuts_adopt_counts(struct dataplane *dataplane)
{
	if (!dataplane->predecessor.layout.types)
		return;
	FOREACH_FAMILY(family) {
		int fd = pins_get_hook(&dataplane->pins, HOOK_PIN_SHORTCUTS,
				       kinds[family].ip_version);
		struct bpf_map_info info = {0};
		uint32_t info_size = sizeof(info);

		if (fd < 0)
			continue;
		bpf_obj_get_info_by_fd(fd, &info, &info_size);

		size_t size = (size_t)info.max_entries * info.value_size;
		void *slots = mmap(NULL, size, PROT_READ, MAP_SHARED, fd, 0);
		if (slots != MAP_FAILED) {
			adopt_slots(dataplane, family, slots, &info);
			munmap(slots, size);
		}
		close(fd);
	}
}

void shortcuts_take_over(struct dataplane *dataplane)
{
	FOREACH_FAMILY(family)
		pins_remove_hook(&dataplane->pins, HOOK_PIN_SHORTCUTS, kinds[family].ip_version);
}
