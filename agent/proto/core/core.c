#include "proto/core/core.h"

#include <string.h>

#include "lib/base/memory.h"
#include "lib/wire/data.h"
#include "lib/wire/fragment.h"
#include "lib/wire/masquerade.h"
#include "proto/config/config.h"
#include "proto/protocol.h"

#define MEND_DELAY_MS 2000
/* ESP with AES-CBC and HMAC-SHA-512 adds up to 73 bytes. The stack would fragment for more. */
#define IPSEC_OVERHEAD 80

static int iface_compare(const struct iface *a, const struct iface *b)
{
	return COMPARE(a->link.ifindex, b->link.ifindex);
}

RB_GENERATE(iface_tree, iface, node, iface_compare)

struct iface *core_iface(const struct core *core, uint32_t ifindex)
{
	struct iface *iface = RB_ROOT(&core->ifaces);

	while (iface && iface->link.ifindex != ifindex)
		iface = ifindex < iface->link.ifindex ? RB_LEFT(iface, node)
						      : RB_RIGHT(iface, node);
	return iface;
}

struct iface *core_active_iface_named(struct core *core, const char *name)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (iface_is_active(iface) && strcmp(iface->link.name, name) == 0)
			break;
	}
	return iface;
}

struct iface *core_iface_toward(struct core *core, uint32_t ifindex, const struct addr *address)
{
	struct iface *iface = core_iface(core, ifindex);

	span_add(iface ? &iface->reached : &core->reached_otherwise, address);
	if (iface && iface->parent)
		span_add(&iface->parent->reached, address);
	return iface_routed_by(iface);
}

bool core_has_address(struct core *core, const struct addr *address)
{
	return address_index_has(&core->addresses, address);
}

void core_mend_later(struct core *core)
{
	timer_lower(core->clock, &core->mend_timer, MEND_DELAY_MS);
}

void *core_alloc(struct core *core, size_t size)
{
	void *block = memory_alloc(size);

	if (!block) {
		core->counters[COUNTER_NO_MEMORY]++;
		log_error("out of memory");
		core_mend_later(core);
	}
	return block;
}

void iface_count(struct iface *iface, enum counter counter)
{
	iface->counters[counter]++;
	iface->core->counters[counter]++;
}

const struct iface_config *iface_settings_in(const struct iface *iface, const struct config *config)
{
	FOREACH_PROTOCOL(id) {
		const struct iface_config *own =
			protocols[id]->settings_of_link
				? protocols[id]->settings_of_link(config, &iface->link)
				: NULL;

		if (own)
			return own;
	}

	const struct iface_config *entry = config_match_interface(config, iface->link.name);
	/*
	 * A glob passes over the ports of bridges and bonds, and over such idle devices as the gre0
	 * that a tunnel's module makes. To name one is a mistake to report.
	 */
	bool unfit = iface->link.enslaved || (iface->link.unsupported && !iface->link.up);
	if (entry && unfit && strcmp(entry->name, iface->link.name) != 0)
		return NULL;
	return entry;
}

struct link_setup link_setup_of(const struct iface_config *config)
{
	struct link_setup setup = {
		.dataplane = config->dataplane,
		.packet_trains = config->packet_trains,
		.host_only = config->host_only,
		.ipsec = config->ipsec,
		.masquerade = config->masquerade,
		.watches_echoes = config->sources.count || config->policy.ttl_override_count,
		.policy = config->policy.compiled,
		.sources = &config->sources,
	};

	FOREACH_PROTOCOL(id) {
		if (protocols[id]->set_up_link)
			protocols[id]->set_up_link(config, &setup);
	}
	return setup;
}

const struct link_policy *iface_policy(const struct iface *iface)
{
	if (!iface->config)
		return NULL;
	return iface->own_policy ? iface->own_policy : iface->config->policy.compiled;
}

enum policy_refusal iface_refuses(const struct iface *iface, enum policy_act act,
				  const struct sg *sg)
{
	return policy_check(iface ? iface_policy(iface) : NULL, act, sg);
}

bool iface_is_active(const struct iface *iface)
{
	return iface->enabled && iface->link.up;
}

bool iface_has_address(const struct iface *iface, const struct addr *address)
{
	for (size_t i = 0; i < iface->link.address_count; i++) {
		if (addr_equal(&iface->link.addresses[i].addr, address))
			return true;
	}
	return !addr_is_unspecified(address) &&
	       addr_equal(&iface->address[address->family], address);
}

size_t iface_payload_room(const struct iface *iface, enum family family, bool router_alert)
{
	size_t packet_size = MIN(iface->link.mtu, IP_PACKET_MAX);
	size_t overhead = ip_header_size(family, router_alert);

	/* IGMP and MLD have the Router Alert, and PIM has not. */
	if (!router_alert && iface->config && iface->config->ipsec)
		overhead += IPSEC_OVERHEAD;
	return packet_size - MIN(packet_size, overhead);
}

static bool send_packet(const struct iface *iface, const struct ip_header *header,
			struct reader packet)
{
	struct platform *platform = iface->core->platform;
	uint32_t ifindex = iface->link.ifindex;

	if (header->protocol != IP_PROTOCOL_PIM || !iface->config->ipsec)
		return platform->send(platform, ifindex, &header->destination, packet);
	return platform->send_protected &&
	       platform->send_protected(platform, ifindex, &header->destination, packet);
}

bool iface_send(struct iface *iface, const struct ip_header *header, struct reader message)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, MIN(iface->link.mtu, sizeof(bytes)));

	if (iface->core->ending == CORE_HANDING_OVER)
		return true;
	ip_encode(&writer, header, message);
	if (!writer.failed && send_packet(iface, header, writer_since(&writer, 0)))
		return true;
	iface_count(iface, COUNTER_SEND_FAILED);
	return false;
}

static bool send_data(const struct iface *out, const struct addr *group, struct reader packet)
{
	struct platform *platform = out->core->platform;

	if (!out->config || !out->config->masquerade)
		return platform->send_data(platform, out->link.ifindex, group, packet);

	const struct addr *source = link_routable_address(&out->link, group->family);
	uint8_t bytes[DATA_PACKET_MAX];
	struct writer copy = writer_make(bytes, sizeof(bytes));
	return source && masquerade_packet(&copy, packet, source) &&
	       platform->send_data(platform, out->link.ifindex, group, writer_since(&copy, 0));
}

bool iface_forward(struct iface *out, const struct addr *group, struct reader datagram)
{
	if (datagram.left > out->link.mtu && !out->link.traits.any_size)
		return iface_send_fragments(out, group, datagram);
	if (!send_data(out, group, datagram))
		iface_count(out, COUNTER_SEND_FAILED);
	return true;
}

bool iface_send_fragments(const struct iface *out, const struct addr *group, struct reader datagram)
{
	uint8_t bytes[DATA_PACKET_MAX];
	size_t offset = 0;

	if (group->family != FAMILY_IPV4)
		return false;
	for (;;) {
		struct writer fragment = writer_make(bytes, sizeof(bytes));

		if (!fragment_next(&fragment, datagram, out->link.mtu, &offset))
			return offset > 0;
		if (!send_data(out, group, writer_since(&fragment, 0)))
			return false;
	}
}
