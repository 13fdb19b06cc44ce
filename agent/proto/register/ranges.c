#include "proto/register/ranges.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/settings.h"

struct register_range {
	RB_ENTRY(register_range) node;
	enum group_class class;
	struct prefix range;
	bool wanted; /* during an update */
};

struct survey {
	struct pim_rp_choice choice;
	struct registers *registers;
};

static int compare_ranges(const struct register_range *a, const struct register_range *b)
{
	int order = COMPARE(a->class, b->class);

	if (!order)
		order = COMPARE(a->range.length, b->range.length);
	return order ? order : addr_compare(&a->range.addr, &b->range.addr);
}

RB_GENERATE_LOCAL(register_range_tree, register_range, node, compare_ranges)

static void want(struct registers *registers, enum group_class class, const struct prefix *range)
{
	struct platform *platform = registers->core->platform;
	struct register_range key = {
		.class = class, .range = prefix_make(&range->addr, range->length), .wanted = true};
	struct register_range *entry = RB_FIND(register_range_tree, &registers->ranges, &key);

	if (entry) {
		entry->wanted = true;
		return;
	}
	entry = memory_copy(&key, sizeof(key));
	if (entry && platform->groups_set(platform, class, &key.range, true)) {
		RB_INSERT(register_range_tree, &registers->ranges, entry);
		return;
	}
	registers->core->counters[COUNTER_ENTRY_INSTALL_FAILED]++;
	core_mend_later(registers->core);
	log_warning("new sources in %s may lose their first datagram: no room for the range",
		    PREFIX_TEXT(range));
	memory_free(entry);
}

static void want_all(struct registers *registers, enum group_class class,
		     const struct prefix_list *ranges)
{
	for (size_t i = 0; i < ranges->count; i++)
		want(registers, class, &ranges->items[i]);
}

/* The data plane knows no exceptions, so a range is halved until it has no any-source part. */
/* NOLINTNEXTLINE(misc-no-recursion): no deeper than an address has bits */
static void want_ssm_range(struct registers *registers, struct prefix range)
{
	const struct prefix_list *holes = &registers->core->config->any_source_ranges;
	bool whole = true;

	for (size_t i = 0; i < holes->count; i++) {
		if (holes->items[i].length <= range.length &&
		    prefix_contains(&holes->items[i], &range.addr))
			return;
		whole &= !prefix_contains(&range, &holes->items[i].addr);
	}
	if (whole) {
		want(registers, GROUPS_SSM, &range);
		return;
	}

	unsigned bit = range.length++;
	want_ssm_range(registers, range);
	range.addr.bytes[bit / 8] |= 0x80 >> bit % 8;
	want_ssm_range(registers, range);
}

static void want_ssm(struct registers *registers)
{
	const struct prefix_list *configured = &registers->core->config->ssm_ranges;

	want_ssm_range(registers, (struct prefix){{FAMILY_IPV4, {232}}, 8});
	for (uint8_t scope = 0; scope < 16; scope++)
		want_ssm_range(registers, (struct prefix){{FAMILY_IPV6, {0xff, 0x30 | scope}}, 32});
	for (size_t i = 0; i < configured->count; i++)
		want_ssm_range(registers, configured->items[i]);
}

static void want_mapping(struct pim_rp_choice *choice, const struct pim_rp_mapping *mapping)
{
	want(CONTAINER_OF(choice, struct survey, choice)->registers, GROUPS_WITH_RP,
	     &mapping->range);
}

/* Removes those that were not wanted since the last sweep. */
static void sweep(struct registers *registers)
{
	struct platform *platform = registers->core->platform;
	struct register_range *entry, *next;

	RB_FOREACH_SAFE(entry, register_range_tree, &registers->ranges, next) {
		if (entry->wanted) {
			entry->wanted = false;
			continue;
		}
		platform->groups_set(platform, entry->class, &entry->range, false);
		memory_free(RB_REMOVE(register_range_tree, &registers->ranges, entry));
	}
}

void register_ranges_update(struct registers *registers)
{
	const struct config *config = registers->core->config;

	want_ssm(registers);
	if (pim_settings(config)->embedded_rp)
		want(registers, GROUPS_EMBEDDING_RP,
		     &(struct prefix){{FAMILY_IPV6, {0xff, 0x70}}, 12});
	for (size_t i = 0; i < pim_settings(config)->rp_count; i++)
		want_all(registers, GROUPS_WITH_RP, &pim_settings(config)->rps[i].groups);
	FOREACH_FAMILY(family) {
		struct survey survey = {{.group = addr_unspecified(family), .visit = want_mapping},
					registers};

		PIM_NOTIFY(registers->pim, offer_rps, &survey.choice);
	}
	sweep(registers);
}

void register_ranges_free(struct registers *registers)
{
	sweep(registers);
}
