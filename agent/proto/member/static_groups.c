#include "proto/member/static_groups.h"

#include <stdlib.h>

#include "lib/base/memory.h"
#include "proto/config/settings.h"

/* IGMP and MLD know no ranges, so each group of a prefix is a membership and a route. */
#define PREFIX_BITS_MAX 10
#define MEMBERSHIPS_MAX 65536

static const struct setting rows[] = {
	{"group", FIELD(static_group_entry, groups, struct prefix), .type = &type_groups,
	 .required = true},
	{"source", FIELD(static_group_entry, source, struct addr), .type = &type_source},
};

static unsigned free_bits(const struct prefix *groups)
{
	return family_bits(groups->addr.family) - groups->length;
}

static bool finish_entry(struct scope *scope, void *object)
{
	struct static_group_entry *entry = object;
	enum family family = entry->groups.addr.family;

	if (free_bits(&entry->groups) > PREFIX_BITS_MAX)
		return scope_fail(scope, &entry->groups,
				  "%s has more than %d groups, and each would be joined; use a /%d "
				  "or longer, or a static route, which joins none",
				  PREFIX_TEXT(&entry->groups), 1 << PREFIX_BITS_MAX,
				  family_bits(family) - PREFIX_BITS_MAX);
	if (addr_is_unspecified(&entry->source))
		entry->source = addr_unspecified(family);
	return entry->source.family == family ||
	       scope_fail(scope, &entry->source,
			  "source %s and group %s differ in family; use two IPv4 or two IPv6 "
			  "addresses",
			  ADDR_TEXT(&entry->source), ADDR_TEXT(&entry->groups.addr));
}

const struct section static_group_section = {
	.title = "an entry of static-groups",
	SETTINGS(static_group_entry, rows),
	.has_shorthand = true,
	.finish = finish_entry,
};

static void add_entry(struct static_groups *out, const struct static_group_entry *entry)
{
	size_t last = family_size(entry->groups.addr.family) - 1;

	for (unsigned n = 0; n < 1U << free_bits(&entry->groups); n++) {
		struct sg sg = {entry->source, entry->groups.addr};

		sg.group.bytes[last - 1] |= n >> 8;
		sg.group.bytes[last] |= n & 0xff;
		if (addr_is_routable_group(&sg.group))
			out->items[out->count++] = sg;
	}
}

static int compare_memberships(const void *a, const void *b)
{
	return sg_compare(a, b);
}

bool static_groups_expand(struct scope *scope, struct static_group_list *entries,
			  struct static_groups *out)
{
	const struct iface_config *iface = scope_whole(scope);
	size_t count = 0;

	/* An uplink would join what the defaults mean for the links behind it. */
	if (iface->name && (iface->proxy || iface->host_only) && !scope_is_own(scope, entries)) {
		memory_free(entries->items);
		*entries = (struct static_group_list){0};
	}
	for (size_t i = 0; i < entries->count; i++)
		count += 1U << free_bits(&entries->items[i].groups);
	if (count > MEMBERSHIPS_MAX)
		return scope_fail(scope, entries, "these are %zu groups, and a link may have %d",
				  count, MEMBERSHIPS_MAX);
	if (!count)
		return true;
	out->items = memory_resize(NULL, count, sizeof(*out->items));
	if (!out->items)
		return scope_fail(scope, entries, "out of memory");
	for (size_t i = 0; i < entries->count; i++)
		add_entry(out, &entries->items[i]);
	qsort(out->items, out->count, sizeof(*out->items), compare_memberships);
	return true;
}
