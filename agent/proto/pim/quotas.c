#include "proto/pim/quotas.h"

#include "proto/pim/settings.h"

static uint32_t join_limit(const struct config *config, const struct iface_config *link)
{
	return quota_limit(pim_iface_settings(link)->max_joins,
			   MIN(config->limits.routes, pim_limits(config)->joins));
}

struct quota pim_join_quota = {
	.owner = PROTOCOL_PIM,
	.slot = 0,
	.limit = join_limit,
	.setting = "max-joins",
	.what = "Joins",
	.counter = COUNTER_JOIN_LIMIT,
};

static uint32_t assert_limit(const struct config *config, const struct iface_config *link)
{
	return quota_limit(pim_iface_settings(link)->max_joins, config->limits.routes);
}

struct quota pim_assert_quota = {
	.owner = PROTOCOL_PIM,
	.slot = 1,
	.limit = assert_limit,
	.setting = "max-joins",
	.what = "Asserts",
	.counter = COUNTER_JOIN_LIMIT,
};

static uint32_t flow_limit(const struct config *config, const struct iface_config *link)
{
	return quota_limit(pim_iface_settings(link)->max_flows, pim_limits(config)->local_flows);
}

struct quota pim_flow_quota = {
	.owner = PROTOCOL_PIM,
	.slot = 2,
	.limit = flow_limit,
	.setting = "max-flows",
	.what = "flows",
	.counter = COUNTER_LOCAL_FLOW_LIMIT,
};
