/* Bootstrap and Candidate-RP-Advertisement messages (RFC 5059 §4). */
#pragma once

#include "lib/wire/pim.h"

#define PIM_BSR_MAX_COUNT UINT8_MAX /* of a range's RPs, and of an advertisement's ranges */

struct pim_bootstrap {
	bool no_forward;
	uint16_t tag;
	uint8_t hash_mask_length;
	uint8_t priority;
	struct addr bsr;
	struct reader ranges; /* for pim_bootstrap_next_range */
};

struct pim_bootstrap_range {
	struct pim_group group;
	uint8_t rp_count;       /* in all the fragments together */
	uint8_t fragment_count; /* in this one */
	struct reader rps;      /* for pim_bootstrap_next_rp */
};

struct pim_bootstrap_rp {
	struct addr address;
	uint16_t holdtime_s;
	uint8_t priority;
};

/* Checks the whole message, and that every address in it is of that family. */
enum wire_error pim_bootstrap_decode(const struct pim_message *message, enum family family,
				     struct pim_bootstrap *out);
bool pim_bootstrap_next_range(struct reader *ranges, struct pim_bootstrap_range *out);
bool pim_bootstrap_next_rp(struct reader *rps, struct pim_bootstrap_rp *out);

size_t pim_bootstrap_range_size(enum family family, size_t rp_count);
/* Without its RPs, which follow. */
void pim_bootstrap_encode_range(struct writer *writer, const struct pim_bootstrap_range *range);
void pim_bootstrap_encode_rp(struct writer *writer, const struct pim_bootstrap_rp *rp);

/* Semantic fragmentation (§4.1.1). It starts as {.rest = the message}. */
struct pim_bootstrap_splitter {
	struct pim_bootstrap rest;
	struct pim_bootstrap_range scope;   /* the first range, which leads every scoped fragment */
	struct pim_bootstrap_range current; /* what is left of it */
	bool has_current;
	bool started;
};

/* Fills an empty writer. False after the last fragment, or if not even one RP would fit. */
bool pim_bootstrap_next_fragment(struct pim_bootstrap_splitter *splitter, struct writer *writer);

struct pim_candidate_rp {
	struct addr address;
	uint8_t priority;
	uint16_t holdtime_s;
	uint8_t group_count;
	struct reader groups; /* for pim_decode_group */
};

enum wire_error pim_candidate_rp_decode(struct reader body, enum family family,
					struct pim_candidate_rp *out);
void pim_candidate_rp_encode(struct writer *writer, const struct pim_candidate_rp *candidate);
