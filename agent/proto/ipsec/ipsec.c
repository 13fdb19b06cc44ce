#include "proto/ipsec/ipsec.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/config/config.h"
#include "proto/protocol.h"

#define BOTH_FAMILIES FAMILY_COUNT

enum fault {
	FAULT_BYPASSED = IPSEC_STATE_COUNT, /* those below are a closed link's enum ipsec_state */
	FAULT_NONE,
};

struct ipsec_iface {
	struct iface *iface;
	enum family family;
	enum ipsec_state state;
	enum fault fault;
	bool wanted;              /* the key, as of the link's last change */
	bool switched;            /* by that change */
	struct timer clear_timer; /* runs while messages from before the key may be waiting */
};

/* clang-format off */
#define CLOSED(families, reason) (families " PIM is off: ipsec is true, but " reason)
#define FAULT_TEXTS(families) { \
	[IPSEC_UNKNOWN] = CLOSED(families, "the kernel's IPsec tables cannot be read; it needs CONFIG_XFRM_USER"), \
	[IPSEC_NO_POLICY] = CLOSED(families, "no policy requires protection; see `ip xfrm policy`"), \
	[IPSEC_NO_OUTBOUND_POLICY] = CLOSED(families, "no outbound policy requires protection; see `ip xfrm policy`"), \
	[IPSEC_NO_INBOUND_POLICY] = CLOSED(families, "no inbound policy requires protection; see `ip xfrm policy`"), \
	[IPSEC_NOT_TRANSPORT] = CLOSED(families, "a policy is not for transport mode; see `ip xfrm policy`"), \
	[IPSEC_NO_OUTBOUND_SA] = CLOSED(families, "no SA with authentication fits the outbound policy; see `ip xfrm state`"), \
	[IPSEC_NO_INBOUND_SA] = CLOSED(families, "no SA with authentication fits the inbound policy; see `ip xfrm state`"), \
	[FAULT_BYPASSED] = (families " PIM bypasses a kernel policy that requires IPsec, and goes in the clear; set `ipsec: true`"), \
}
static const char *const fault_texts[][FAULT_NONE + 1] = {
	[FAMILY_IPV4] = FAULT_TEXTS("IPv4"),
	[FAMILY_IPV6] = FAULT_TEXTS("IPv6"),
	[BOTH_FAMILIES] = FAULT_TEXTS("IPv4 and IPv6"),
};
/* clang-format on */

static const struct ipsec_iface *ipsec_iface_on(const struct iface *iface, enum family family)
{
	return iface->instances[PROTOCOL_IPSEC][family];
}

static enum fault fault_on(const struct iface *iface, enum family family)
{
	return ipsec_iface_on(iface, family) ? ipsec_iface_on(iface, family)->fault : FAULT_NONE;
}

bool ipsec_lets_pim_run(const struct iface *iface, enum family family)
{
	const struct ipsec_iface *self = ipsec_iface_on(iface, family);

	return !iface->config->ipsec || (self && self->state == IPSEC_READY);
}

/* Linux finds an SA by its SPI alone, and ties an inbound IPv4 policy to a subnet, not a link. */
static bool is_off_link(const struct iface *iface, const struct addr *sender)
{
	bool numbered = false;

	for (size_t i = 0; sender->family == FAMILY_IPV4 && i < iface->link.address_count; i++) {
		const struct prefix *own = &iface->link.addresses[i];

		if (own->addr.family != FAMILY_IPV4)
			continue;
		if (prefix_contains(own, sender))
			return false;
		numbered |= own->length < family_bits(FAMILY_IPV4);
	}
	return numbered;
}

const char *ipsec_refusal(const struct iface *iface, const struct addr *sender)
{
	const struct ipsec_iface *self = ipsec_iface_on(iface, sender->family);

	if (!iface->config->ipsec)
		return NULL;
	if (self && timer_is_running(&self->clear_timer))
		return "it may have come in the clear, before ipsec was set";
	return is_off_link(iface, sender) ? "under IPsec a sender has to be in the link's subnet"
					  : NULL;
}

