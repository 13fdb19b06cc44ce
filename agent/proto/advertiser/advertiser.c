/* Multicast Router Discovery (RFC 4286), which makes a snooping switch pass us every group. */
#include "lib/base/memory.h"
#include "lib/config/rows.h"
#include "lib/wire/gmp.h"
#include "proto/core/core.h"
#include "proto/member/settings.h"
#include "proto/protocol.h"

#define INTERVAL_S 20
#define JITTER_MS (SECONDS(INTERVAL_S) / 40)
#define INITIAL_COUNT 3
#define INITIAL_INTERVAL_MAX_MS SECONDS(2)
#define RESPONSE_DELAY_MAX_MS SECONDS(2)

#define ADVERTISEMENT_SIZE 8
#define SOLICITATION_SIZE 4
#define CHECKSUM_OFFSET 2
#define HEADERS_MAX 48

static const struct {
	struct addr all_snoopers;
	uint8_t protocol;
	uint8_t advertisement;
	uint8_t solicitation;
} numbers[FAMILY_COUNT] = {
	{{FAMILY_IPV4, {224, 0, 0, 106}}, IP_PROTOCOL_IGMP, 0x30, 0x31},
	{{FAMILY_IPV6, {0xff, 0x02, [15] = 0x6a}}, IP_PROTOCOL_ICMPV6, 151, 152},
};

struct advertiser_config {
	bool enabled;
};

static const struct setting link_rows[] = {
	{"advertise-router", BOOLEAN(advertiser_config, enabled, "true")},
};

static bool finish_link(struct scope *scope, void *object)
{
	const struct iface_config *iface = scope_whole(scope);
	struct advertiser_config *config = object;

	if (iface->name && iface->host_only)
		config->enabled = false;
	return true;
}

static const struct section advertiser_iface_part = {SETTINGS(advertiser_config, link_rows),
						     .finish = finish_link};

/* One family on one interface. */
struct advertiser {
	struct iface *iface;
	enum family family;
	unsigned sent; /* up to INITIAL_COUNT */
	struct timer timer;
};

/* An IPv4 link without an address advertises from 0.0.0.0, and borrows none. */
static struct addr source_on(const struct link *link, enum family family)
{
	for (size_t i = 0; i < link->address_count; i++) {
		const struct addr *address = &link->addresses[i].addr;

		if (address->family == family &&
		    (family == FAMILY_IPV4 || addr_is_link_local(address)))
			return *address;
	}
	return addr_unspecified(family);
}

static void advertise(const struct iface *iface, enum family family)
{
	const struct member_config *member = member_iface_settings(iface->config);
	bool queries = iface->config->membership;
	struct platform *platform = iface->core->platform;
	struct ip_header header = {source_on(&iface->link, family), numbers[family].all_snoopers,
				   numbers[family].protocol, 1, true};
	uint8_t message_bytes[ADVERTISEMENT_SIZE], packet_bytes[HEADERS_MAX + ADVERTISEMENT_SIZE];
	struct writer message = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	writer_u8(&message, numbers[family].advertisement);
	writer_u8(&message, INTERVAL_S);
	writer_u16(&message, 0);
	writer_u16(&message, queries ? (uint16_t)(member->query_interval_ms / SECONDS(1)) : 0);
	writer_u16(&message, queries ? (uint16_t)member->robustness : 0);
	writer_patch_u16(&message, CHECKSUM_OFFSET,
			 ip_checksum(&header, writer_since(&message, 0)));
	ip_encode(&packet, &header, writer_since(&message, 0));
	platform->send(platform, iface->link.ifindex, &header.destination,
		       writer_since(&packet, 0));
}

static void on_due(struct timer *timer)
{
	struct advertiser *advertiser = CONTAINER_OF(timer, struct advertiser, timer);
	struct core *core = advertiser->iface->core;

	if (advertiser->iface->draining)
		return; /* it is about to be stopped */
	advertise(advertiser->iface, advertiser->family);
	advertiser->sent = MIN(advertiser->sent + 1, INITIAL_COUNT);
	timer_start(core->clock, timer,
		    advertiser->sent < INITIAL_COUNT
			    ? random_between_ms(&core->random, 1, INITIAL_INTERVAL_MAX_MS)
			    : random_between_ms(&core->random, SECONDS(INTERVAL_S) - JITTER_MS,
						SECONDS(INTERVAL_S) + JITTER_MS));
}

/* Only Ethernet is snooped, and on a proxy's uplink we pass for a host. */
static bool runs_on(const struct iface *iface, enum family family)
{
	const struct advertiser_config *config = iface->config->parts[PROTOCOL_ADVERTISER];
	struct addr source = source_on(&iface->link, family);

	return config->enabled && iface->link.ethernet && !iface->config->proxy &&
	       !iface->link.traits.routers_only &&
	       (family == FAMILY_IPV4 || !addr_is_unspecified(&source));
}

static bool start(void *self, struct iface *iface, enum family family)
{
	struct advertiser *advertiser = core_alloc(self, sizeof(*advertiser));

	if (!advertiser)
		return false;
	*advertiser = (struct advertiser){.iface = iface, .family = family};
	timer_init(&advertiser->timer, on_due);
	timer_start(iface->core->clock, &advertiser->timer, 0);
	iface->instances[PROTOCOL_ADVERTISER][family] = advertiser;
	return true;
}

/* Each Advertisement reads the address and the settings anew. */
static bool changed(void *instance)
{
	(void)instance;
	return true;
}

static void stop(void *instance)
{
	struct advertiser *advertiser = instance;

	timer_stop(&advertiser->timer);
	advertiser->iface->instances[PROTOCOL_ADVERTISER][advertiser->family] = NULL;
	memory_free(advertiser);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.stop = stop,
};

static bool is_solicitation(const struct ip_header *header, struct reader message)
{
	enum family family = header->source.family;
	struct reader fields = message;

	return gmp_is_protocol_of(header) && message.left >= SOLICITATION_SIZE &&
	       reader_u8(&fields) == numbers[family].solicitation && header->ttl == 1 &&
	       !ip_checksum(header, message) &&
	       (family == FAMILY_IPV4 || addr_is_link_local(&header->source));
}

static bool receive(void *self, struct iface *iface, const struct ip_header *header,
		    struct reader payload)
{
	struct advertiser *advertiser =
		iface->instances[PROTOCOL_ADVERTISER][header->source.family];
	struct core *core = self;

	if (!is_solicitation(header, payload))
		return false;
	/* While an answer is due anyway, more Solicitations do not hasten it. */
	if (advertiser &&
	    timer_remaining_ms(core->clock, &advertiser->timer) > RESPONSE_DELAY_MAX_MS)
		timer_start(core->clock, &advertiser->timer,
			    random_between_ms(&core->random, 1, RESPONSE_DELAY_MAX_MS));
	return true;
}

/* All its state is on the interfaces. */
static void *create(struct core *core)
{
	return core;
}

static void destroy(void *self)
{
	(void)self;
}

const struct protocol advertiser_protocol = {
	.iface_settings = &advertiser_iface_part,
	.create = create,
	.free = destroy,
	.on_link = &on_link,
	.receive = receive,
};
