#include "linux/os/fib_table.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include <linux/filter.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/os/fib.h"
#include "linux/os/rtnl.h"
#include "linux/os/socket.h"

/* One usable hop of a route, or a route that has none of its own. */
struct fib_table_row {
	struct prefix prefix;
	uint8_t type;
	uint8_t distance;
	uint32_t metric;
	uint32_t nexthop_id;
	struct next_hop hop;
	uint32_t route; /* the place of its route's first row in the dump */
	uint32_t place;
};

static struct fib_table *table_of(struct monitor *monitor)
{
	return CONTAINER_OF(monitor, struct fib_table, monitor);
}

static void clear_rows(struct fib_table_rows *rows)
{
	memory_free(rows->items);
	*rows = (struct fib_table_rows){0};
}

static bool make_room(struct fib_table_rows *rows)
{
	if (rows->count < rows->room)
		return true;

	size_t room = 2 * rows->room + 16;
	struct fib_table_row *items = memory_resize(rows->items, room, sizeof(*items));
	if (items)
		*rows = (struct fib_table_rows){items, rows->count, room};
	return items;
}

static void add_route(struct fib_table *table, const struct rtnl_route *route)
{
	struct fib_table_rows *rows = &table->reading;
	struct fib_table_row row = {.prefix = route->destination,
				    .type = route->type,
				    .distance = route->usable.distance,
				    .metric = route->usable.metric,
				    .nexthop_id = route->nexthop_id,
				    .route = rows->count};

	for (size_t i = 0; i < MAX(route->usable.hop_count, 1); i++) {
		if (rows->count == FIB_TABLE_MAX) {
			table->overflowed = true;
			return;
		}
		if (!make_room(rows)) {
			table->monitor.round_spoiled = true;
			return;
		}
		row.hop = route->usable.hops[i];
		row.place = rows->count;
		rows->items[rows->count++] = row;
	}
}

static void on_route(struct fib_table *table, const struct nlmsghdr *message)
{
	struct monitor *monitor = &table->monitor;
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	struct rtnl_route route;

	if (!rtnl_decode_route(message, &route) || route.table != table->id)
		return;
	if (!monitor_is_dump_row(monitor, message)) {
		table->doubtful |=
			message->nlmsg_type == RTM_DELROUTE && header->rtm_family == AF_INET6;
		monitor_resync_soon(monitor);
	} else if (header->rtm_family == monitor->dump->family && !header->rtm_src_len &&
		   !route.tos) {
		add_route(table, &route);
	}
}

/* Routes come and go with links, addresses and nexthop objects. */
static void on_message(struct monitor *monitor, const struct nlmsghdr *message)
{
	struct fib_table *table = table_of(monitor);

	if (message->nlmsg_type == RTM_NEWROUTE || message->nlmsg_type == RTM_DELROUTE)
		on_route(table, message);
	else if (table->rows.count || monitor->dump)
		monitor_resync_soon(monitor);
}

static int compare_rows(const void *first, const void *second)
{
	const struct fib_table_row *a = first, *b = second;
	int order = prefix_compare(&a->prefix, &b->prefix);

	if (order)
		return order;
	return a->metric != b->metric ? COMPARE(a->metric, b->metric) : COMPARE(a->place, b->place);
}

static bool rows_match(const struct fib_table_row *a, const struct fib_table_row *b)
{
	return a->type == b->type && a->distance == b->distance && a->metric == b->metric &&
	       a->nexthop_id == b->nexthop_id && a->hop.ifindex == b->hop.ifindex &&
	       addr_equal(&a->hop.gateway, &b->hop.gateway) &&
	       a->place - a->route == b->place - b->route;
}

static void report_differences(const struct fib_table *table, const struct fib_table_rows *old)
{
	const struct fib_table_rows *new = &table->rows;

	for (size_t i = 0, j = 0; i < old->count || j < new->count;) {
		int order = i == old->count ? 1
			    : j == new->count
				    ? -1
				    : prefix_compare(&old->items[i].prefix, &new->items[j].prefix);

		if (order || !rows_match(&old->items[i], &new->items[j]))
			table->changed(table->context,
				       order < 0 ? &old->items[i].prefix : &new->items[j].prefix);
		i += order <= 0;
		j += order >= 0;
	}
}

static void on_round_begins(struct monitor *monitor)
{
	struct fib_table *table = table_of(monitor);

	table->reading.count = 0;
	table->overflowed = table->doubtful = false;
}

/*
 * A dump of IPv6 skips routes if others are deleted meanwhile, and another round is then due. This
 * one is dropped, but never two in a row, since some tables never hold still.
 */
static void on_sweep(struct monitor *monitor)
{
	struct fib_table *table = table_of(monitor);
	struct fib_table_rows old = table->rows, *rows = &table->rows;

	table->doubted = table->doubtful && !table->doubted;
	if (table->doubted)
		return;
	if (table->overflowed)
		log_warning("rpf-table %u has more than %d next hops; the rest are ignored",
			    table->id, FIB_TABLE_MAX);
	*rows = table->reading;
	table->reading = (struct fib_table_rows){0};
	if (rows->count)
		qsort(rows->items, rows->count, sizeof(*rows->items), compare_rows);
	memset(table->lengths, 0, sizeof(table->lengths));
	for (size_t i = 0; i < rows->count; i++)
		table->lengths[rows->items[i].prefix.addr.family][rows->items[i].prefix.length] =
			true;
	if (table->open) /* until then we are within a call by the core */
		report_differences(table, &old);
	clear_rows(&old);
}

