/*
 * Reports. Tables 8 and 9 of §6.4 are applied a source at a time: first to those that the record
 * names, then to those that it leaves out, and last to the group.
 */
#include "lib/base/log.h"
#include "proto/config/config.h"
#include "proto/member/internal.h"

/* One record at work on its group. */
struct update {
	struct member_group *group;
	enum gmp_record_type type;
	uint32_t serial;
	bool asks_sources; /* it is this router's part to send Q(G,A) */
	bool has_queries;  /* there is something new to send */
};

static bool is_exclude(enum gmp_record_type type)
{
	return type == GMP_IS_EX || type == GMP_TO_EX;
}

/* §7.3.2, table 12, but never newer than what the link is configured for. */
enum gmp_version member_group_version(const struct member_group *group)
{
	time_ms now_ms = member_now_ms(group->owner);
	enum gmp_version version = GMP_V3;

	if (now_ms < group->v1_host_until_ms)
		version = GMP_V1;
	else if (now_ms < group->v2_host_until_ms)
		version = GMP_V2;
	return MIN(version, member_link_version(group->owner));
}

static void ask_source(struct update *update, struct member_source *source)
{
	if (update->asks_sources && member_specific_ask_source(source))
		update->has_queries = true;
}

/* IS_IN, TO_IN and ALLOW, in either mode: (B)=GMI. */
static void include_source(struct update *update, const struct addr *address)
{
	struct member_source *source = member_source_find(update->group, address);

	if (!source)
		source = member_source_add(update->group, address, MEMBER_BY_HOST);
	if (!source)
		return;
	source->record_serial = update->serial;
	member_source_request(source);
}

/* Enters a source that a host refuses and that the group's record does not list. */
static void list_refused_source(const struct update *update, struct member_source *source)
{
	const struct member_group *group = update->group;
	const struct member_iface *owner = group->owner;

	if (!member_group_excludes(group)) /* (B-A)=0 */
		member_source_exclude(source);
	else if (update->type == GMP_IS_EX) /* (A-X-Y)=GMI */
		member_source_run(source, member_membership_interval_ms(owner));
	else /* (A-X-Y)=Group Timer */
		member_source_run(source, timer_remaining_ms(member_clock(owner), &group->timer));
}

/* IS_EX, TO_EX and BLOCK. */
static void refuse_source(struct update *update, const struct addr *address)
{
	struct member_group *group = update->group;
	struct member_source *source = member_source_find(group, address);

	if (update->type == GMP_BLOCK && !member_group_excludes(group) &&
	    (!source || source->state == SOURCE_UNLISTED))
		return;
	if (!source)
		source = member_source_add(group, address, MEMBER_BY_HOST);
	if (!source)
		return;
	source->record_serial = update->serial;
	if (source->state == SOURCE_UNLISTED)
		list_refused_source(update, source);
	if (update->type != GMP_IS_EX && source->state != SOURCE_EXCLUDED)
		ask_source(update, source); /* Q(G,A*B), Q(G,A-Y) */
}

static void apply_to_named(struct update *update, struct reader sources)
{
	struct member_iface *owner = update->group->owner;

	while (sources.left) {
		struct addr address = reader_addr(&sources, owner->family);

		/*
		 * Any application can make its host name such a source. That must not spoil the
		 * report, which also speaks for the host's other applications.
		 */
		if (!addr_is_routable_source(&address))
			iface_count(owner->iface, COUNTER_MEMBER_SOURCE_IGNORED);
		else if (is_exclude(update->type) || update->type == GMP_BLOCK)
			refuse_source(update, &address);
		else
			include_source(update, &address);
	}
}

/* IS_EX and TO_EX: Delete (A-B), Delete (X-A), Delete (Y-A). */
static void delete_unnamed(const struct update *update, enum member_source_state state)
{
	struct member_source *source;
	struct member_source *next;

	LIST_FOREACH_SAFE(source, &update->group->by_state[state], in_state, next) {
		if (source->record_serial != update->serial)
			member_source_unlist(source);
	}
}

/* TO_IN: Q(G,A-B), Q(G,X-A). */
static void ask_unnamed(struct update *update)
{
	struct member_source *source;
	struct member_source *next;

	LIST_FOREACH_SAFE(source, &update->group->by_state[SOURCE_RUNNING], in_state, next) {
		if (source->record_serial != update->serial)
			ask_source(update, source);
	}
}

