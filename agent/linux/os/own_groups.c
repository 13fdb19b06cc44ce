#include "linux/os/own_groups.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/wire/gmp.h"

#define RP_FILTER_STRICT 1
#define LINE_SIZE 256
#define BLANKS " \t\n"

struct collector {
	struct own_groups groups;
	size_t capacity;
	size_t lines;
	uint32_t ifindex; /* of the lines that follow */
};

static bool collect(struct collector *collector, struct addr group)
{
	struct own_groups *groups = &collector->groups;

	if (!addr_is_routable_group(&group))
		return true;
	if (groups->count == collector->capacity) {
		size_t capacity = MAX(2 * groups->count, 16);
		struct own_group *items = memory_resize(groups->items, capacity, sizeof(*items));

		if (!items)
			return false;
		groups->items = items;
		collector->capacity = capacity;
	}
	groups->items[groups->count++] = (struct own_group){group, collector->ifindex, false};
	return true;
}

/* An interface's line is followed by an indented one for each group, printed as a number. */
static bool take_ipv4_line(struct collector *collector, const char *line)
{
	if (*line != '\t') {
		collector->ifindex = (uint32_t)strtoul(line, NULL, 10);
		return true;
	}

	uint32_t group = (uint32_t)strtoul(line, NULL, 16);
	return collect(collector, addr_from_bytes(FAMILY_IPV4, &group));
}

/* The ifindex, the name, and the group in 32 digits. */
static bool take_ipv6_line(struct collector *collector, const char *line)
{
	struct addr group = addr_unspecified(FAMILY_IPV6);

	collector->ifindex = (uint32_t)strtoul(line, NULL, 10);
	for (int field = 0; field < 2; field++) {
		line += strcspn(line, BLANKS);
		line += strspn(line, BLANKS);
	}
	if (strcspn(line, BLANKS) != 2 * sizeof(group.bytes))
		return true;
	for (size_t i = 0; i < sizeof(group.bytes); i++)
		group.bytes[i] =
			(uint8_t)strtoul((char[]){line[2 * i], line[2 * i + 1], 0}, NULL, 16);
	return collect(collector, group);
}

static bool read_table(struct collector *collector, const char *path,
		       bool (*take_line)(struct collector *collector, const char *line))
{
	FILE *table = fopen(path, "re");
	char line[LINE_SIZE];
	bool good = true;

	if (!table)
		return errno == ENOENT; /* a kernel without that family */
	for (; good && fgets(line, sizeof(line), table); collector->lines++)
		good = take_line(collector, line);
	fclose(table);
	return good;
}

/* Strict if it cannot be read: what is done for that works in every mode. */
static int rp_filter_of(const char *name)
{
	char path[LINE_SIZE];

	snprintf(path, sizeof(path), "/proc/sys/net/ipv4/conf/%s/rp_filter", name);

	FILE *file = fopen(path, "re");
	if (!file)
		return RP_FILTER_STRICT;
	int digit = fgetc(file);
	fclose(file);
	return digit == EOF ? RP_FILTER_STRICT : digit - '0';
}

static bool has_strict_rp_filter(uint32_t ifindex)
{
	char name[IF_NAMESIZE];
	int overall = rp_filter_of("all");
	int own = if_indextoname(ifindex, name) ? rp_filter_of(name) : RP_FILTER_STRICT;

	return MAX(overall, own) == RP_FILTER_STRICT;
}

bool own_groups_read(struct own_groups *groups, size_t *lines)
{
	struct collector collector = {0};

	if (!read_table(&collector, "/proc/self/net/igmp", take_ipv4_line) ||
	    !read_table(&collector, "/proc/self/net/igmp6", take_ipv6_line)) {
		memory_free(collector.groups.items);
		return false;
	}
	*groups = collector.groups;
	*lines = collector.lines;
	for (size_t i = 0; i < groups->count && groups->items[i].group.family == FAMILY_IPV4; i++) {
		struct own_group *own = &groups->items[i];

		own->strict_rp_filter = i && own[-1].ifindex == own->ifindex
						? own[-1].strict_rp_filter
						: has_strict_rp_filter(own->ifindex);
	}
	if (groups->count)
		qsort(groups->items, groups->count, sizeof(*groups->items), own_group_compare);
	return true;
}

static bool is_news(const struct own_groups *groups, struct own_group named, bool may_leave)
{
	return addr_is_routable_group(&named.group) &&
	       (may_leave || !groups->count ||
		!bsearch(&named, groups->items, groups->count, sizeof(named), own_group_compare));
}

bool own_groups_are_outdated_by(const struct own_groups *groups, uint32_t ifindex,
				struct reader packet)
{
	struct ip_header header;
	struct reader payload;
	struct gmp_message report;
	struct gmp_record record;

	if (ip_decode(packet, &header, &payload) != WIRE_OK ||
	    gmp_decode(&header, payload, &report) != WIRE_OK)
		return true; /* what it says is unknown */
	if (report.version < GMP_V3)
		return is_news(groups, (struct own_group){report.group, ifindex, false},
			       report.type == GMP_LEAVE);
	while (gmp_read_record(&report.records, header.source.family, &record)) {
		if (is_news(groups, (struct own_group){record.group, ifindex, false},
			    record.type == GMP_TO_IN || record.type == GMP_BLOCK))
			return true;
	}
	return false;
}