/* The kernel drops the news of other tables, and leaves them out of a dump. */
static void on_opened(struct monitor *monitor, int fd)
{
	uint32_t id = table_of(monitor)->id;
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_H | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_type)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_NEWROUTE), 1, 0),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htons(RTM_DELROUTE), 0, 2),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS,
			 sizeof(struct nlmsghdr) + offsetof(struct rtmsg, rtm_table)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, id <= UINT8_MAX ? id : RT_TABLE_COMPAT, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog filter = {ARRAY_SIZE(code), code};

	/* Without the first, a datagram of a dump could begin with another table's route. */
	if (!socket_set_int(fd, SOL_NETLINK, NETLINK_GET_STRICT_CHK, 1) ||
	    setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) < 0)
		log_warning("cannot filter the changes of rpf-table (%s); reading those of all",
			    strerror(errno));
}

static void narrow(struct monitor *monitor, struct nlmsghdr *request)
{
	mnl_attr_put_u32(request, RTA_TABLE, table_of(monitor)->id);
}

static const int groups[] = {RTNLGRP_IPV4_ROUTE, RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_IFADDR,
			     RTNLGRP_NEXTHOP, RTNLGRP_LINK};
static const struct monitor_dump dumps[] = {
	{RTM_GETROUTE, sizeof(struct rtmsg), AF_INET},
	{RTM_GETROUTE, sizeof(struct rtmsg), AF_INET6},
};
static const struct monitor_subject subject = {
	.name = "routes of rpf-table",
	.groups = groups,
	.group_count = ARRAY_SIZE(groups),
	.dumps = dumps,
	.dump_count = ARRAY_SIZE(dumps),
	.needs_rtnl = true, /* a link's routes go after its news */
	.opened = on_opened,
	.round_begins = on_round_begins,
	.narrow = narrow,
	.message = on_message,
	.sweep = on_sweep,
};

void fib_table_close(struct fib_table *table)
{
	monitor_close(&table->monitor);
	clear_rows(&table->rows);
	clear_rows(&table->reading);
	memset(table->lengths, 0, sizeof(table->lengths));
	table->open = table->doubted = false;
}

static bool open_if_closed(struct fib_table *table)
{
	struct error error;

	if (!table->open && !monitor_open(&table->monitor, &subject, table->loop, &error)) {
		log_warning("%s; trying again", error.text);
		fib_table_close(table);
		return false;
	}
	table->open = true;
	return true;
}

static void follow(struct table_platform *platform, uint32_t id)
{
	struct fib_table *table = CONTAINER_OF(platform, struct fib_table, platform);

	if (id == table->id)
		return;
	fib_table_close(table);
	table->id = id;
	if (id)
		open_if_closed(table);
}

/* The first row whose prefix is not lower. */
static size_t find_row(const struct fib_table_rows *rows, const struct prefix *prefix)
{
	size_t first = 0;

	for (size_t end = rows->count; first < end;) {
		size_t middle = first + (end - first) / 2;

		if (prefix_compare(&rows->items[middle].prefix, prefix) < 0)
			first = middle + 1;
		else
			end = middle;
	}
	return first;
}

/* Reads the route whose first row is at *index, and moves past it. */
static void read_route(const struct fib_table *table, size_t *index, uint32_t ifindex,
		       struct unicast_route *out)
{
	const struct fib_table_rows *rows = &table->rows;
	const struct fib_table_row *first = &rows->items[*index];
	struct unicast_route all = {0};

	for (; *index < rows->count && rows->items[*index].route == first->route; ++*index) {
		if (rows->items[*index].hop.ifindex)
			all.hops[all.hop_count++] = rows->items[*index].hop;
	}
	if (!all.hop_count && first->nexthop_id)
		fib_lookup_nexthop(table->netlink, first->nexthop_id, first->prefix.addr.family,
				   &all);
	*out = (struct unicast_route){.prefix_length = first->prefix.length,
				      .table = table->id,
				      .distance = first->distance,
				      .metric = first->metric,
				      .failed = all.failed};
	for (size_t i = 0; first->type == RTN_UNICAST && i < all.hop_count; i++) {
		if (!ifindex || all.hops[i].ifindex == ifindex)
			out->hops[out->hop_count++] = all.hops[i];
	}
}

/* The best route of a prefix that is in working order, or NULL. */
static const struct fib_table_row *find_route(const struct fib_table *table,
					      const struct prefix *prefix, uint32_t ifindex,
					      struct unicast_route *out)
{
	const struct fib_table_rows *rows = &table->rows;

	for (size_t i = find_row(rows, prefix);
	     i < rows->count && !prefix_compare(&rows->items[i].prefix, prefix);) {
		const struct fib_table_row *row = &rows->items[i];

		read_route(table, &i, ifindex, out);
		if (row->type != RTN_UNICAST || out->hop_count || out->failed)
			return row;
	}
	return NULL;
}

static bool lookup(struct table_platform *platform, const struct addr *to, uint32_t ifindex,
		   struct unicast_route *out)
{
	struct fib_table *table = CONTAINER_OF(platform, struct fib_table, platform);

	if (table->id && !open_if_closed(table)) {
		*out = (struct unicast_route){.failed = true};
		return true;
	}
	for (int length = family_bits(to->family); length >= 0; length--) {
		if (!table->lengths[to->family][length])
			continue;

		struct prefix prefix = prefix_make(to, length);
		const struct fib_table_row *row = find_route(table, &prefix, ifindex, out);
		if (row)
			return row->type != RTN_THROW;
	}
	return false;
}

void fib_table_init(struct fib_table *table)
{
	table->platform = (struct table_platform){.follow = follow, .lookup = lookup};
}
