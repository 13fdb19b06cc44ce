/*
 * The last Prunes for a reliable peer. A connection that breaks may swallow them, and the full
 * update that follows has only Joins, so the peer would go on sending for 210 s (RFC 6559 §4.3).
 * Each new connection therefore repeats those that still hold.
 */
#pragma once

#include "proto/pim/outbox.h"

struct pim_sent_prune;

struct pim_sent_prunes {
	STAILQ_HEAD(, pim_sent_prune) list; /* oldest first */
	size_t count;
	struct timer timer; /* forgets the oldest */
};

void pim_sent_prunes_init(struct pim_reliable_peer *peer);
void pim_sent_prunes_clear(struct pim_reliable_peer *peer);
/* A Prune has been queued for the peer, or would have been were it up. */
void pim_sent_prunes_add(struct pim_reliable_peer *peer, enum pim_tree tree, const struct sg *sg);
/* The peer has come up. */
void pim_sent_prunes_repeat(struct pim_reliable_peer *peer);
