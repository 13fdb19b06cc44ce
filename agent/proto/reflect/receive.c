#include "proto/reflect/receive.h"

#include "proto/reflect/election.h"
#include "proto/reflect/output.h"
#include "proto/reflect/selection.h"
#include "proto/reflect/settings.h"

/* In multiples of reflect-rate-limit. Another reflector speaks for many hosts. */
#define REFLECTOR_SHARE 5
#define LINK_SHARE 10
/* Each legacy querier needs an answer of its own, though another has just asked the same. */
#define LEGACY_ECHOES_MAX 4

static bool is_admitted(struct reflect_link *link, const struct addr *sender, size_t size)
{
	uint32_t rate = reflect_iface_settings(link->iface->config)->rate_limit;
	struct rate_charge charge = {
		.sender = *sender,
		.size = size,
		.sender_rate = election_knows(link, sender) ? REFLECTOR_SHARE * rate : rate,
		.link_rate = LINK_SHARE * rate,
	};

	return rate_table_admits(&link->rates, reflect_now_ms(link), &charge);
}

/* The router's own responder speaks on each link for itself. */
static bool is_own(const struct reflect_link *link, const struct addr *sender)
{
	return addr_is_link_local(sender) ? iface_answers_for(link->iface, sender)
					  : core_has_address(link->domain->core, sender);
}

/* RFC 6762 §11, for the two ends of unicast. Whatever is sent to the group is from the link. */
static bool is_on_link(const struct reflect_link *link, const struct addr *address)
{
	return addr_is_unicast(address) &&
	       (addr_is_link_local(address) || link->iface->link.point_to_point ||
		reflect_subnet_has(link->iface, address));
}

/*
 * Two of our links may be on one wire. IPv4 cannot tell, since the kernel drops what comes from an
 * address of its own, so it is told what IPv6 has heard.
 */
static void share_with_ipv4(const struct arrival *arrival, struct mdns_hello hello)
{
	struct reflect_domain *domain = arrival->link->domain;
	struct reflect_link *here = reflect_link_on(arrival->link->iface, FAMILY_IPV4);
	const struct reflect_link *there =
		reflect_link_on(core_iface(domain->core, hello.port), FAMILY_IPV4);

	if (domain->family != FAMILY_IPV6 || hello.sender.nonce != domain->self.nonce || !here ||
	    !here->group_socket || !there || !there->group_socket ||
	    !iface_has_address(there->iface, &arrival->from.address))
		return;
	hello.family = FAMILY_IPV4;
	hello.sender = here->domain->self;
	election_receive(here, &arrival->from.address, &hello);
}

/* Returns whether the message holds Hellos and no other question. */
static bool take_hellos(const struct arrival *arrival)
{
	struct mdns_walk walk = {0};
	struct mdns_hello hello;
	struct mdns_item item;
	size_t count = 0;

	while (mdns_next(&arrival->message, &walk, &item) && item.section == MDNS_QUESTION) {
		if (!mdns_hello_decode(&item, &hello))
			continue;
		election_receive(arrival->link, &arrival->from.address, &hello);
		share_with_ipv4(arrival, hello);
		count++;
	}
	return count && count == arrival->message.counts[MDNS_QUESTION];
}

/* The work that a message makes follows its names, which may be far longer than it is. */
static bool names_are_admitted(const struct arrival *arrival, size_t size)
{
	size_t name_bytes = arrival->message.name_bytes;

	return name_bytes < size + RATE_MESSAGE_BYTES ||
	       is_admitted(arrival->link, &arrival->from.address, name_bytes - size);
}

/*
 * False, and counted, if it is no mDNS that a host would take (§6, §18.3, §18.11), or if its names
 * are beyond the sender's rate.
 */
static bool decode(struct arrival *arrival, struct reflect_link *link, const struct endpoint *from,
		   struct reader bytes)
{
	enum wire_error error = mdns_decode(bytes, &arrival->message);

