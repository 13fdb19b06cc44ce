/* IGMP and MLD in the table of protocols. */
#include "proto/protocol.h"

#include "lib/wire/gmp.h"
#include "proto/member/member.h"
#include "proto/member/settings.h"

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
	(void)family;
	return iface->config->membership;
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
	member_iface_changed(instance);
	return true;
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

static bool receive(void *self, struct iface *iface, const struct ip_header *header,
		    struct reader payload)
{
	struct member_iface *member_iface = member_iface_on(iface, header->source.family);

	(void)self;
	if (!gmp_is_protocol_of(header))
		return false;
	if (member_iface && !iface->gone)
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
	if (member_iface && names_routable_group(header, payload))
		member_receive(member_iface, header, payload);
}

const struct protocol member_protocol = {
	.limits = &member_limits_part,
	.iface_settings = &member_iface_part,
	.set_up_link = set_up_link,
	.create = create,
	.free = destroy,
	.on_link = &on_link,
	.receive = receive,
	.receive_own = receive_own,
};
