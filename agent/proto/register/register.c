#include "proto/register/register.h"

#include "lib/base/memory.h"
#include "proto/protocol.h"
#include "proto/register/dr.h"
#include "proto/register/ranges.h"
#include "proto/register/rp.h"

static struct registers *registers_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct registers, extension);
}

static enum wire_error receive(struct pim_extension *self,
			       const struct pim_unicast_arrival *arrival)
{
	struct registers *registers = registers_of(self);
	uint8_t subtype = arrival->message.flags & PIM_SUBTYPE_MASK;

	if (arrival->message.type == PIM_TYPE_REGISTER)
		return register_rp_receive(registers, arrival);
	if (arrival->message.type == PIM_TYPE_REGISTER_STOP || subtype == PIM_PACKED_REGISTER_STOP)
		return register_dr_receive_stop(registers, arrival);
	if (subtype == PIM_PACKED_NULL_REGISTER)
		return register_rp_receive_packed(registers, arrival);
	iface_count(arrival->iface, COUNTER_PIM_UNSUPPORTED_TYPE);
	return WIRE_OK;
}

static void route_settled(struct pim_extension *self, const struct pim_summary *summary)
{
	register_dr_follow(registers_of(self), summary);
	register_rp_follow(registers_of(self), summary);
}

static bool encapsulates(struct pim_extension *self, const struct pim_summary *summary)
{
	return register_dr_encapsulates(registers_of(self), summary);
}

static void rps_changed(struct pim_extension *self, struct pim *pim)
{
	(void)pim;
	register_ranges_update(registers_of(self));
}

static bool set_rates(const struct core *core)
{
	const struct register_limits *limits = register_limits(core->config);
	struct platform *platform = core->platform;

	if (!platform->register_rates_set ||
	    platform->register_rates_set(platform, limits->rate, limits->flow_rate))
		return true;
	log_error("the data plane refused the Register rates; restart xpimd");
	return false;
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct registers *registers = set_rates(core) ? core_alloc(core, sizeof(*registers)) : NULL;

	if (!registers)
		return NULL;
	registers->core = core;
	registers->pim = pim;
	registers->extension = (struct pim_extension){
		.receive_unicast = receive,
		.unicast_types =
			1 << PIM_TYPE_REGISTER | 1 << PIM_TYPE_REGISTER_STOP | 1 << PIM_TYPE_PACKED,
		.route_settled = route_settled,
		.encapsulates = encapsulates,
		.rps_changed = rps_changed,
	};
	source_origin_add(&registers->registered, core, "Registers", false);
	pim_extend(pim, &registers->extension);
	register_dr_init(registers);
	register_ranges_update(registers);
	return registers;
}

static void destroy(void *self)
{
	struct registers *registers = self;

	pim_retract(registers->pim, &registers->extension);
	register_ranges_free(registers);
	register_rp_free(registers);
	register_dr_free(registers);
	memory_free(registers);
}

static void links_changed(void *self)
{
	register_dr_unicast_changed(self, NULL);
}

static void policy_changed(void *self, struct iface *iface, const struct link_policy *old)
{
	register_exit_watch_policy_changed(&((struct registers *)self)->exit_watch, iface, old);
}

static void unicast_changed(void *self, const struct prefix *prefix)
{
	register_dr_unicast_changed(self, prefix);
}

static void reconfigured(void *self, const struct config *old)
{
	(void)old;
	set_rates(((struct registers *)self)->core);
}

static void data_copied(void *self, struct iface *iface, struct reader packet, size_t segment_size)
{
	register_dr_encapsulate(self, iface, packet, segment_size);
}

const struct protocol register_protocol = {
	.settings = &register_part,
	.limits = &register_limits_part,
	.create = create,
	.free = destroy,
	.links_changed = links_changed,
	.policy_changed = policy_changed,
	.unicast_changed = unicast_changed,
	.reconfigured = reconfigured,
	.data_copied = data_copied,
};
