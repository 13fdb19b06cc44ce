#include "sim/model/plane.h"

#include <stdlib.h>
#include <string.h>

#include "lib/config/values.h"
#include "proto/policy/policy.h"
#include "xpimd/maps.h"

#define EMBEDDED_PREFIX_MAX 64

struct sim_plane_link {
	RB_ENTRY(sim_plane_link) node;
	uint32_t ifindex;
	bool enabled;
	bool host_only;
	bool on_xdp;
	struct policy_rule *rules;
	size_t rule_count;
	struct prefix *onlink;
	size_t onlink_count;
	struct prefix_list sources;
};

struct sim_entry {
	RB_ENTRY(sim_entry) node;
	struct sg sg;
	struct forwarding forwarding;
	uint32_t out[SIM_MAX_OUTPUTS];
	uint64_t packets;
};

struct sim_range {
	LIST_ENTRY(sim_range) link;
	enum group_class class;
	struct prefix range;
};

struct sim_static_range {
	LIST_ENTRY(sim_static_range) link;
	struct route_range key;
	struct sim_entry entry;
};

/* A datagram, and what the maps hold for it. */
struct arrival {
	struct sim_plane *plane;
	const struct sim_plane_link *in;
	const struct sg *sg;
	struct sim_entry *entry; /* the (S,G) entry, or else a range's, the (*,G) entry or NULL */
	bool has_own_entry;
	bool ranged;
	bool attached; /* the source is on-link */
};

/* The maps. */

static int link_compare(const struct sim_plane_link *a, const struct sim_plane_link *b)
{
	return COMPARE(a->ifindex, b->ifindex);
}

static int entry_compare(const struct sim_entry *a, const struct sim_entry *b)
{
	return sg_compare(&a->sg, &b->sg);
}

RB_GENERATE_LOCAL(sim_link_tree, sim_plane_link, node, link_compare)
RB_GENERATE_LOCAL(sim_entry_tree, sim_entry, node, entry_compare)

/* NULL for a size of 0. */
static void *copy_of(const void *original, size_t size)
{
	if (!size)
		return NULL;

	void *copy = malloc(size);
	if (!copy)
		abort();
	return memcpy(copy, original, size);
}

static struct sim_plane_link *find_link(struct sim_plane *plane, uint32_t ifindex)
{
	struct sim_plane_link key = {.ifindex = ifindex};

	return RB_FIND(sim_link_tree, &plane->links, &key);
}

static struct sim_plane_link *find_or_add_link(struct sim_plane *plane, uint32_t ifindex)
{
	struct sim_plane_link *link = find_link(plane, ifindex);

	if (!link) {
		link = copy_of(&(struct sim_plane_link){.ifindex = ifindex}, sizeof(*link));
		RB_INSERT(sim_link_tree, &plane->links, link);
	}
	return link;
}

static const struct sim_plane_link *find_routed_link(struct sim_plane *plane, uint32_t ifindex)
{
	const struct sim_plane_link *link = find_link(plane, ifindex);

	return link && link->enabled ? link : NULL;
}

void sim_plane_link_enable(struct sim_plane *plane, uint32_t ifindex,
			   const struct link_setup *setup)
{
	struct sim_plane_link *link = find_or_add_link(plane, ifindex);
	const struct policy_rule *rules = link_policy_input_rules(setup->policy, &link->rule_count);

	free(link->rules);
	link->rules = copy_of(rules, link->rule_count * sizeof(*rules));
	free(link->sources.items);
	link->sources = setup->sources ? *setup->sources : (struct prefix_list){0};
	link->sources.items =
		copy_of(link->sources.items, link->sources.count * sizeof(struct prefix));
	link->enabled = true;
	link->host_only = setup->host_only;
	link->on_xdp = setup->dataplane != DATAPLANE_TC;
}

void sim_plane_link_disable(struct sim_plane *plane, uint32_t ifindex)
{
	find_or_add_link(plane, ifindex)->enabled = false;
}

void sim_plane_onlink_set(struct sim_plane *plane, uint32_t ifindex, const struct prefix *prefixes,
			  size_t count)
{
	struct sim_plane_link *link = find_or_add_link(plane, ifindex);

	free(link->onlink);
	link->onlink = copy_of(prefixes, count * sizeof(*prefixes));
	link->onlink_count = count;
}

static struct sim_entry *find_entry(struct sim_plane *plane, const struct sg *sg)
{
	struct sim_entry key;

