#include "proto/bsr/settings.h"

#include "lib/config/clash.h"
#include "proto/config/settings.h"
#include "proto/pim/settings.h"

#define UNHASHED_BITS 2 /* RFC 5059 §4.1 */
#define TIMEOUT_MARGIN_MS SECONDS(10)
#define TIMEOUTS_PER_ZONE_TIMEOUT 10
#define MIN_INTERVAL_DEFAULT_MS SECONDS(10)
#define TIMEOUT_MAX_MS SECONDS(1000000)
#define ZONE_TIMEOUT_MAX_MS (TIMEOUTS_PER_ZONE_TIMEOUT * TIMEOUT_MAX_MS)

static const char *const unicast_names[] = {
	[BSR_UNICAST_OFF] = "off",
	[BSR_UNICAST_ACCEPT] = "accept",
	[BSR_UNICAST_SEND] = "send",
};

static bool is_scope(const struct prefix *range)
{
	return range->addr.family == FAMILY_IPV4 ||
	       (range->length == IPV6_SCOPE_LENGTH && range->addr.bytes[1] <= 0x0f);
}

#define NOT_A_SCOPE "%s is no IPv6 scope; write scope 5, for example, as ff05::/16"

static const struct setting candidate_settings[] = {
	{"address", FIELD(bsr_candidate_config, address, struct addr), .type = &type_source,
	 .required = true},
	{"priority", NUMBER(bsr_candidate_config, priority, "64", 0, UINT8_MAX)},
	{"hash-mask-length", NUMBER(bsr_candidate_config, hash_mask_length, DERIVED, 0, 128)},
	{"scope", FIELD(bsr_candidate_config, scope, struct optional_prefix),
	 .type = &type_group_match},
};

static bool finish_candidate(struct scope *scope, void *object)
{
	struct bsr_candidate_config *candidate = object;
	const struct prefix *range = &candidate->scope.prefix;
	unsigned bits = family_bits(candidate->address.family);

	if (!scope_is_own(scope, &candidate->hash_mask_length))
		candidate->hash_mask_length = bits - UNHASHED_BITS;
	if (candidate->hash_mask_length > bits)
		return scope_fail(scope, &candidate->hash_mask_length,
				  "hash-mask-length %u is longer than the address; use 0 to %u",
				  candidate->hash_mask_length, bits);
	if (!candidate->scope.given)
		return true;
	if (range->addr.family != candidate->address.family)
		return scope_fail(scope, &candidate->scope,
				  "%s and its BSR %s differ in family; give it a BSR of its own",
				  PREFIX_TEXT(range), ADDR_TEXT(&candidate->address));
	return is_scope(range) ||
	       scope_fail(scope, &candidate->scope, NOT_A_SCOPE, PREFIX_TEXT(range));
}

static const struct section candidate_section = {
	.title = "an entry of candidates",
	SETTINGS(bsr_candidate_config, candidate_settings),
	.has_shorthand = true,
	.finish = finish_candidate,
};

static const struct setting candidate_rp_settings[] = {
	{"address", FIELD(candidate_rp_config, address, struct addr), .type = &type_source,
	 .required = true},
	{"groups", FIELD(candidate_rp_config, groups, struct prefix_list),
	 .type = &type_group_range, .is_list = true},
	{"priority", NUMBER(candidate_rp_config, priority, "192", 0, UINT8_MAX)},
};

static bool finish_candidate_rp(struct scope *scope, void *object)
{
	struct candidate_rp_config *rp = object;

	return finish_rp_groups(scope, &rp->address, &rp->groups);
}

static const struct section candidate_rp_section = {
	.title = "an entry of candidate-rps",
	SETTINGS(candidate_rp_config, candidate_rp_settings),
	.has_shorthand = true,
	.finish = finish_candidate_rp,
};

static const struct setting bsr_rows[] = {
	{"enabled", BOOLEAN(bsr_config, enabled, "true")},
	{"candidates", FIELD(bsr_config, candidates, struct bsr_candidate_config *),
	 .section = &candidate_section, .is_list = true},
	{"candidate-rps", FIELD(bsr_config, rps, struct candidate_rp_config *),
	 .section = &candidate_rp_section, .is_list = true},
	{"accept-rps", RULES(bsr_config, accept_rps)},
	{"unicast", CHOICE(bsr_config, unicast, "accept", unicast_names)},
	{"period", DURATION(bsr_config, period_ms, "60s", 100, PERIOD_MAX_MS)},
	{"timeout", DURATION(bsr_config, timeout_ms, DERIVED, 100, TIMEOUT_MAX_MS)},
	{"min-interval", DURATION(bsr_config, min_interval_ms, DERIVED, 10, PERIOD_MAX_MS)},
	{"override-delay", DURATION(bsr_config, override_delay_ms, "5s", 10, SECONDS(60))},
	{"zone-timeout", DURATION(bsr_config, zone_timeout_ms, DERIVED, 100, ZONE_TIMEOUT_MAX_MS)},
	{"advertise-period", DURATION(bsr_config, advertise_period_ms, "60s", 100, PERIOD_MAX_MS)},
	{"advertise-holdtime",
	 DURATION(bsr_config, advertise_holdtime_ms, DERIVED, SECONDS(1), HOLDTIME_MAX_MS),
	 .step_ms = SECONDS(1)},
	{"advertise-backoff", DURATION(bsr_config, advertise_backoff_ms, "3s", 0, SECONDS(60))},
};