bool ipsec_has_closed(const struct iface *iface)
{
	return MIN(fault_on(iface, FAMILY_IPV4), fault_on(iface, FAMILY_IPV6)) < FAULT_BYPASSED;
}

bool ipsec_just_switched(const struct iface *iface, enum family family)
{
	return ipsec_iface_on(iface, family) && ipsec_iface_on(iface, family)->switched;
}

const char *ipsec_problem(const struct iface *iface)
{
	enum fault ipv4 = fault_on(iface, FAMILY_IPV4), ipv6 = fault_on(iface, FAMILY_IPV6);

	if (ipv4 == ipv6)
		return fault_texts[BOTH_FAMILIES][ipv4];
	return ipv4 != FAULT_NONE ? fault_texts[FAMILY_IPV4][ipv4] : fault_texts[FAMILY_IPV6][ipv6];
}

static enum ipsec_state ask_platform(const struct ipsec_iface *self)
{
	struct platform *platform = self->iface->core->platform;

	if (!platform->ipsec_state)
		return IPSEC_UNKNOWN;
	return platform->ipsec_state(platform, &self->iface->link,
				     &self->iface->address[self->family]);
}

static enum fault fault_of(enum ipsec_state state, bool wanted)
{
	if (wanted)
		return state == IPSEC_READY ? FAULT_NONE : (enum fault)state;
	return state == IPSEC_UNKNOWN || state == IPSEC_NO_POLICY ? FAULT_NONE : FAULT_BYPASSED;
}

static void clear_input_read(struct timer *timer)
{
	(void)timer; /* that it no longer runs is all */
}

static bool changed(void *instance)
{
	struct ipsec_iface *self = instance;
	struct iface *iface = self->iface;
	enum fault old = self->fault;

	self->switched = self->wanted != iface->config->ipsec;
	self->wanted = iface->config->ipsec;
	if (self->switched && self->wanted)
		timer_start_patient(iface->core->clock, &self->clear_timer, 1);
	self->state = ask_platform(self);
	self->fault = fault_of(self->state, self->wanted);
	if (self->fault == old)
		return true;
	if (self->fault == FAULT_NONE)
		log_info("%s: the IPsec problem of %s has ended", iface->link.name,
			 family_name(self->family));
	else
		log_warning("%s: %s", iface->link.name, fault_texts[self->family][self->fault]);
	if (self->fault < FAULT_BYPASSED && old >= FAULT_BYPASSED)
		iface_count(iface, COUNTER_IPSEC_CLOSED);
	return true;
}

/* The router's mending asks every protocol about every link, so it is kept for real changes. */
void ipsec_tables_changed(struct core *core)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		FOREACH_FAMILY(family) {
			const struct ipsec_iface *self = ipsec_iface_on(iface, family);

			if (self && self->state != ask_platform(self))
				timer_lower(core->clock, &core->mend_timer, 0);
		}
	}
}

/* The overlay's PIM travels in UDP, which a policy for PIM says nothing about. */
static bool runs_on(const struct iface *iface, enum family family)
{
	return iface->config->pim_mode != PIM_MODE_PASSIVE && !iface->link.traits.full_mesh &&
	       !addr_is_unspecified(&iface->address[family]);
}

static bool start(void *core, struct iface *iface, enum family family)
{
	struct ipsec_iface *self = core_alloc(core, sizeof(*self));

	if (!self)
		return false;
	*self = (struct ipsec_iface){.iface = iface,
				     .family = family,
				     .fault = FAULT_NONE,
				     .wanted = iface->config->ipsec};
	timer_init(&self->clear_timer, clear_input_read);
	iface->instances[PROTOCOL_IPSEC][family] = self;
	return changed(self);
}

static void stop(void *instance)
{
	struct ipsec_iface *self = instance;

	timer_stop(&self->clear_timer);
	self->iface->instances[PROTOCOL_IPSEC][self->family] = NULL;
	memory_free(self);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.stop = stop,
};

/* All its state is on the interfaces. */
static void *create(struct core *core)
{
	return core;
}

static void destroy(void *self)
{
	(void)self;
}

const struct protocol ipsec_protocol = {.create = create, .free = destroy, .on_link = &on_link};
