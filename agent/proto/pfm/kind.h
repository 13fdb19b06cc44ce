/* A kind of TLV that we support. A new one is a file that fills this in, and a row in kind.c. */
#pragma once

#include "lib/wire/pfm_sources.h"
#include "proto/pfm/output.h"

struct pfm_config;

/* A message that has passed the initial checks. */
struct pfm_accepted {
	struct pfm *pfm;
	struct pim_iface *in;
	struct pfm_message message;
};

struct pfm_kind {
	bool (*claims)(const struct pfm_config *config, const struct pfm_tlv *tlv);
	/* Runs on every TLV of a message before any is processed. */
	enum wire_error (*check)(const struct pfm_tlv *tlv);
	/* False if the message must not be forwarded. */
	bool (*process)(const struct pfm_accepted *accepted, const struct pfm_tlv *tlv);
	/*
	 * Optional. If the kind's TLVs cannot leave by this output as they are, it writes all of
	 * them in another form and returns true.
	 */
	bool (*rewrite)(struct pfm_output *output, const struct pfm_accepted *accepted);
};

#define PFM_KIND_COUNT 1
extern const struct pfm_kind *const pfm_kinds[PFM_KIND_COUNT];
extern const struct pfm_kind pfm_source_kind;

/* The first source of a checked message that is not being withdrawn. False if there is none. */
bool pfm_first_live_source(const struct pfm_accepted *accepted, struct pfm_announcement *first);

/* The index of the kind that claims the TLV, or PFM_KIND_COUNT. */
size_t pfm_kind_of(const struct pfm *pfm, const struct pfm_tlv *tlv);
/* Takes the next TLV off a list that came in by one interface and may leave by the other. */
bool pfm_next_passing(const struct pfm_accepted *accepted, const struct pim_iface *out,
		      struct reader *tlvs, struct pfm_tlv *tlv);
