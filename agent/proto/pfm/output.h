/* Writes TLVs to one interface, in as many messages as its MTU demands. */
#pragma once

#include "lib/wire/pfm.h"
#include "proto/pim/iface.h"

struct pfm_output {
	struct pim_iface *pim_iface;
	struct addr originator;
	bool no_forward;
	struct writer writer;
	uint8_t bytes[IP_PACKET_MAX];
};

/* The bytes of TLVs that one message there can carry. */
size_t pfm_output_capacity(const struct pim_iface *pim_iface);

void pfm_output_begin(struct pfm_output *output, struct pim_iface *pim_iface,
		      const struct addr *originator, bool no_forward);
/* Makes that much room in output->writer. False, counted, if no message has it. */
bool pfm_output_reserve(struct pfm_output *output, size_t size);
void pfm_output_copy(struct pfm_output *output, const struct pfm_tlv *tlv);
/* Sends what has been written, if anything has. */
void pfm_output_flush(struct pfm_output *output);
