/*
 * `show groups`: by group, ifindex and source. Every named source has a record, so that none grows
 * with what hosts ask for. A group in EXCLUDE mode has one more, for "*". What proxy interfaces
 * report comes last, by ifindex, group and source.
 */
#include "control/show.h"
#include "proto/config/config.h"
#include "proto/member/status.h"
#include "proto/proxy/state.h"

static void add_membership(struct answer *answer, const struct member_group_status *group,
			   const struct member_source_status *source)
{
	static const char *const origins[] = {
		[MEMBER_BY_HOST] = "host",
		[MEMBER_BY_SSM_MAP] = "ssm-map",
		[MEMBER_BY_STATIC] = "static",
	};
	bool reported = group->iface->config->proxy && source->origin != MEMBER_BY_STATIC;
	struct record record = {0};

	record_text(&record, "interface", group->iface->link.name);
	record_sg(&record, &(struct sg){source->source, group->group});
	record_text(&record, "mode", group->exclude ? "exclude" : "include");
	record_boolean(&record, "forwarding",
		       source->interest == MEMBER_REQUESTED ||
			       source->interest == MEMBER_ANY_SOURCE);
	record_number(&record, "version", group->version);
	record_duration(&record, "uptime", source->uptime_ms);
	record_duration(&record, "expires",
			source->interest == MEMBER_EXCLUDED ? TIME_NEVER : source->expires_ms);
	record_address(&record, "last_reporter", &group->last_reporter);
	record_text(&record, "origin", reported ? "proxy" : origins[source->origin]);
	answer_add(answer, &record);
}

static void add_any_source(struct answer *answer, const struct member_group_status *group)
{
	struct member_source_status any = {
		.source = addr_unspecified(group->group.family),
		.interest = MEMBER_ANY_SOURCE,
		.origin = group->origin,
		.uptime_ms = group->uptime_ms,
		.expires_ms = group->expires_ms,
	};

	add_membership(answer, group, &any);
}

/* The cursor's source is unspecified at the start of a group. */
static bool step_members(struct answer *answer)
{
	struct cursor *cursor = &answer->cursor;
	const struct member_group *group = member_group_seek(member_instance(show_core(answer)),
							     &cursor->sg.group, cursor->ifindex);

	if (!group)
		return false;

	struct member_group_status status = member_group_status(group);
	uint32_t ifindex = status.iface->link.ifindex;
	if (ifindex != cursor->ifindex || !addr_equal(&status.group, &cursor->sg.group))
		*cursor = (struct cursor){.sg.group = status.group, .ifindex = ifindex};
	if (status.exclude && sg_is_wildcard(&cursor->sg))
		add_any_source(answer, &status);

	const struct member_source *source = member_source_seek(group, &cursor->sg.source);
	if (source) {
		struct member_source_status named = member_source_status(source);

		add_membership(answer, &status, &named);
		source = member_source_after(source);
	}
	if (source)
		cursor->sg.source = member_source_status(source).source;
	else
		*cursor = (struct cursor){.sg.group = status.group, .ifindex = ifindex + 1};
	return true;
}

static void add_reported(struct answer *answer, const struct proxy_group *group,
			 const struct addr *source, enum member_interest interest)
{
	const struct proxy_iface *uplink = group->uplink;
	struct member_group_status status = {
		.iface = uplink->iface,
		.group = group->address,
		.exclude = group->exclude,
		.version = gmp_version_number(uplink->family, uplink->version),
		.last_reporter = uplink->address,
	};
	struct member_source_status named = {
		.source = *source,
		.interest = interest,
		.origin = proxy_is_static(uplink, &(struct sg){*source, group->address})
				  ? MEMBER_BY_STATIC
				  : MEMBER_BY_HOST,
		.uptime_ms = show_age_ms(answer, group->created_ms),
		.expires_ms = TIME_NEVER,
	};

	add_membership(answer, &status, &named);
}

static struct proxy_group *reported_from(const struct iface *iface, const struct addr *address)
{
	struct proxy_group key = {.address = *address}, *group = NULL;