	key.sg = *sg;
	return RB_FIND(sim_entry_tree, &plane->entries, &key);
}

static void fill_entry(struct sim_entry *entry, const struct forwarding *forwarding)
{
	for (size_t i = 0; i < forwarding->out_count; i++)
		entry->out[i] = forwarding->out[i];
	entry->forwarding = *forwarding;
	entry->forwarding.out = entry->out;
}

void sim_plane_route_set(struct sim_plane *plane, const struct sg *sg,
			 const struct forwarding *forwarding)
{
	struct sim_entry *entry = find_entry(plane, sg);

	if (!entry) {
		entry = copy_of(&(struct sim_entry){.sg = *sg}, sizeof(*entry));
		RB_INSERT(sim_entry_tree, &plane->entries, entry);
	}
	fill_entry(entry, forwarding);
}

bool sim_plane_range_clear(struct sim_plane *plane, const struct route_range *key)
{
	struct sim_static_range *range;

	LIST_FOREACH(range, &plane->static_ranges, link) {
		if (range->key.in == key->in && !prefix_compare(&range->key.group, &key->group) &&
		    !prefix_compare(&range->key.source, &key->source))
			break;
	}
	if (!range)
		return false;
	LIST_REMOVE(range, link);
	free(range);
	return true;
}

void sim_plane_range_set(struct sim_plane *plane, const struct route_range *key,
			 const uint32_t *out, size_t out_count)
{
	struct sim_static_range *range =
		copy_of(&(struct sim_static_range){.key = *key}, sizeof(*range));

	fill_entry(&range->entry,
		   &(struct forwarding){.in = key->in, .out = out, .out_count = out_count});
	sim_plane_range_clear(plane, key);
	LIST_INSERT_HEAD(&plane->static_ranges, range, link);
}

void sim_plane_clear_static_ranges(struct sim_plane *plane)
{
	struct sim_static_range *range, *next;

	LIST_FOREACH_SAFE(range, &plane->static_ranges, link, next)
		free(range);
	LIST_INIT(&plane->static_ranges);
}

bool sim_plane_route_clear(struct sim_plane *plane, const struct sg *sg)
{
	struct sim_entry *entry = find_entry(plane, sg);

	if (!entry)
		return false;
	free(RB_REMOVE(sim_entry_tree, &plane->entries, entry));
	return true;
}

const struct forwarding *sim_plane_route(struct sim_plane *plane, const struct sg *sg)
{
	const struct sim_entry *entry = find_entry(plane, sg);

	return entry ? &entry->forwarding : NULL;
}

uint64_t sim_plane_route_packets(struct sim_plane *plane, const struct sg *sg)
{
	const struct sim_entry *entry = find_entry(plane, sg);

	return entry ? entry->packets : 0;
}

void sim_plane_visit_routes(struct sim_plane *plane,
			    void (*visit)(void *context, const struct sg *sg,
					  const struct forwarding *forwarding),
			    void *context)
{
	struct sim_entry *entry, *next;

	RB_FOREACH_SAFE(entry, sim_entry_tree, &plane->entries, next)
		visit(context, &entry->sg, &entry->forwarding);
}

bool sim_plane_groups_set(struct sim_plane *plane, enum group_class class,
			  const struct prefix *range, bool present)
{
	struct sim_range *entry;

	LIST_FOREACH(entry, &plane->ranges, link) {
		if (entry->class == class && prefix_compare(&entry->range, range) == 0)
			break;
	}
	if (present == (entry != NULL))
		return false;
	if (entry) {
		LIST_REMOVE(entry, link);
		free(entry);
		return true;
	}
	entry = copy_of(&(struct sim_range){.class = class, .range = *range}, sizeof(*entry));
	LIST_INSERT_HEAD(&plane->ranges, entry, link);
	return true;
}

void sim_plane_clear(struct sim_plane *plane)
{
	struct sim_range *range, *next;

	while (!RB_EMPTY(&plane->links)) {
		struct sim_plane_link *link = RB_ROOT(&plane->links);

		free(link->rules);
		free(link->onlink);
		free(link->sources.items);
		free(RB_REMOVE(sim_link_tree, &plane->links, link));
	}
	while (!RB_EMPTY(&plane->entries))
		free(RB_REMOVE(sim_entry_tree, &plane->entries, RB_ROOT(&plane->entries)));
	LIST_FOREACH_SAFE(range, &plane->ranges, link, next)
		free(range);
	LIST_INIT(&plane->ranges);
	sim_plane_clear_static_ranges(plane);
}

