/* The PIM header and the encoded addresses that all PIM messages share (RFC 7761 §4.9). */
#pragma once

#include "lib/wire/ip.h"

#define PIM_HEADER_SIZE 4
#define PIM_REGISTER_HEADER_SIZE 8
/* In a Hello or a Join/Prune: the state never expires. */
#define PIM_HOLDTIME_FOREVER 0xffff

enum pim_type {
	PIM_TYPE_HELLO = 0,
	PIM_TYPE_REGISTER = 1,
	PIM_TYPE_REGISTER_STOP = 2,
	PIM_TYPE_JOIN_PRUNE = 3,
	PIM_TYPE_BOOTSTRAP = 4,
	PIM_TYPE_ASSERT = 5,
	PIM_TYPE_CANDIDATE_RP = 8,
	PIM_TYPE_PFM = 12,
	PIM_TYPE_PACKED = 13, /* RFC 9436 §5: its subtypes are the packed messages of RFC 9465 */
};

struct pim_message {
	uint8_t type;
	uint8_t flags;
	struct reader body;
};

/* An Encoded-Group address. */
struct pim_group {
	struct prefix range;
	bool bidirectional;
	bool admin_scope;
};

/* An Encoded-Source address. */
struct pim_source {
	struct addr address;
	bool wildcard;
	bool rpt;
	uint64_t attribute_types; /* RFC 5384, a bit for each. They are read and never written. */
};

/* 224.0.0.13 or ff02::d. */
struct addr pim_all_routers(enum family family);

/* Checks the version and the checksum. */
enum wire_error pim_decode(const struct ip_header *header, struct reader bytes,
			   struct pim_message *message);
/* A message is built in an empty writer: pim_begin, its body, pim_finish. */
void pim_begin(struct writer *writer, enum pim_type type, uint8_t flags);
void pim_finish(struct writer *writer, const struct ip_header *header);

enum wire_error pim_decode_unicast(struct reader *reader, struct addr *address);
enum wire_error pim_decode_group(struct reader *reader, struct pim_group *group);
enum wire_error pim_decode_source(struct reader *reader, struct pim_source *source);
size_t pim_unicast_size(enum family family);
size_t pim_group_size(enum family family);
void pim_encode_unicast(struct writer *writer, const struct addr *address);
void pim_encode_group(struct writer *writer, const struct addr *group);
void pim_encode_group_range(struct writer *writer, const struct pim_group *group);
void pim_encode_source(struct writer *writer, const struct pim_source *source);

/* One multicast address, and not one of Bidirectional PIM. */
bool pim_group_is_single(const struct pim_group *group);
/* Of that family, and fit for a route. */
bool pim_group_is_routable(const struct pim_group *group, enum family family);
bool pim_source_is_routable(const struct addr *source, enum family family);