static void apply_tables(struct member_group *group, const struct gmp_record *record)
{
	struct member_iface *owner = group->owner;
	struct update update = {
		.group = group,
		.type = record->type,
		.serial = ++owner->member->record_serial,
		.asks_sources = member_is_querier(owner) && member_link_version(owner) == GMP_V3,
	};

	apply_to_named(&update, record->sources);
	if (is_exclude(update.type)) {
		delete_unnamed(&update, SOURCE_RUNNING);
		delete_unnamed(&update, SOURCE_QUERIED);
		delete_unnamed(&update, SOURCE_EXCLUDED);
		member_group_exclude(group); /* Group Timer=GMI */
	} else if (update.type == GMP_TO_IN) {
		if (update.asks_sources)
			ask_unnamed(&update);
		if (member_is_querier(owner) && member_group_excludes(group)) {
			member_specific_ask_group(group); /* Q(G) */
			update.has_queries = true;
		}
	}
	if (update.has_queries)
		member_specific_send(group);
}

/* §7.3.2: older hosts could not object to these, so they are trimmed or (false) ignored. */
static bool adapt_to_version(const struct member_group *group, struct gmp_record *record)
{
	enum gmp_version version = member_group_version(group);

	if (version == GMP_V3)
		return true;
	if (record->type == GMP_TO_EX)
		record->sources = reader_make(NULL, 0);
	return record->type != GMP_BLOCK && (record->type != GMP_TO_IN || version != GMP_V1);
}

static void note_member(struct member_group *group, const struct addr *host,
			enum gmp_version version)
{
	time_ms until_ms =
		member_now_ms(group->owner) + member_older_host_interval_ms(group->owner);

	group->last_reporter = *host;
	if (version == GMP_V1)
		group->v1_host_until_ms = until_ms;
	else if (version == GMP_V2)
		group->v2_host_until_ms = until_ms;
}

/* RFC 4604 §3.1, §3.5 and §3.7. */
static bool breaks_ssm(struct member_iface *member_iface, const struct addr *host,
		       enum gmp_version version, const struct gmp_record *record)
{
	const struct config *config = member_iface->member->core->config;

	if (version == GMP_V3 && !is_exclude(record->type))
		return false;
	if (member_ssm_mapping(config, &record->group)) {
		if (is_exclude(record->type))
			iface_count(member_iface->iface, COUNTER_MEMBER_SSM_MAPPED);
		return false;
	}
	if (!config_is_ssm(config, &record->group))
		return false;
	if (is_exclude(record->type)) {
		iface_count(member_iface->iface, COUNTER_MEMBER_SSM_WITHOUT_SOURCE);
		log_warning(
			"%s: ignoring %s's join of %s: a source-specific group needs an %sv%u "
			"join that names the source, or an entry in ssm-map or any-source-ranges",
			member_iface->iface->link.name, ADDR_TEXT(host), ADDR_TEXT(&record->group),
			gmp_name(member_iface->family),
			gmp_version_number(member_iface->family, GMP_V3));
	}
	return true;
}

static void hear_record(struct member_iface *member_iface, const struct addr *host,
			enum gmp_version version, struct gmp_record record)
{
	struct sg wildcard = sg_wildcard(&record.group);

	if (!addr_is_routable_group(&record.group) ||
	    breaks_ssm(member_iface, host, version, &record))
		return;
	if (iface_refuses(member_iface->iface, POLICY_JOIN, &wildcard) ==
	    POLICY_REFUSED_BY_BOUNDARY) {
		iface_count(member_iface->iface, COUNTER_BOUNDARY_REPORT);
		return;
	}

	bool joins = is_exclude(record.type) || (record.type != GMP_BLOCK && record.sources.left);
	struct member_group *group = member_group_find(member_iface, &record.group);
	if (!group && joins)
		group = member_group_add(member_iface, &record.group, MEMBER_BY_HOST);
	if (!group)
		return;

	if (adapt_to_version(group, &record)) {
		/* An older host keeps quiet when another has spoken, so its address says little. */
		bool identified = version == GMP_V3 && !addr_is_unspecified(host);

		if (joins)
			note_member(group, host, version);
		apply_tables(group, &record);
		member_tracking_record(group, identified ? host : NULL, &record);
	} else {
		iface_count(member_iface->iface, COUNTER_MEMBER_VERSION_MISMATCH);
	}
	member_group_settle(group);
}

void member_report_hear(struct member_iface *member_iface, const struct addr *host,
			const struct gmp_message *report)
{
	struct reader records = report->records;
	/* Tables 13 and 14. */
	struct gmp_record record = {.type = report->type == GMP_LEAVE ? GMP_TO_IN : GMP_IS_EX,
				    .group = report->group};

	if (report->version < GMP_V3) {
		hear_record(member_iface, host, report->version, record);
		return;
	}
	while (gmp_read_record(&records, member_iface->family, &record)) {
		if (record.type >= GMP_IS_IN && record.type <= GMP_BLOCK)
			hear_record(member_iface, host, GMP_V3, record);
		else
			iface_count(member_iface->iface, COUNTER_MEMBER_UNKNOWN_TYPE);
	}
}