/* One datagram. */

static bool is_on_link(const struct sim_plane_link *link, const struct addr *source)
{
	for (size_t i = 0; i < link->onlink_count; i++) {
		if (prefix_contains(&link->onlink[i], source))
			return true;
	}
	return prefix_list_contains(&link->sources, source);
}

static struct sim_entry *find_range(struct sim_plane *plane, uint32_t in, const struct sg *sg)
{
	struct sim_static_range *range, *best = NULL;

	LIST_FOREACH(range, &plane->static_ranges, link) {
		const struct route_range *key = &range->key;

		if (key->in == in && prefix_contains(&key->group, &sg->group) &&
		    prefix_contains(&key->source, &sg->source) &&
		    (!best || 256 * key->group.length + key->source.length >
				      256 * best->key.group.length + best->key.source.length))
			best = range;
	}
	return best ? &best->entry : NULL;
}

/* RFC 3956 §4. The range has told the group's flags. */
static bool names_rp(const struct addr *group)
{
	uint8_t interface_id = group->bytes[2] & 0x0f, length = group->bytes[3];
	struct addr rp = addr_unspecified(FAMILY_IPV6);

	if (!interface_id || length > EMBEDDED_PREFIX_MAX)
		return false;
	memcpy(rp.bytes, group->bytes + 4, EMBEDDED_PREFIX_MAX / 8);
	rp = prefix_make(&rp, length).addr;
	return (rp.bytes[0] || rp.bytes[1]) && addr_is_routable_source(&rp);
}

static bool is_in_class(const struct sim_plane *plane, enum group_class class,
			const struct addr *group)
{
	const struct sim_range *entry;

	LIST_FOREACH(entry, &plane->ranges, link) {
		if (entry->class == class && prefix_contains(&entry->range, group))
			return true;
	}
	return false;
}

static bool has_rp(const struct sim_plane *plane, const struct addr *group)
{
	return (is_in_class(plane, GROUPS_WITH_RP, group) ||
		(is_in_class(plane, GROUPS_EMBEDDING_RP, group) && names_rp(group))) &&
	       !is_in_class(plane, GROUPS_SSM, group);
}

static bool rule_matches(const struct policy_rule *rule, const struct sg *sg)
{
	for (size_t i = 0; i < sizeof(sg->group.bytes); i++) {
		if ((sg->source.bytes[i] ^ rule->value.source[i]) & rule->mask.source[i] ||
		    (sg->group.bytes[i] ^ rule->value.group[i]) & rule->mask.group[i])
			return false;
	}
	return !rule->ip_version || rule->ip_version == (sg->group.family == FAMILY_IPV4 ? 4 : 6);
}

static enum policy_action policy_action_for(const struct sim_plane_link *link, const struct sg *sg)
{
	bool exempt = false;

	for (size_t i = 0; i < link->rule_count; i++) {
		enum policy_action action = link->rules[i].action;

		exempt |= action == POLICY_EXEMPT && rule_matches(&link->rules[i], sg);
		if (action == POLICY_EXEMPT || (action == POLICY_BOUNDARY && exempt))
			continue;
		if (link->rules[i].action != POLICY_RAISE_TTL && rule_matches(&link->rules[i], sg))
			return link->rules[i].action;
	}
	return POLICY_ALLOW;
}

static bool is_on_input(const struct arrival *arrival)
{
	return arrival->entry && arrival->entry->forwarding.in == arrival->in->ifindex;
}

/* Either hook may carry a route with outputs of both kinds. The model leaves those to TC. */
static bool xdp_takes_shared_tree(const struct arrival *arrival)
{
	const struct forwarding *forwarding = &arrival->entry->forwarding;

	if (!arrival->in->on_xdp || arrival->attached || forwarding->report)
		return false;
	for (size_t i = 0; i < forwarding->out_count; i++) {
		const struct sim_plane_link *out =
			find_routed_link(arrival->plane, forwarding->out[i]);

		if (!out || !out->on_xdp)
			return false;
	}
	return forwarding->out_count > 0;
}

/*
 * An entry that is not screened vouches for what comes in on its input, so the rules are not read.
 * TC takes that only from an (S,G) entry, and XDP from a (*,G) entry too.
 */
static bool is_vouched_for(const struct arrival *arrival)
{
	return is_on_input(arrival) && !arrival->entry->forwarding.screened &&
	       (arrival->has_own_entry || xdp_takes_shared_tree(arrival));
}

