#include "proto/reflect/selection.h"

#include "proto/reflect/filter.h"

#define SHARED_HOSTS_MAX 16

struct selection {
	const struct arrival *arrival;
	const struct reflect_link *to;
	struct reflect_filter outward; /* for the services of the link of arrival */
	struct reflect_filter inward;  /* for those of `to`, which the sender may ask about */
	bool may_ask;                  /* whether that one passes anything */
	size_t shared_count;
	uint64_t shared[SHARED_HOSTS_MAX]; /* the message's host names that have a leg on `to` */
};

/*
 * Whether the link has a note of that kind and key: with that value, or given a filter, with a
 * service type that passes it. A host may say one thing in IPv4 and the next in IPv6.
 */
static bool is_noted(const struct reflect_link *on, struct note wanted,
		     const struct reflect_filter *filter)
{
	FOREACH_FAMILY(family) {
		const struct reflect_link *link = reflect_link_on(on->iface, family);
		const struct note *note = NULL;

		while (link &&
		       (note = notes_next(&link->notes, reflect_now_ms(on), &wanted, note))) {
			if (filter ? reflect_filter_passes(filter, note->value)
				   : note->value == wanted.value)
				return true;
		}
	}
	return false;
}

static bool is_shared(const struct selection *selection, uint64_t host)
{
	for (size_t i = 0; i < selection->shared_count; i++) {
		if (selection->shared[i] == host)
			return true;
	}
	return false;
}

/*
 * A name is the same host's on both links if the message gives it an address that the name also has
 * on `to`. Two hosts that want one name have no address in common, and so still meet.
 *
 * A host that starts has not been heard on `to` yet, so for a probe the subnet is evidence enough.
 * If the host is silent there after all, its announcement crosses and brings any conflict to light.
 */
static bool has_leg_there(const struct selection *selection, const struct fact *fact)
{
	const struct arrival *arrival = selection->arrival;

	if (addr_is_unspecified(&fact->address) ||
	    reflect_subnet_has(arrival->link->iface, &fact->address))
		return false;
	return is_noted(selection->to, fact_leg(fact), NULL) ||
	       (arrival_is_probe(arrival) &&
		reflect_subnet_has(selection->to->iface, &fact->address));
}

static void find_shared_hosts(struct selection *selection)
{
	const struct arrival *arrival = selection->arrival;

	for (size_t i = 0; i < arrival->count && selection->shared_count < SHARED_HOSTS_MAX; i++) {
		const struct fact *fact = &arrival->facts[i];

		if (has_leg_there(selection, fact) && !is_shared(selection, fact->subject))
			selection->shared[selection->shared_count++] = fact->subject;
	}
}

static bool service_passes(const struct reflect_filter *filter, const struct fact *fact)
{
	return reflect_filter_passes(filter, fact->subject) &&
	       (fact->other_service == fact->subject ||
		reflect_filter_passes(filter, fact->other_service));
}

/* A host's addresses go wherever one of its services does. */
static bool may_offer(const struct selection *selection, const struct fact *fact)
{
	struct note serves = {.kind = NOTE_SERVES, .key = fact->subject};

	if (fact->topic == TOPIC_SERVICE)
		return service_passes(&selection->outward, fact);
	return reflect_filter_passes(&selection->outward, SERVICE_HOSTS) ||
	       is_noted(selection->arrival->link, serves, &selection->outward);
}

/* A question for a host does not say which service it is for, so its answer is judged instead. */
static bool may_ask(const struct selection *selection, const struct fact *fact)
{
	return fact->topic == TOPIC_SERVICE ? service_passes(&selection->inward, fact)
					    : selection->may_ask;
}

static bool passes_filters(const struct selection *selection, const struct fact *fact)
{
	struct note answer = {.kind = NOTE_ANSWER, .key = fact->content};

	if (arrival_asserts(selection->arrival, fact->section))
		return may_offer(selection, fact);
	if (fact->section == MDNS_QUESTION)
		return may_ask(selection, fact);
	/* A known answer must not show `to` a service that it may not find. */
	return may_ask(selection, fact) &&
	       (may_offer(selection, fact) || is_noted(selection->to, answer, NULL));
}

/* Why the item stays behind, or COUNTER_COUNT if it crosses. */
static enum counter obstacle_to(const struct selection *selection, const struct fact *fact)
{
	if (fact->topic == TOPIC_LINK_LOCAL)
		return COUNTER_MDNS_LINK_LOCAL;
	if (!passes_filters(selection, fact))
		return COUNTER_MDNS_FILTERED;
	if (fact->topic == TOPIC_HOST && is_shared(selection, fact->subject))
		return COUNTER_MDNS_OWN_NAME;
	return COUNTER_COUNT;
}

/* Whether the items that cross, counted by section, make a message that is worth sending. */
static bool is_message(const struct arrival *arrival, const size_t *crossing, bool lost_address)
{
	if (!arrival_is_response(arrival))
		return crossing[MDNS_QUESTION] ||
		       (!arrival->message.counts[MDNS_QUESTION] && crossing[MDNS_ANSWER]);
	/* If the only answer was a link-local address, the host's others still help the querier. */
	return crossing[MDNS_ANSWER] || (crossing[MDNS_ADDITIONAL] &&
					 (lost_address || !arrival->message.counts[MDNS_ANSWER]));
}

bool selection_make(struct arrival *arrival, struct reflect_link *to)
{
	struct selection selection = {
		.arrival = arrival,
		.to = to,
		.outward = reflect_filter_between(arrival->link->iface, to->iface),
		.inward = reflect_filter_between(to->iface, arrival->link->iface),
	};
	size_t crossing[MDNS_SECTION_COUNT] = {0};
	bool counted[COUNTER_COUNT] = {0};

	selection.may_ask = reflect_filter_passes_any(&selection.inward);
	find_shared_hosts(&selection);
	for (struct fact *fact = arrival->facts; fact < arrival->facts + arrival->count; fact++) {
		fact->crosses = false;
		if (fact->topic == TOPIC_NONE ||
		    (arrival_is_response(arrival) && fact->section == MDNS_QUESTION))
			continue;

		enum counter obstacle = obstacle_to(&selection, fact);
		if (obstacle == COUNTER_COUNT) {
			fact->crosses = true;
			crossing[fact->section]++;
		} else if (!counted[obstacle]) {
			counted[obstacle] = true;
			iface_count(to->iface, obstacle);
		}
	}
	return is_message(arrival, crossing, counted[COUNTER_MDNS_LINK_LOCAL]);
}
