#include "fuzz/node/plane.h"

#include <stdlib.h>

#include "fuzz/node/node.h"

enum entry_kind {
	ENTRY_ROUTE,
	ENTRY_RANGE,
	ENTRY_STATIC_RANGE,
	ENTRY_NEIGHBOR,
};

struct key {
	enum entry_kind kind;
	struct sg sg;    /* the address of a range or a neighbour is its source */
	uint32_t number; /* a neighbour's ifindex, or a range's class and length */
};

struct entry {
	RB_ENTRY(entry) node;
	struct key key;
	struct forwarding forwarding;
	uint32_t out[LINKS];
};

static RB_HEAD(entry_tree, entry) entries;

static int entry_compare(const struct entry *a, const struct entry *b)
{
	if (a->key.kind != b->key.kind)
		return COMPARE(a->key.kind, b->key.kind);
	if (a->key.number != b->key.number)
		return COMPARE(a->key.number, b->key.number);
	return sg_compare(&a->key.sg, &b->key.sg);
}

RB_GENERATE_LOCAL(entry_tree, entry, node, entry_compare)

static struct entry *find(struct key key)
{
	return RB_FIND(entry_tree, &entries, &(struct entry){.key = key});
}

/* Nothing is added or removed twice. */
static void set_present(struct key key, bool present)
{
	struct entry *entry = find(key);

	require(present == !entry);
	node.effects++;
	if (entry) {
		free(RB_REMOVE(entry_tree, &entries, entry));
		return;
	}
	entry = calloc(1, sizeof(*entry));
	entry->key = key;
	RB_INSERT(entry_tree, &entries, entry);
}

static bool route_set(struct platform *platform, const struct sg *sg,
		      const struct forwarding *forwarding)
{
	struct key key = {ENTRY_ROUTE, *sg};

	(void)platform;
	require(addr_is_routable_group(&sg->group) && sg->source.family == sg->group.family);
	require(sg_is_wildcard(sg) || addr_is_routable_source(&sg->source));
	require(forwarding->in <= LINKS && forwarding->out_count <= LINKS);
	for (size_t i = 0; i < forwarding->out_count; i++) {
		require(forwarding->out[i] != forwarding->in && forwarding->out[i] <= LINKS);
		require(forwarding->out[i] > (i ? forwarding->out[i - 1] : 0));
	}
	if (!node_allows(REFUSE_ROUTES))
		return false;
	if (!find(key))
		set_present(key, true);

	struct entry *entry = find(key);
	for (size_t i = 0; i < forwarding->out_count; i++)
		entry->out[i] = forwarding->out[i];
	entry->forwarding = *forwarding;
	entry->forwarding.out = entry->out;
	return true;
}

static void route_clear(struct platform *platform, const struct sg *sg)
{
	(void)platform;
	set_present((struct key){ENTRY_ROUTE, *sg}, false);
}

static uint64_t route_packets(struct platform *platform, const struct sg *sg)
{
	(void)platform;
	return find((struct key){ENTRY_ROUTE, *sg}) ? node.packets : 0;
}

static bool groups_set(struct platform *platform, enum group_class class,
		       const struct prefix *range, bool present)
{
	(void)platform;
	if (present && !node_allows(REFUSE_RANGES))
		return false;
	set_present((struct key){ENTRY_RANGE, {range->addr}, class << 8 | range->length}, present);
	return true;
}

static struct key key_of(const struct route_range *range)
{
	return (struct key){ENTRY_STATIC_RANGE,
			    {range->source.addr, range->group.addr},
			    range->in << 16 | range->source.length << 8 | range->group.length};
}

static bool range_set(struct platform *platform, const struct route_range *range,
		      const uint32_t *out, size_t out_count)
{
	(void)platform;
	for (size_t i = 0; i < out_count; i++)
		require(out[i] != range->in && out[i] > (i ? out[i - 1] : 0));
	if (!node_allows(REFUSE_ROUTES))
		return false;
	if (!find(key_of(range)))
		set_present(key_of(range), true);
	return true;
}

static void range_clear(struct platform *platform, const struct route_range *range)
{
	(void)platform;
	if (find(key_of(range)))
		set_present(key_of(range), false);
}

static bool neighbor_set(struct platform *platform, uint32_t ifindex, const struct addr *address,
			 bool present)
{
	(void)platform;
	set_present((struct key){ENTRY_NEIGHBOR, {*address}, ifindex}, present);
	return true;
}

static uint32_t path_mtu(struct platform *platform, const struct addr *from, const struct addr *to)
{
	(void)platform, (void)from, (void)to;
	return 1280;
}

static bool send_too_big(struct platform *platform, const struct addr *source,
			 struct reader datagram, uint32_t mtu)
{
	(void)platform, (void)source;
	return datagram.left > mtu;
}

void plane_start(struct platform *platform)
{
	platform->path_mtu = path_mtu;
	platform->send_too_big = send_too_big;
	platform->route_set = route_set;
	platform->route_swap = route_set;
	platform->route_clear = route_clear;
	platform->route_packets = route_packets;
	platform->range_set = range_set;
	platform->range_clear = range_clear;
	platform->groups_set = groups_set;
	platform->neighbor_set = neighbor_set;
}

void plane_hand_to(struct router *router)
{
	struct entry *entry, *next;

	RB_FOREACH_SAFE(entry, entry_tree, &entries, next) {
		if (entry->key.kind == ENTRY_NEIGHBOR) {
			router_adopt_neighbor(router, entry->key.number, &entry->key.sg.source);
			set_present(entry->key, false);
		}
	}
	RB_FOREACH_SAFE(entry, entry_tree, &entries, next) {
		if (entry->key.kind == ENTRY_ROUTE)
			router_adopt_route(router, &entry->key.sg, &entry->forwarding);
	}
	RB_FOREACH_SAFE(entry, entry_tree, &entries, next) {
		if (entry->key.kind == ENTRY_STATIC_RANGE)
			set_present(entry->key, false);
	}
	router_take_over(router);
}

void plane_require_empty(void)
{
	require(RB_EMPTY(&entries));
}
