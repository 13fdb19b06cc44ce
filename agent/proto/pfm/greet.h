/*
 * No-Forward messages that bring a new or restarted neighbour up to date (RFC 8364 §3.3, §4.2).
 *
 * Cached mappings keep their originator and what is left of their holdtime, so that they are
 * withdrawn, limited and aged there as everywhere else. Our own sources are originated, and wait
 * for the budget.
 */
#pragma once

#include "proto/pfm/cache.h"
#include "proto/pim/iface.h"

struct pfm_greeting;

RB_HEAD(pfm_greeting_tree, pfm_greeting);

struct pfm_greeter {
	struct pfm_greeting_tree by_link;
	TAILQ_HEAD(, pfm_greeting) greetings;
	struct timer timer;
	/* Sources that greetings have taught us since we last passed such on. */
	struct pfm_news {
		bool any;
		uint32_t only_from; /* the link that all came by, or 0 */
	} news[FAMILY_COUNT];
	struct timer news_timer;
};

void pfm_greeter_init(struct pfm *pfm);
void pfm_greeter_free(struct pfm *pfm);
void pfm_greet(struct pfm *pfm, const struct pim_iface *pim_iface);
/* A greeting has taught us a source, which neighbours that are still new may lack as well. */
void pfm_greet_again(struct pfm *pfm, const struct iface *from, enum family family);
