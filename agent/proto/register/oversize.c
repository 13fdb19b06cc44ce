#include "proto/register/oversize.h"

#include "lib/base/memory.h"
#include "lib/wire/fragment.h"
#include "lib/wire/pim_register.h"

#define IPV4_MINIMUM_MTU 576
#define NOTE_PERIOD_MS SECONDS(1)
/* The RP has this long to answer. Overtaken by a Null-Register, it would drop the Registers. */
#define NULL_REGISTER_DELAY_MS 100

static size_t overhead(enum family family)
{
	return ip_header_size(family, false) + PIM_REGISTER_HEADER_SIZE;
}

time_ms register_oversize_note(struct register_oversize *self, const struct iface *in,
			       enum family family, struct reader datagram)
{
	size_t safe_size = family == FAMILY_IPV4 ? IPV4_MINIMUM_MTU : IPV6_MINIMUM_MTU;
	time_ms now_ms = in->core->clock->now_ms;

	if (datagram.left + overhead(family) <= safe_size || now_ms < self->next_note_ms)
		return TIME_NEVER;
	self->next_note_ms = now_ms + NOTE_PERIOD_MS;
	register_oversize_forget(self);
	self->size = datagram.left;
	if (family == FAMILY_IPV6 && self->size > IPV6_MINIMUM_MTU)
		self->quote = memory_copy(datagram.next, IPV6_MINIMUM_MTU);
	return NULL_REGISTER_DELAY_MS;
}

void register_oversize_report(const struct register_oversize *self, struct iface *in,
			      const struct addr *source, const struct unicast_packet *envelope)
{
	struct platform *platform = in->core->platform;
	size_t path_mtu = self->quote ? platform->path_mtu(platform, &envelope->source,
							   &envelope->destination)
				      : 0;

	if (!path_mtu || self->size + overhead(FAMILY_IPV6) <= path_mtu)
		return;

	size_t mtu = MAX(path_mtu - overhead(FAMILY_IPV6), IPV6_MINIMUM_MTU);
	bool sent = platform->send_too_big(
		platform, source, reader_make(self->quote, IPV6_MINIMUM_MTU), (uint32_t)mtu);
	iface_count(in, sent ? COUNTER_REGISTER_TOO_BIG_REPORTED : COUNTER_SEND_FAILED);
}

void register_oversize_forget(struct register_oversize *self)
{
	memory_free(self->quote);
	self->quote = NULL;
}
