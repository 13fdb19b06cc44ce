/* IGMP and MLD in the table of protocols. */
#include "proto/protocol.h"

#include "lib/wire/gmp.h"
#include "proto/member/internal.h"

static void set_up_link(const struct iface_config *config, struct link_setup *setup)
{
	setup->takes_reports = config->membership;
}

static void tell_protocols(void *context, const struct sg *sg)
{
	struct core *core = context;

	PROTOCOLS_NOTIFY(core, members_changed, sg);
}

static void *create(struct core *core)
{
	return member_new(core, tell_protocols, core);
}

static void destroy(void *self)
{
	member_free(self);
}

static bool runs_on(const struct iface *iface, enum family family)
{
	const struct static_groups *statics = &member_iface_settings(iface->config)->static_groups;

	if (iface->config->membership)
		return true;
	/* Those of an uplink are the proxy's to report, and an overlay has no hosts. */
	if (iface->config->proxy || iface->link.traits.routers_only)
		return false;
	for (size_t i = 0; i < statics->count; i++) {
		if (statics->items[i].group.family == family)
			return true;
	}
	return false;
}

static bool start(void *self, struct iface *iface, enum family family)
{
	if (!member_iface_start(self, iface, family))
		return false;
	member_iface_hurry(member_iface_on(iface, family));
	return true;
}

static bool changed(void *instance)
{
	return member_iface_changed(instance);
}

static void set_up(void *instance, bool up)
{
	member_iface_set_up(instance, up);
}

static bool drain(void *instance)
{
	return member_iface_drain(instance, CORE_SLICE);
}

static void stop(void *instance)
{
	member_iface_stop(instance);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.set_up = set_up,
	.drain = drain,
	.stop = stop,
};

static void reconfigured(void *self, const struct config *old)
{
	struct core *core = ((struct member *)self)->core;
	struct iface *iface;

	if (member_same_ssm(old, core->config))
		return;
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		FOREACH_FAMILY(family) {
			if (member_iface_on(iface, family))
				member_iface_ssm_changed(member_iface_on(iface, family));
		}
	}
}

static bool receive(void *self, struct iface *iface, const struct ip_header *header,
		    struct reader payload)
{
	struct member_iface *member_iface = member_iface_on(iface, header->source.family);

	(void)self;
	if (!gmp_is_protocol_of(header))
		return false;
	if (member_iface && iface->config->membership && !iface->gone)
		member_receive(member_iface, header, payload);
	else
		iface_count(iface, COUNTER_MEMBER_DISABLED);
	return true;
}

/* Every host reports link-local groups, the agent's own among them. That is not worth counting. */
static bool names_routable_group(const struct ip_header *header, struct reader message)
{
	struct gmp_message report;
	struct gmp_record record;

	if (gmp_decode(header, message, &report) != WIRE_OK)
		return false;
	if (report.version < GMP_V3)
		return addr_is_routable_group(&report.group);
	while (gmp_read_record(&report.records, header->source.family, &record)) {
		if (addr_is_routable_group(&record.group))
			return true;
	}
	return false;
}

static void receive_own(void *self, struct iface *iface, const struct ip_header *header,
			struct reader payload)
{
	struct member_iface *member_iface = member_iface_on(iface, header->source.family);

	(void)self;
	if (member_iface && iface->config->membership && names_routable_group(header, payload))
		member_receive(member_iface, header, payload);
}

const struct protocol member_protocol = {
	.settings = &member_part,
	.limits = &member_limits_part,
	.iface_settings = &member_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.free = destroy,
	.on_link = &on_link,
	.reconfigured = reconfigured,
	.receive = receive,
	.receive_own = receive_own,
};