	FOREACH_FAMILY(family) {
		if (!group && proxy_iface_on(iface, family))
			group = RB_NFIND(proxy_group_tree, &proxy_iface_on(iface, family)->groups,
					 &key);
	}
	return group;
}

static bool step_uplinks(struct answer *answer)
{
	struct cursor *cursor = &answer->cursor;
	const struct iface *iface = show_iface_from(answer, cursor->ifindex);

	if (!iface)
		return false;
	if (iface->link.ifindex != cursor->ifindex)
		cursor->sg = (struct sg){0};
	cursor->ifindex = iface->link.ifindex;

	struct proxy_group *group = reported_from(iface, &cursor->sg.group);
	if (!group) {
		cursor->ifindex++;
		cursor->sg = (struct sg){0};
		return true;
	}
	if (!addr_equal(&group->address, &cursor->sg.group))
		cursor->sg = sg_wildcard(&group->address);
	if (group->exclude && sg_is_wildcard(&cursor->sg))
		add_reported(answer, group, &cursor->sg.source, MEMBER_ANY_SOURCE);

	struct proxy_source key = {.address = cursor->sg.source};
	struct proxy_source *source = RB_NFIND(proxy_source_tree, &group->sources, &key);
	if (source && source->listed)
		add_reported(answer, group, &source->address,
			     group->exclude ? MEMBER_EXCLUDED : MEMBER_REQUESTED);
	source = source ? RB_NEXT(proxy_source_tree, NULL, source) : NULL;
	if (source) {
		cursor->sg.source = source->address;
		return true;
	}

	const struct proxy_group *next = RB_NEXT(proxy_group_tree, NULL, group);
	struct addr ipv6 = addr_unspecified(FAMILY_IPV6);
	if (next || group->address.family == FAMILY_IPV4)
		cursor->sg = sg_wildcard(next ? &next->address : &ipv6);
	else
		*cursor = (struct cursor){.index = cursor->index, .ifindex = cursor->ifindex + 1};
	return true;
}

/* The cursor's index is 1 once the members are done. */
static bool step(struct answer *answer)
{
	if (answer->cursor.index)
		return step_uplinks(answer);
	if (!step_members(answer))
		answer->cursor = (struct cursor){.index = 1};
	return true;
}

static void add_members_of(struct answer *answer, const struct member_group *group,
			   const struct sg *sg)
{
	struct member_group_status status = member_group_status(group);
	const struct member_source *source = member_source_seek(group, &sg->source);

	if (status.exclude && sg_is_wildcard(sg))
		add_any_source(answer, &status);
	if (!source)
		return;

	struct member_source_status named = member_source_status(source);
	if (addr_equal(&named.source, &sg->source))
		add_membership(answer, &status, &named);
}

static void add_reported_of(struct answer *answer, struct proxy_group *group, const struct sg *sg)
{
	struct proxy_source key = {.address = sg->source};
	const struct proxy_source *source = RB_FIND(proxy_source_tree, &group->sources, &key);

	if (group->exclude && sg_is_wildcard(sg))
		add_reported(answer, group, &sg->source, MEMBER_ANY_SOURCE);
	if (source && source->listed)
		add_reported(answer, group, &sg->source,
			     group->exclude ? MEMBER_EXCLUDED : MEMBER_REQUESTED);
}

/* One step, since there is at most a row for each link. */
bool show_groups_of(struct answer *answer, const struct sg *sg)
{
	struct core *core = show_core(answer);
	struct iface *iface;

	for (const struct member_group *group =
		     member_group_first(member_instance(core), &sg->group);
	     group; group = member_group_next(group))
		add_members_of(answer, group, sg);
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		struct proxy_iface *uplink = proxy_iface_on(iface, sg->group.family);
		struct proxy_group *group = uplink ? proxy_group_find(uplink, &sg->group) : NULL;

		if (group)
			add_reported_of(answer, group, sg);
	}
	return false;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Group", .key = "group"},
	{"Source", .key = "source"},
	{"Mode", .key = "mode"},
	{"Timer", .key = "expires", .style = COLUMN_CLOCK},
	{"Fwd", .key = "forwarding"},
	{"V", .key = "version"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"Origin", .key = "origin"},
};

const struct table groups_table = {step, TABLE_COLUMNS(columns)};