static int compare_zones(const void *a, const void *b)
{
	const struct bsr_candidate_config *first = a, *second = b;
	int order = COMPARE(first->address.family, second->address.family);

	if (!order)
		order = COMPARE(first->scope.given, second->scope.given);
	if (!order && first->scope.given)
		order = prefix_compare(&first->scope.prefix, &second->scope.prefix);
	return order;
}

static bool check_candidates(struct scope *scope, const struct bsr_config *bsr)
{
	static const struct clash_rule rule = {sizeof(*bsr->candidates), .compare = compare_zones};
	struct clash clash;

	if (!bsr->enabled && (bsr->candidate_count || bsr->rp_count))
		return scope_fail(scope, &bsr->enabled,
				  "candidates and candidate-rps need BSR; switch it on");
	if (!clash_find(scope, &bsr->candidates, &rule, &clash))
		return false;
	return !clash.found ||
	       scope_fail_item(scope, &bsr->candidates, clash.later,
			       "a second candidate for one family and scope; remove one of them");
}

/* RFC 5059 §4.2 and §5. */
static bool finish_bsr(struct scope *scope, void *object)
{
	struct bsr_config *bsr = object;

	if (!bsr->timeout_ms)
		bsr->timeout_ms = 2 * bsr->period_ms + TIMEOUT_MARGIN_MS;
	if (!bsr->min_interval_ms)
		bsr->min_interval_ms = MIN(bsr->period_ms, MIN_INTERVAL_DEFAULT_MS);
	if (!bsr->zone_timeout_ms)
		bsr->zone_timeout_ms = TIMEOUTS_PER_ZONE_TIMEOUT * bsr->timeout_ms;
	if (!bsr->advertise_holdtime_ms)
		bsr->advertise_holdtime_ms = roundup(bsr->advertise_period_ms * 5 / 2, SECONDS(1));
	return scope_require_shorter(scope, &bsr->period_ms, &bsr->timeout_ms) &&
	       scope_require_shorter(scope, &bsr->timeout_ms, &bsr->zone_timeout_ms) &&
	       scope_require_at_most(scope, &bsr->min_interval_ms, bsr->period_ms, "that period") &&
	       scope_require_shorter(scope, &bsr->advertise_period_ms,
				     &bsr->advertise_holdtime_ms) &&
	       check_candidates(scope, bsr);
}

static const struct section bsr_section = {
	.title = "bsr",
	SETTINGS(bsr_config, bsr_rows),
	.finish = finish_bsr,
};

static const struct setting top_rows[] = {
	{"bsr", WHOLE(bsr_section), RELOADS},
};

const struct section bsr_part = {SETTINGS(bsr_config, top_rows)};

static const struct setting link_rows[] = {
	{"bsr-boundary", BOOLEAN(bsr_iface_config, boundary, "false")},
	{"bsr-scope-boundaries", FIELD(bsr_iface_config, scope_boundaries, struct prefix_list),
	 .type = &type_group_range, .is_list = true},
};

static bool finish_link(struct scope *scope, void *object)
{
	const struct prefix_list *scopes = &((struct bsr_iface_config *)object)->scope_boundaries;

	for (size_t i = 0; i < scopes->count; i++) {
		if (!is_scope(&scopes->items[i]))
			return scope_fail_item(scope, scopes, i, NOT_A_SCOPE,
					       PREFIX_TEXT(&scopes->items[i]));
	}
	return true;
}

const struct section bsr_iface_part = {SETTINGS(bsr_iface_config, link_rows),
				       .finish = finish_link};

static const struct setting limit_rows[] = {
	{"rp-mappings", NUMBER(bsr_limits, rp_mappings, "4096", 1, UINT16_MAX)},
	{"scope-zones", NUMBER(bsr_limits, scope_zones, "64", 0, 1024)},
};

const struct section bsr_limits_part = {SETTINGS(bsr_limits, limit_rows)};
