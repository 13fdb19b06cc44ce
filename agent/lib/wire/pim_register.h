/* Register and Register-Stop (RFC 7761 §4.9.3, §4.9.4), and their packed forms (RFC 9465). */
#pragma once

#include "lib/wire/data.h"
#include "lib/wire/pim.h"

/* In the header's flag bits. */
#define PIM_REGISTER_STOP_PACKING 0x01
#define PIM_SUBTYPE_MASK 0xf0
#define PIM_PACKED_NULL_REGISTER 0x00
#define PIM_PACKED_REGISTER_STOP 0x10

struct pim_register {
	bool null;
	struct data_packet data; /* of a Null-Register, only the (S,G) */
};

/* What a Register-Stop holds one of, and a packed message many. */
struct pim_register_record {
	struct pim_group group;
	struct addr source;
};

/* The family is the outer packet's, which the inner one must share. */
enum wire_error pim_register_decode(struct reader body, enum family family,
				    struct pim_register *message);
/* Both headers. The datagram follows. */
void pim_register_begin(struct writer *writer);
/* A whole message, but for pim_finish. */
void pim_null_register_encode(struct writer *writer, const struct sg *sg);

enum wire_error pim_register_record_decode(struct reader *body, struct pim_register_record *record);
/* Whether a packed message is made of whole records. */
enum wire_error pim_register_records_check(struct reader body);
void pim_register_record_encode(struct writer *writer, const struct sg *sg);
size_t pim_register_record_size(enum family family);
