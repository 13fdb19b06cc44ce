/*
 * Decides where the XDP program runs, and which links XDP may send to. TC is on every link and can
 * carry everything, so each doubt is settled in TC's favour.
 */
#pragma once

#include "lib/base/containers.h"
#include "linux/dataplane/programs.h"

struct dataplane;
struct routed_link;

struct xdp_choice {
	bool attached;
	char reason[HOOK_REASON_SIZE];  /* why not */
	char problem[HOOK_REASON_SIZE]; /* the driver keeps a program that should go; else empty */
	uint32_t seen;                  /* for xdp_hook_is_lost */
	unsigned abilities;             /* enum xdp_ability */
	bool awaits_partner;
	LIST_ENTRY(routed_link) in_waiting;

	uint32_t output_mtu;                  /* 0 unless XDP may send here */
	char output_reason[HOOK_REASON_SIZE]; /* why not */
};

/* The links under `auto` that could run XDP, but have no other link to share it with. */
LIST_HEAD(xdp_waiting, routed_link);

/* `reconsider`: the link is newly enabled, or its mode, MTU or VLANs have changed. */
void xdp_choice_link_changed(struct routed_link *routed, bool reconsider);
/* Attaches or detaches the program as the link now needs, and reviews it as an output. */
void xdp_choice_review(struct routed_link *routed);
/* Only whether XDP may send to it. */
void xdp_choice_review_output(struct routed_link *routed);
void xdp_choice_set_abilities(struct dataplane *dataplane, uint32_t ifindex, unsigned abilities);
/* Attaches the program again if it has been removed. */
void xdp_choice_repair(struct routed_link *routed);

/* Removes any agent's program, on a link that may be disabled. */
void xdp_choice_detach(struct routed_link *routed);
/* The link is about to be freed. With `abandon` its program stays, for the next agent. */
void xdp_choice_forget(struct routed_link *routed, bool abandon);
