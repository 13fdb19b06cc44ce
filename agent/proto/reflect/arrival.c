#include "proto/reflect/arrival.h"

#include "lib/base/hash.h"
#include "lib/wire/mdns_name.h"

#define NOTE_MIN_S 2    /* so that a host's goodbyes all pass alike */
#define NOTE_MAX_S 4500 /* the longest TTL that RFC 6762 §10 recommends */
#define LEG_MAX_S 120
/* A host that moves to another link takes its link-local address along, and has one leg still. */
#define LINK_LOCAL_LEG_MAX_S 3

static uint64_t content_of(const struct mdns_item *item)
{
	uint64_t hash =
		hash_number(mdns_name_hash(&item->name),
			    (uint64_t)item->type << 16 | (item->class & ~MDNS_CLASS_TOP_BIT));

	hash = hash_bytes(hash, item->head);
	for (size_t i = 0; i < item->name_count; i++)
		hash = hash_number(hash, mdns_name_hash(&item->names[i]));
	return hash_bytes(hash, item->tail);
}

/* Sets the subject too. */
static enum topic topic_of(const struct mdns_item *item, struct fact *fact)
{
	bool points = item->type == MDNS_TYPE_PTR && item->name_count;
	struct reader service = mdns_name_service(&item->name);
	struct reader other = points ? mdns_name_service(&item->names[0]) : (struct reader){0};
	struct addr address;

	fact->subject = mdns_name_hash(points && mdns_name_is_reverse(&item->name) ? &item->names[0]
										   : &item->name);
	if (item->type == MDNS_TYPE_OPT || mdns_hello_owns(&item->name))
		return TOPIC_NONE;
	if (mdns_name_is_link_local(&item->name) ||
	    (mdns_item_address(item, &address) && addr_is_link_local(&address)))
		return TOPIC_LINK_LOCAL;
	if (mdns_name_lists_services(&item->name) && item->section == MDNS_QUESTION)
		return TOPIC_SERVICE_LIST;
	if (other.left && (!service.left || mdns_name_lists_services(&item->name)))
		service = other;
	if (!service.left)
		return TOPIC_HOST;
	fact->subject = mdns_labels_hash(service);
	fact->other_service = other.left ? mdns_labels_hash(other) : fact->subject;
	return TOPIC_SERVICE;
}

/*
 * A short TTL, as in a legacy answer, does not take back a longer one. A goodbye does, but not for
 * a host's services: it may have others of the type.
 */
static void take_note(const struct arrival *arrival, struct note note, uint32_t lifetime_s)
{
	struct reflect_link *link = arrival->link;
	bool shortens = !lifetime_s && note.kind != NOTE_SERVES;

	note.sender = (uint32_t)arrival_origin(arrival);
	note.expires_ms = reflect_now_ms(link) + SECONDS(MAX(lifetime_s, NOTE_MIN_S));
	if (!notes_add(&link->notes, reflect_now_ms(link), &note, shortens))
		iface_count(link->iface, COUNTER_MDNS_NAME_LIMIT);
}

/* Unlike fe80::1, one that was made from a MAC address or at random belongs to one host. */
static bool is_unique_link_local(const struct addr *address)
{
	return address->family == FAMILY_IPV6 && (address->bytes[8] || address->bytes[9]);
}

struct note fact_leg(const struct fact *fact)
{
	return (struct note){.kind = NOTE_LEG,
			     .key = fact->subject,
			     .value = hash_addr(HASH_START, &fact->address)};
}

static void study_address(const struct arrival *arrival, const struct mdns_item *item,
			  struct fact *fact)
{
	const struct addr *address = &fact->address;

	if (!mdns_item_address(item, &fact->address))
		return;
	if (reflect_subnet_has(arrival->link->iface, address))
		take_note(arrival, fact_leg(fact), MIN(item->ttl_s, LEG_MAX_S));
	else if (addr_is_link_local(address) && is_unique_link_local(address) &&
		 addr_equal(address, &arrival->from.address))
		take_note(arrival, fact_leg(fact), LINK_LOCAL_LEG_MAX_S);
}

static void study_service(const struct arrival *arrival, const struct mdns_item *item,
			  const struct fact *fact)
{
	uint32_t lifetime_s = MIN(item->ttl_s, NOTE_MAX_S);

	if (item->type == MDNS_TYPE_PTR)
		take_note(arrival, (struct note){.kind = NOTE_ANSWER, .key = fact->content},
			  lifetime_s);
	if (item->type == MDNS_TYPE_SRV)
		take_note(arrival,
			  (struct note){.kind = NOTE_SERVES,
					.key = mdns_name_hash(&item->names[0]),
					.value = fact->subject},
			  lifetime_s);
}

void arrival_study(struct arrival *arrival)
{
	struct mdns_walk walk = {0};
	struct mdns_item item;

	arrival->asks_unicast = false;
	for (arrival->count = 0; mdns_next(&arrival->message, &walk, &item); arrival->count++) {
		struct fact *fact = &arrival->facts[arrival->count];

		*fact = (struct fact){
			.content = content_of(&item),
			.section = item.section,
			.type = item.type,
			.is_goodbye = !item.ttl_s,
		};
		fact->topic = topic_of(&item, fact);
		fact->crosses = fact->topic != TOPIC_NONE && fact->topic != TOPIC_LINK_LOCAL;
		if (item.section == MDNS_QUESTION && item.class & MDNS_CLASS_TOP_BIT)
			arrival->asks_unicast = true;
		if (!arrival_asserts(arrival, item.section))
			continue;
		if (fact->topic == TOPIC_SERVICE)
			study_service(arrival, &item, fact);
		else
			study_address(arrival, &item, fact);
	}
}

/* An NSEC record counts by its name alone, because its types may be altered on the way. */
uint64_t arrival_fingerprint(const struct arrival *arrival)
{
	bool response = arrival_is_response(arrival);
	uint64_t sum = 0;

	for (const struct fact *fact = arrival->facts; fact < arrival->facts + arrival->count;
	     fact++) {
		uint64_t content = fact->type == MDNS_TYPE_NSEC ? fact->subject : fact->content;

		if (fact->crosses)
			sum += hash_byte(hash_byte(content, fact->is_goodbye),
					 response ? MDNS_ANSWER : fact->section);
	}
	return hash_byte(hash_byte(hash_number(HASH_START, sum), response),
			 arrival->from.port == MDNS_PORT);
}

uint64_t arrival_origin(const struct arrival *arrival)
{
	return hash_addr(hash_number(HASH_START, arrival->link->iface->link.ifindex),
			 &arrival->from.address);
}
