/* PFM messages and their TLVs, whatever those hold (RFC 8364 §3.1). */
#pragma once

#include "lib/wire/pim.h"

#define PFM_TLV_HEADER_SIZE 4

struct pfm_message {
	bool no_forward;
	struct addr originator;
	struct reader tlvs;
};

struct pfm_tlv {
	bool transitive;
	uint16_t type;
	struct reader value;
};

/* Checks that the TLVs fill the message, but not what they hold. */
enum wire_error pfm_decode(const struct pim_message *pim, struct pfm_message *message);
/* Takes the next TLV off a list. False at its end, and with tlvs->failed if it is cut. */
bool pfm_next_tlv(struct reader *tlvs, struct pfm_tlv *tlv);

/* What pfm_begin writes. */
size_t pfm_header_size(enum family family);
void pfm_begin(struct writer *writer, const struct addr *originator, bool no_forward);
/* The value follows. */
void pfm_begin_tlv(struct writer *writer, bool transitive, uint16_t type, size_t value_size);
