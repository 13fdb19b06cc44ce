/* The state of one scope zone (RFC 5059 §2). */
#pragma once

#include "proto/bsr/scope.h"
#include "proto/bsr/set.h"

/* §3.1.1 and §3.1.2. NoInfo is the absence of a zone. */
enum bsr_state {
	BSR_ACCEPT_ANY,
	BSR_ACCEPT_PREFERRED,
	BSR_CANDIDATE,
	BSR_PENDING,
	BSR_ELECTED,
};

/* What has passed the checks since the start. A greeting is a No-Forward or unicast message. */
enum bsr_heard {
	BSR_HEARD_NOTHING,
	BSR_HEARD_GREETING,
	BSR_HEARD_FLOOD,
};

struct bsr_weight {
	uint8_t priority;
	struct addr address;
};

struct bsr_zone {
	TAILQ_ENTRY(bsr_zone) link;
	struct bsr *bsr;
	struct bsr_scope scope;
	bool learned; /* from a message, and not from the configuration */

	/* Owned by election.c. */
	enum bsr_state state;
	struct bsr_weight current; /* while pending, the BSR that was */
	struct timer bootstrap_timer;
	struct timer expiry_timer;
	time_ms originated_ms;

	/* Owned by receive.c. */
	enum bsr_heard heard;
	uint16_t greeting_tag;
	struct addr greeting_bsr;

	/* Owned by rp_set.c. */
	struct bsr_set rps;
	struct bsr_set partial; /* ranges that wait for more fragments */
	uint8_t hash_mask_length;
	uint16_t tag; /* of the last message stored */

	/* Owned by candidates.c. */
	struct bsr_set candidates;

	/* Owned by advertise.c. */
	struct timer advertise_timer;
	unsigned quick_advertisements;
};

/* The first whose scope is not lower. */
struct bsr_zone *bsr_zone_from(struct bsr *bsr, const struct bsr_scope *scope);
struct bsr_zone *bsr_zone_find(struct bsr *bsr, const struct bsr_scope *scope);
/* Makes it if need be. NULL, with the reason counted, at a limit. */
struct bsr_zone *bsr_zone_get(struct bsr *bsr, const struct bsr_scope *scope, bool learned);
void bsr_zone_free(struct bsr_zone *zone);
/* The narrowest that holds the range, of all zones or of those that we lead. May be NULL. */
struct bsr_zone *bsr_zone_around(struct bsr *bsr, const struct prefix *range, bool elected);

bool bsr_zone_has_bsr(const struct bsr_zone *zone);
/* Our candidacy as its BSR, or NULL. */
const struct bsr_candidate_config *bsr_zone_candidacy(const struct bsr_zone *zone);
struct bsr_scope bsr_candidacy_scope(const struct bsr_candidate_config *candidacy);
const char *bsr_state_name(enum bsr_state state);
