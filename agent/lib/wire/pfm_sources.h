/*
 * The two TLVs that announce sources: Group Source Holdtime (RFC 8364 §4.1), and Group Source Info
 * (draft-ietf-pim-pfm-forwarding-enhancements §2.1), whose type is configured.
 */
#pragma once

#include "lib/wire/pfm.h"

#define PFM_TYPE_GSH 1

/* One source of either TLV. */
struct pfm_announcement {
	struct sg sg;
	uint16_t holdtime_s;
	bool transitive;
	bool single_group; /* not a range, nor bidirectional */
	struct reader sub_tlvs;
};

/* A checked TLV, and a position among its sources. */
struct pfm_source_walk {
	struct pfm_announcement common;
	struct reader sources;
};

/* These check the whole TLV, so that the walk cannot fail half-way. */
enum wire_error pfm_gsh_decode(const struct pfm_tlv *tlv, struct pfm_source_walk *walk);
enum wire_error pfm_gsi_decode(const struct pfm_tlv *tlv, struct pfm_source_walk *walk);
bool pfm_next_source(struct pfm_source_walk *walk, struct pfm_announcement *announcement);
/* False at the end, and with sub_tlvs->failed if the list is cut. */
bool pfm_next_sub_tlv(struct reader *sub_tlvs, uint16_t *type, struct reader *value);

/* Of whole TLVs. */
size_t pfm_gsh_size(enum family family, size_t source_count);
size_t pfm_gsi_size(const struct pfm_announcement *announcement);

/* The announcements differ only in their source. The TLV is always transitive. */
void pfm_gsh_encode(struct writer *writer, const struct pfm_announcement *announcements,
		    size_t count);
void pfm_gsi_encode(struct writer *writer, uint16_t type,
		    const struct pfm_announcement *announcement);
void pfm_sub_tlv_encode(struct writer *writer, uint16_t type, struct reader value);