/* A host-only output counts as served, though nothing leaves on it. */
static enum sim_verdict forward(const struct arrival *arrival, struct sim_outcome *outcome)
{
	struct sim_entry *entry = arrival->entry;
	enum sim_verdict verdict = SIM_NO_OUTPUTS;

	entry->packets++;
	for (size_t i = 0; i < entry->forwarding.out_count; i++) {
		const struct sim_plane_link *out = find_routed_link(arrival->plane, entry->out[i]);

		outcome->gone_count += !out;
		if (!out || out == arrival->in ||
		    (arrival->ranged && policy_action_for(out, arrival->sg) == POLICY_BOUNDARY))
			continue;
		verdict = SIM_FORWARDED;
		if (!out->host_only)
			outcome->out[outcome->out_count++] = out->ifindex;
	}
	return verdict;
}

static enum sim_verdict check_rpf(const struct arrival *arrival, struct sim_outcome *outcome)
{
	const struct forwarding *forwarding = &arrival->entry->forwarding;
	bool gated = arrival->has_own_entry && forwarding->gated;

	if (!is_on_input(arrival)) {
		outcome->copied_in_onset = gated && forwarding->second_in == arrival->in->ifindex;
		outcome->reported = !outcome->copied_in_onset;
		return SIM_WRONG_INTERFACE;
	}
	outcome->reported = forwarding->report && !gated;
	outcome->copied_in_onset = gated || (outcome->reported && arrival->attached);
	outcome->copied = arrival->has_own_entry && arrival->entry->forwarding.encapsulate;
	return forward(arrival, outcome);
}

/* A source with no entry of its own. If it is on-link, (*,G) serves it on any link. */
static enum sim_verdict route_new_flow(const struct arrival *arrival, struct sim_outcome *outcome)
{
	bool served = arrival->ranged || (arrival->entry && arrival->attached);

	if (!served && arrival->entry && arrival->entry->forwarding.in)
		return check_rpf(arrival, outcome);
	outcome->reported = true;
	outcome->copied_in_onset = arrival->attached || arrival->ranged;
	outcome->copied = arrival->attached && has_rp(arrival->plane, &arrival->sg->group);
	return served ? forward(arrival, outcome) : SIM_NO_ROUTE;
}

static enum sim_verdict route(const struct arrival *arrival, struct sim_outcome *outcome)
{
	enum policy_action action = policy_action_for(arrival->in, arrival->sg);

	if (action == POLICY_ALLOW || is_vouched_for(arrival))
		return arrival->has_own_entry ? check_rpf(arrival, outcome)
					      : route_new_flow(arrival, outcome);
	if (action == POLICY_BOUNDARY)
		return SIM_BOUNDARY_DATA;
	/* What another router forwards onto the link must still start an Assert. */
	outcome->reported = arrival->entry && !is_on_input(arrival) && !arrival->attached;
	return SIM_SEND_DENIED;
}

static enum sim_verdict judge(struct sim_plane *plane, const struct sim_plane_link *in,
			      const struct sg *sg, struct sim_outcome *outcome)
{
	if (!in || in->host_only)
		return SIM_IGNORED;
	if (!addr_is_routable_group(&sg->group))
		return SIM_LINK_LOCAL_GROUP;
	if (!addr_is_routable_source(&sg->source))
		return SIM_UNROUTABLE_SOURCE;

	struct sg wildcard = sg_wildcard(&sg->group);
	struct sim_entry *own = find_entry(plane, sg);
	struct arrival arrival = {
		.plane = plane,
		.in = in,
		.sg = sg,
		.entry = own ? own : find_entry(plane, &wildcard),
		.has_own_entry = own != NULL,
		.attached = is_on_link(in, &sg->source),
	};
	struct sim_entry *range = own ? NULL : find_range(plane, in->ifindex, sg);

	/* XDP knows no ranges, so a (*,G) entry that one overlaps must have `report`. */
	if (range && policy_action_for(in, sg) == POLICY_ALLOW) {
		arrival.entry = range;
		arrival.ranged = outcome->ranged = true;
	}
	return route(&arrival, outcome);
}

void sim_plane_receive(struct sim_plane *plane, uint32_t ifindex, const struct sg *sg,
		       struct sim_outcome *outcome)
{
	*outcome = (struct sim_outcome){0};
	outcome->verdict = judge(plane, find_routed_link(plane, ifindex), sg, outcome);
}
