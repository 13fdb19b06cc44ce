#include "proto/core/quota.h"

#include "lib/base/log.h"
#include "proto/core/core.h"

#define PART_LEFT_TO_OTHERS 16

static const struct {
	const char *setting;
	const char *what;
	enum counter counter;
} quotas[QUOTA_COUNT] = {
	[QUOTA_JOINS] = {"max-joins", "Joins", COUNTER_JOIN_LIMIT},
	[QUOTA_ASSERTS] = {"max-joins", "Asserts", COUNTER_JOIN_LIMIT},
	[QUOTA_FLOWS] = {"max-flows", "flows", COUNTER_LOCAL_FLOW_LIMIT},
	[QUOTA_SOURCES] = {"max-sources", "announced sources", COUNTER_SOURCE_LIMIT},
	[QUOTA_BFD_SESSIONS] = {"max-bfd-sessions", "BFD sessions", COUNTER_BFD_SESSION_LIMIT},
};

bool quota_is_full(const struct iface *iface, enum quota quota)
{
	const struct config *config = iface->core->config;
	/* Registers also arrive on links that are not routed on. */
	const struct iface_config *own =
		iface->config ? iface->config : &config->interface_defaults;
	const struct {
		uint32_t setting, table;
	} limits[QUOTA_COUNT] = {
		[QUOTA_JOINS] = {own->max_joins, MIN(config->limits.routes, config->limits.joins)},
		[QUOTA_ASSERTS] = {own->max_joins, config->limits.routes},
		[QUOTA_FLOWS] = {own->max_flows, config->limits.local_flows},
		[QUOTA_SOURCES] = {own->max_sources, config->limits.sources},
		[QUOTA_BFD_SESSIONS] = {own->max_bfd_sessions, config->limits.bfd_sessions},
	};
	uint32_t setting = limits[quota].setting, table = limits[quota].table;

	return iface->quotas[quota] >= (setting ? setting : table - table / PART_LEFT_TO_OTHERS);
}

bool quota_admits(struct iface *iface, enum quota quota)
{
	static struct log_site sites[QUOTA_COUNT]; /* or one flood would hide another */

	if (!quota_is_full(iface, quota))
		return true;
	iface_count(iface, quotas[quota].counter);
	if (log_get_level() >= LOG_LEVEL_WARNING)
		log_write(&sites[quota], LOG_LEVEL_WARNING,
			  "%s: no room for more than %u %s; raise %s", iface->link.name,
			  iface->quotas[quota], quotas[quota].what, quotas[quota].setting);
	return false;
}

void quota_take(struct iface *iface, enum quota quota)
{
	iface->quotas[quota]++;
}

void quota_return(struct core *core, uint32_t ifindex, enum quota quota)
{
	struct iface *iface = core_iface(core, ifindex);

	/* Another link may have its number by now. */
	if (iface && iface->quotas[quota])
		iface->quotas[quota]--;
}
