#include "proto/advertiser/advertiser.h"

#include "lib/base/memory.h"
#include "lib/wire/ip.h"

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

struct schedule {
	struct advertised_link *link;
	struct timer timer;
	struct addr source;
	unsigned sent;
};

struct advertised_link {
	RB_ENTRY(advertised_link) node;
	struct advertiser *owner;
	uint32_t ifindex;
	uint16_t query_interval_s; /* both 0 without IGMP and MLD */
	uint16_t robustness;
	struct schedule schedules[FAMILY_COUNT];
};

static int compare_links(const struct advertised_link *a, const struct advertised_link *b)
{
	return COMPARE(a->ifindex, b->ifindex);
}

RB_GENERATE_LOCAL(advertised_tree, advertised_link, node, compare_links)

static struct advertised_link *find(struct advertiser *self, uint32_t ifindex)
{
	struct advertised_link key = {.ifindex = ifindex};

	return RB_FIND(advertised_tree, &self->links, &key);
}

static void advertise(const struct advertised_link *link, const struct addr *source)
{
	struct platform *platform = link->owner->platform;
	struct ip_header header = {*source, numbers[source->family].all_snoopers,
				   numbers[source->family].protocol, 1, true};
	uint8_t message_bytes[ADVERTISEMENT_SIZE], packet_bytes[HEADERS_MAX + ADVERTISEMENT_SIZE];
	struct writer message = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	writer_u8(&message, numbers[source->family].advertisement);
	writer_u8(&message, INTERVAL_S);
	writer_u16(&message, 0);
	writer_u16(&message, link->query_interval_s);
	writer_u16(&message, link->robustness);
	writer_patch_u16(&message, CHECKSUM_OFFSET,
			 ip_checksum(&header, writer_since(&message, 0)));
	ip_encode(&packet, &header, writer_since(&message, 0));
	platform->send(platform, link->ifindex, &header.destination, writer_since(&packet, 0));
}

static void on_due(struct timer *timer)
{
	struct schedule *schedule = CONTAINER_OF(timer, struct schedule, timer);
	struct advertiser *self = schedule->link->owner;

	advertise(schedule->link, &schedule->source);
	schedule->sent = MIN(schedule->sent + 1, INITIAL_COUNT);
	timer_start(self->clock, timer,
		    schedule->sent < INITIAL_COUNT
			    ? random_between_ms(&self->random, 1, INITIAL_INTERVAL_MAX_MS)
			    : random_between_ms(&self->random, SECONDS(INTERVAL_S) - JITTER_MS,
						SECONDS(INTERVAL_S) + JITTER_MS));
}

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

bool advertiser_enable(struct advertiser *self, const struct link *link,
		       const struct iface_config *config)
{
	struct advertised_link *entry = find(self, link->ifindex);

	/* Only Ethernet is snooped, and on a proxy's uplink we pass for a host. */
	if (!config->advertise_router || config->proxy.enabled || !link->ethernet || !link->up) {
		advertiser_disable(self, link->ifindex);
		return true;
	}
	if (!entry) {
		entry = memory_alloc(sizeof(*entry));
		if (!entry)
			return false;
		*entry = (struct advertised_link){.owner = self, .ifindex = link->ifindex};
		RB_INSERT(advertised_tree, &self->links, entry);
	}
	entry->query_interval_s =
		config->membership ? (uint16_t)(config->member.query_interval_ms / SECONDS(1)) : 0;
	entry->robustness = config->membership ? (uint16_t)config->member.robustness : 0;
	FOREACH_FAMILY(family) {
		struct schedule *schedule = &entry->schedules[family];

		schedule->source = source_on(link, family);
		if (family == FAMILY_IPV6 && addr_is_unspecified(&schedule->source)) {
			timer_stop(&schedule->timer);
		} else if (!timer_is_running(&schedule->timer)) {
			schedule->link = entry;
			schedule->sent = 0;
			timer_init(&schedule->timer, on_due);
			timer_start(self->clock, &schedule->timer, 0);
		}
	}
	return true;
}

void advertiser_disable(struct advertiser *self, uint32_t ifindex)
{
	struct advertised_link *entry = find(self, ifindex);

	if (!entry)
		return;
	FOREACH_FAMILY(family)
		timer_stop(&entry->schedules[family].timer);
	RB_REMOVE(advertised_tree, &self->links, entry);
	memory_free(entry);
}

bool advertiser_hear(struct advertiser *self, uint32_t ifindex, struct reader packet)
{
	struct ip_header header;
	struct reader message;

	if (ip_decode(packet, &header, &message) != WIRE_OK)
		return false;

	enum family family = header.source.family;
	struct reader fields = message;
	if (header.protocol != numbers[family].protocol || message.left < SOLICITATION_SIZE ||
	    reader_u8(&fields) != numbers[family].solicitation || header.ttl != 1 ||
	    ip_checksum(&header, message) ||
	    (family == FAMILY_IPV6 && !addr_is_link_local(&header.source)))
		return false;

	/* While an answer is due anyway, more Solicitations do not hasten it. */
	struct advertised_link *entry = find(self, ifindex);
	struct timer *timer = entry ? &entry->schedules[family].timer : NULL;
	if (timer && timer_remaining_ms(self->clock, timer) > RESPONSE_DELAY_MAX_MS)
		timer_start(self->clock, timer,
			    random_between_ms(&self->random, 1, RESPONSE_DELAY_MAX_MS));
	return true;
}
