/* The static ranges in `show routes`. A group is always written as a prefix, which marks the row.
 */
#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "proto/config/config.h"
#include "proto/pim/static_ranges.h"

static bool overlaps(const struct optional_prefix *wanted, const struct prefix *prefix)
{
	return !wanted->given || prefix_contains(&wanted->prefix, &prefix->addr) ||
	       prefix_contains(prefix, &wanted->prefix.addr);
}

/* What only a route has. */
static void add_empty_keys(struct record *record)
{
	static const char *const texts[] = {"upstream", "rpf_neighbor",       "rp",
					    "tree",     "packets_per_second", "bits_per_second",
					    "uptime"};
	static const char *const lists[] = {"joins", "members", "rpt_prunes", "assert_won",
					    "assert_lost"};

	for (size_t i = 0; i < ARRAY_SIZE(texts); i++)
		record_set(record, texts[i], json_null());
	for (size_t i = 0; i < ARRAY_SIZE(lists); i++)
		record_list(record, lists[i]);
	record_boolean(record, "rpt_pruned", false);
}

static bool has_interface(const struct answer *answer, const struct static_route_config *range,
			  const uint32_t *out, size_t count)
{
	const char *wanted = answer->query.interface;
	bool found = !wanted || config_name_matches(wanted, range->in);

	for (size_t i = 0; !found && i < count; i++)
		found = config_name_matches(wanted,
					    core_iface(show_core(answer), out[i])->link.name);
	return found;
}

static void add_range(struct answer *answer, const struct static_route_config *range)
{
	struct core *core = show_core(answer);
	struct pim *pim = pim_instance(core);
	const struct iface *in = core_active_iface_named(core, range->in);
	struct route_range key = pim_static_range_key(range, in ? in->link.ifindex : 0);
	size_t count = pim_static_range_outputs(pim, range);
	struct dataplane_route_status status = {0};
	struct record record = {0};

	if (!overlaps(&answer->query.match.source, &key.source) ||
	    !overlaps(&answer->query.match.group, &key.group) ||
	    !has_interface(answer, range, pim->outputs, count))
		return;
	record_text(&record, "source", key.source.length ? PREFIX_TEXT(&key.source) : "*");
	record_text(&record, "group", PREFIX_TEXT(&key.group));
	record_text(&record, "family", family_name(key.group.addr.family));
	record_text(&record, "in", range->in);
	record_list(&record, "out");
	for (size_t i = 0; i < count; i++)
		record_append(&record, "out", core_iface(core, pim->outputs[i])->link.name);
	record_text(&record, "origin", "static");
	record_boolean(&record, "installed",
		       answer->subject->dataplane &&
			       dataplane_range_status(answer->subject->dataplane, &key, &status));
	show_route_traffic(&record, &status);
	add_empty_keys(&record);
	answer_add(answer, &record);
}

static bool step(struct answer *answer)
{
	const struct static_route_index *ranges = &show_core(answer)->config->ranges;

	if (answer->cursor.index < ranges->count)
		add_range(answer, static_route_at(ranges, answer->cursor.index++));
	return answer->cursor.index < ranges->count;
}

const struct table ranges_table = {.step = step};
