/* A message that has arrived, with what each of its questions and records is about. */
#pragma once

#include "proto/reflect/reflect.h"

enum topic {
	TOPIC_HOST,         /* a host's name or address, or any other name without a service type */
	TOPIC_SERVICE,      /* a type, a subtype or an instance, or a type in the list of types */
	TOPIC_SERVICE_LIST, /* the question which types there are */
	TOPIC_LINK_LOCAL,   /* a link-local address, or its reverse name */
	TOPIC_NONE,         /* what has meaning on one link only, such as a Hello or EDNS options */
};

struct fact {
	uint64_t subject;       /* the hash of the host's name, or the service type's key */
	uint64_t other_service; /* the type that a PTR record leads to; else the same as subject */
	uint64_t content;    /* the hash of all but the section, the TTL and the class's top bit */
	struct addr address; /* that its owner asserts; else unspecified */
	uint8_t section;
	uint8_t topic;
	uint16_t type;
	bool is_goodbye;
	bool crosses; /* to the link that is being served: see selection.h */
};

struct arrival {
	struct reflect_link *link;
	struct endpoint from;
	struct mdns_message message;
	bool asks_unicast; /* it has a QU question */
	size_t count;
	struct fact facts[MDNS_ITEMS_MAX]; /* in the order of mdns_next */
};

static inline bool arrival_is_response(const struct arrival *arrival)
{
	return arrival->message.flags & MDNS_FLAG_RESPONSE;
}

static inline bool arrival_is_probe(const struct arrival *arrival)
{
	return !arrival_is_response(arrival) && arrival->message.counts[MDNS_AUTHORITY];
}

/* Whether the sender asserts the item, as opposed to asking it or having heard it. */
static inline bool arrival_asserts(const struct arrival *arrival, enum mdns_section section)
{
	return section != MDNS_QUESTION && (arrival_is_response(arrival) || section != MDNS_ANSWER);
}

/* What a link notes of a host that has the fact's address there. */
struct note fact_leg(const struct fact *fact);

/* Fills in the facts, and takes the link's notes. Every item that may ever cross is marked so. */
void arrival_study(struct arrival *arrival);
/* Of the items that are marked to cross, whatever their order and compression. */
uint64_t arrival_fingerprint(const struct arrival *arrival);
/* Of the link and the sender's address. */
uint64_t arrival_origin(const struct arrival *arrival);
