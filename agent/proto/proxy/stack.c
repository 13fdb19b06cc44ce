/*
 * A program on the router that joins a group on the uplink makes the kernel a second host on our
 * address, and a switch with fast leave takes either's leave for both. So neither takes anything
 * away while the kernel is a member: report.c withholds our part, and bpf/uplink.h the kernel's
 * leaves. Once the kernel has left, one record says what is still wanted.
 *
 * A report of the kernel's that both asks and takes away does go out. Ours is repeated behind it.
 */
#include "proto/core/own_group.h"
#include "proto/proxy/state.h"

/* The platform's list of the kernel's groups follows the kernel's reports within this time. */
#define LIST_LAG_MS 100

bool proxy_stack_has_joined(const struct proxy_group *group)
{
	const struct iface *iface = group->uplink->iface;

	return iface->core->clock->now_ms < group->stack_joining_until_ms ||
	       own_groups_have(iface->core->own_groups, &group->address, iface->link.ifindex);
}

/* A repeat of our leave must not follow the kernel's join. */
static void note_join(struct proxy_iface *uplink, const struct addr *address)
{
	struct proxy_group *group = proxy_group_find(uplink, address);

	if (group && !proxy_stack_has_joined(group))
		group->stack_joining_until_ms = uplink->iface->core->clock->now_ms + LIST_LAG_MS;
}

static void restore(struct proxy_iface *uplink, const struct addr *address)
{
	struct proxy_group *group = proxy_group_find(uplink, address);

	if (!group || !proxy_group_is_member(group))
		return;
	iface_count(uplink->iface, COUNTER_PROXY_REPORT_RESTORED);
	proxy_group_restate(group, false);
}

/* The group is kept until the kernel has left it, so there are no more than the kernel has. */
static void take_over_leave(struct proxy_iface *uplink, const struct addr *address)
{
	struct proxy_group *group =
		addr_is_routable_group(address) ? proxy_group_get(uplink, address) : NULL;

	if (!group)
		return;
	group->withheld = true;
	group->stack_joining_until_ms = 0;
	proxy_review_later(group);
}

/* IS_IN is among them, for a switch that takes a host's last record for all that it wants. */
static bool may_take_away(const struct gmp_record *record)
{
	if (record->type == GMP_IS_EX || record->type == GMP_TO_EX)
		return record->sources.left;
	return record->type != GMP_ALLOW;
}

void proxy_stack_hear(struct proxy_iface *uplink, const struct ip_header *header,
		      struct reader message)
{
	struct gmp_message decoded;
	struct gmp_record record;

	if (gmp_decode(header, message, &decoded) != WIRE_OK)
		return;
	if (decoded.type == GMP_LEAVE)
		take_over_leave(uplink, &decoded.group);
	else if (decoded.type == GMP_REPORT && decoded.version != GMP_V3)
		note_join(uplink, &decoded.group);
	while (gmp_read_record(&decoded.records, uplink->family, &record)) {
		if (may_take_away(&record))
			restore(uplink, &record.group);
		if (record.type == GMP_BLOCK || record.type == GMP_TO_IN)
			take_over_leave(uplink, &record.group);
		else
			note_join(uplink, &record.group);
	}
}

void proxy_stack_review(struct proxy_group *group)
{
	if (!group->withheld || proxy_stack_has_joined(group))
		return;
	group->withheld = false;
	proxy_group_restate(group, true);
}
