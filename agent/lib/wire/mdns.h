/* Multicast DNS messages (RFC 6762 §18, on the format of RFC 1035 §4). */
#pragma once

#include "lib/base/writer.h"
#include "lib/wire/error.h"

#define MDNS_PORT 5353
#define MDNS_PACKET_MAX 9000 /* with the IP and UDP headers (§17) */
#define MDNS_HEADER_SIZE 12
#define MDNS_NAME_MAX 256
#define MDNS_LABEL_MAX 63
#define MDNS_ITEMS_MAX (MDNS_PACKET_MAX / 5) /* the shortest is a question for the root */
/* Pointers can make 360 KB of names out of one message. A full one of real names has 30 KB. */
#define MDNS_NAME_BYTES_MAX 65536

#define MDNS_FLAG_RESPONSE 0x8000
#define MDNS_FLAG_AUTHORITATIVE 0x0400
#define MDNS_FLAG_TRUNCATED 0x0200
#define MDNS_OPCODE_AND_RCODE 0x780f

#define MDNS_CLASS_IN 1
#define MDNS_CLASS_TOP_BIT 0x8000 /* unicast-response in a question, cache-flush in a record */

enum mdns_type {
	MDNS_TYPE_A = 1,
	MDNS_TYPE_PTR = 12,
	MDNS_TYPE_TXT = 16,
	MDNS_TYPE_AAAA = 28,
	MDNS_TYPE_SRV = 33,
	MDNS_TYPE_OPT = 41,
	MDNS_TYPE_NSEC = 47,
};

enum mdns_section {
	MDNS_QUESTION,
	MDNS_ANSWER,
	MDNS_AUTHORITY,
	MDNS_ADDITIONAL,
	MDNS_SECTION_COUNT
};

/* Uncompressed: each label behind its length, and then a zero. */
struct mdns_name {
	size_t size;
	uint8_t bytes[MDNS_NAME_MAX];
};

/* A question or a record. A record's data is `head`, then the names, then `tail`. */
struct mdns_item {
	enum mdns_section section;
	struct mdns_name name;
	uint16_t type;
	uint16_t class;
	uint32_t ttl_s;
	struct reader head;
	size_t name_count;
	struct mdns_name names[2];
	struct reader tail;
};

struct mdns_message {
	uint16_t id;
	uint16_t flags;
	uint16_t counts[MDNS_SECTION_COUNT];
	struct reader bytes;
	size_t name_bytes; /* what its walk came to, even if it does not parse */
};

/* Starts as zeros. */
struct mdns_walk {
	size_t offset; /* behind the header */
	enum mdns_section section;
	uint16_t taken;    /* of the section */
	size_t name_bytes; /* the labels and pointers read so far, each time that they were */
	enum wire_error error;
};

/* 224.0.0.251 or ff02::fb. */
struct addr mdns_group(enum family family);

enum wire_error mdns_decode(struct reader bytes, struct mdns_message *message);
/* False after the last item. It passes over an NSEC record that does not parse (§6.1). */
bool mdns_next(const struct mdns_message *message, struct mdns_walk *walk, struct mdns_item *item);
/* False unless it is an A or AAAA record. */
bool mdns_item_address(const struct mdns_item *item, struct addr *address);

#define MDNS_BITMAP_MAX 34
/*
 * Takes a type below 256 out of an NSEC record of §6.1's restricted form, whose tail then lies in
 * `room`. Other forms stay as they are. False if no type is left.
 */
bool mdns_nsec_remove(struct mdns_item *item, uint8_t type, uint8_t room[MDNS_BITMAP_MAX]);

#define MDNS_SUFFIXES_MAX 256

/* Writes one message, with its names compressed (§18.14). */
struct mdns_composer {
	struct writer writer;
	/* For a legacy querier: only RFC 1035's types have their data compressed. */
	bool plain_data;
	uint16_t counts[MDNS_SECTION_COUNT];
	size_t suffix_count;
	struct mdns_suffix {
		uint16_t offset;
		uint16_t size;
	} suffixes[MDNS_SUFFIXES_MAX];
};

void mdns_compose_start(struct mdns_composer *composer, struct writer writer);
/* Items come in the order of their sections. False, with nothing added, beyond `most` bytes. */
bool mdns_compose_add(struct mdns_composer *composer, const struct mdns_item *item, size_t most);
struct reader mdns_compose_finish(struct mdns_composer *composer, uint16_t id, uint16_t flags);
