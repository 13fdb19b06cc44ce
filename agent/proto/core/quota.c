#include "proto/core/quota.h"

#include "proto/config/config.h"
#include "proto/core/core.h"

#define PART_LEFT_TO_OTHERS 16
#define USED(iface, quota) ((iface)->quotas_used[(quota)->owner][(quota)->slot])

uint32_t quota_limit(uint32_t setting, uint32_t table_size)
{
	return setting ? setting : table_size - table_size / PART_LEFT_TO_OTHERS;
}

bool quota_is_full(const struct iface *iface, const struct quota *quota)
{
	const struct config *config = iface->core->config;
	/* Registers also arrive on links that are not routed on. */
	const struct iface_config *link =
		iface->config ? iface->config : &config->interface_defaults;

	return USED(iface, quota) >= quota->limit(config, link);
}

bool quota_admits(struct iface *iface, struct quota *quota)
{
	if (!quota_is_full(iface, quota))
		return true;
	iface_count(iface, quota->counter);
	if (log_get_level() >= LOG_LEVEL_WARNING)
		log_write(&quota->log_site, LOG_LEVEL_WARNING,
			  "%s: no room for more than %u %s; raise %s", iface->link.name,
			  USED(iface, quota), quota->what, quota->setting);
	return false;
}

void quota_take(struct iface *iface, const struct quota *quota)
{
	USED(iface, quota)++;
}

void quota_return(struct core *core, uint32_t ifindex, const struct quota *quota)
{
	struct iface *iface = core_iface(core, ifindex);

	/* Another link may have its number by now. */
	if (iface && USED(iface, quota))
		USED(iface, quota)--;
}