	arrival->link = link;
	arrival->from = *from;
	if (!names_are_admitted(arrival, bytes.left)) {
		iface_count(link->iface, COUNTER_MDNS_RATE_LIMITED);
		return false;
	}
	if (error) {
		iface_count(link->iface, COUNTER_MDNS_MALFORMED);
		log_debug("%s: bad mDNS message from %s: %s", link->iface->link.name,
			  ADDR_TEXT(&from->address), wire_error_text(error));
		return false;
	}
	if (arrival->message.flags & MDNS_OPCODE_AND_RCODE ||
	    (from->port != MDNS_PORT &&
	     (arrival_is_response(arrival) || !from->port || !is_on_link(link, &from->address)))) {
		iface_count(link->iface, COUNTER_MDNS_IGNORED);
		return false;
	}
	return true;
}

static uint32_t count_echoes(const struct arrival *arrival, struct reflect_link *link)
{
	return recent_note(&link->recent, reflect_now_ms(link), arrival_fingerprint(arrival),
			   arrival_origin(arrival));
}

static void reflect(struct arrival *arrival)
{
	struct reflect_link *from = arrival->link, *to;
	bool is_legacy = arrival->from.port != MDNS_PORT;
	const struct legacy_query *legacy = NULL;

	iface_count(from->iface, COUNTER_MDNS_RECEIVED);
	from->has_received = true;
	/* Its answer may go to the sender alone, and so be of no use to another who asks the same.
	 */
	if (!arrival->asks_unicast)
		count_echoes(arrival, from);
	TAILQ_FOREACH(to, &from->domain->links, in_domain) {
		if (to == from || !reflect_link_forwards(to) || !selection_make(arrival, to))
			continue;
		if (count_echoes(arrival, to) > (is_legacy ? LEGACY_ECHOES_MAX : 0)) {
			iface_count(to->iface, COUNTER_MDNS_DUPLICATE);
			election_suspect_loop(to);
			continue;
		}
		if (is_legacy && !legacy)
			legacy = legacy_add(from, &arrival->from, arrival->message.id);
		if (legacy || !is_legacy)
			output_send(arrival, to, legacy);
	}
}

/* A Hello is taken beyond the rate limit too, or a flood would undo the election. */
void reflect_receive_multicast(struct reflect_link *link, const struct endpoint *from,
			       struct reader bytes)
{
	bool own = is_own(link, &from->address);
	bool admitted = own || is_admitted(link, &from->address, bytes.left);
	struct arrival arrival;

	if ((admitted || bytes.left <= MDNS_HELLO_SIZE_MAX) &&
	    (!decode(&arrival, link, from, bytes) || take_hellos(&arrival) || own))
		return;
	if (!admitted) {
		iface_count(link->iface, COUNTER_MDNS_RATE_LIMITED);
		return;
	}
	arrival_study(&arrival); /* on standby too, so that the filters are ready to take over */
	if (reflect_link_forwards(link))
		reflect(&arrival);
	else
		iface_count(link->iface, COUNTER_MDNS_STANDBY);
}

void reflect_receive_unicast(struct reflect_link *link, const struct endpoint *from,
			     struct reader bytes)
{
	struct reflect_domain *domain = link->domain;
	struct arrival arrival;

	if (!is_admitted(link, &from->address, bytes.left)) {
		iface_count(link->iface, COUNTER_MDNS_RATE_LIMITED);
		return;
	}
	if (!decode(&arrival, link, from, bytes))
		return;

	const struct legacy_query *query = legacy_find(domain, arrival.message.id);
	struct reflect_link *to =
		query ? reflect_link_on(core_iface(domain->core, query->ifindex), domain->family)
		      : NULL;
	if (!to || to == link || !to->group_socket || !arrival_is_response(&arrival) ||
	    !is_on_link(link, &from->address)) {
		iface_count(link->iface, COUNTER_MDNS_IGNORED);
		return;
	}
	iface_count(link->iface, COUNTER_MDNS_RECEIVED);
	arrival_study(&arrival);
	if (selection_make(&arrival, to))
		output_send(&arrival, to, query);
}
