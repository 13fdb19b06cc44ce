#include "proto/core/quota.h"

#include "lib/base/log.h"
#include "proto/core/core.h"

#define PART_LEFT_TO_OTHERS 16

static const struct {
	const char *setting;
	const char *what;
	enum counter counter;
} shares[SHARE_COUNT] = {
	[SHARE_JOINS] = {"max-joins", "Joins", COUNTER_JOIN_LIMIT},
	[SHARE_ASSERTS] = {"max-joins", "Asserts", COUNTER_JOIN_LIMIT},
	[SHARE_FLOWS] = {"max-flows", "flows", COUNTER_LOCAL_FLOW_LIMIT},
	[SHARE_SOURCES] = {"max-sources", "announced sources", COUNTER_SOURCE_LIMIT},
	[SHARE_BFD_SESSIONS] = {"max-bfd-sessions", "BFD sessions", COUNTER_BFD_SESSION_LIMIT},
};

bool share_is_full(const struct iface *iface, enum share share)
{
	const struct config *config = iface->core->config;
	/* Registers also arrive on links that are not routed on. */
	const struct iface_config *own =
		iface->config ? iface->config : &config->interface_defaults;
	const struct {
		uint32_t setting, table;
	} limits[SHARE_COUNT] = {
		[SHARE_JOINS] = {own->max_joins, MIN(config->limits.routes, config->limits.joins)},
		[SHARE_ASSERTS] = {own->max_joins, config->limits.routes},
		[SHARE_FLOWS] = {own->max_flows, config->limits.local_flows},
		[SHARE_SOURCES] = {own->max_sources, config->limits.sources},
		[SHARE_BFD_SESSIONS] = {own->max_bfd_sessions, config->limits.bfd_sessions},
	};
	uint32_t setting = limits[share].setting, table = limits[share].table;

	return iface->shares[share] >= (setting ? setting : table - table / PART_LEFT_TO_OTHERS);
}

bool share_admits(struct iface *iface, enum share share)
{
	static struct log_site sites[SHARE_COUNT]; /* or one flood would hide another */

	if (!share_is_full(iface, share))
		return true;
	iface_count(iface, shares[share].counter);
	if (log_get_level() >= LOG_LEVEL_WARNING)
		log_write(&sites[share], LOG_LEVEL_WARNING,
			  "%s: no room for more than %u %s; raise %s", iface->link.name,
			  iface->shares[share], shares[share].what, shares[share].setting);
	return false;
}

void share_take(struct iface *iface, enum share share)
{
	iface->shares[share]++;
}

void share_return(struct core *core, uint32_t ifindex, enum share share)
{
	struct iface *iface = core_iface(core, ifindex);

	/* Another link may have its number by now. */
	if (iface && iface->shares[share])
		iface->shares[share]--;
}
