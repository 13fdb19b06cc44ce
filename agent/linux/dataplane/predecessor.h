/*
 * The data plane that an earlier agent left running. Its contents go into new
 * maps, each interface is then moved to the new programs in one step, and only then is it dropped.
 * So there is one way to start, whatever has changed in between, and the old rings are never read.
 *
 * The names of the maps and fields used here are what a build promises to its successors.
 */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/dataplane/pinned_map.h"

struct data_verdicts;
struct interface;

struct predecessor {
	bool present;
	struct layout layout;
	struct pinned_map slots;
	struct pinned_map interfaces;
	struct pinned_map verdicts;
	struct pinned_map lease;
};

void predecessor_open(struct predecessor *old, const struct pins *pins);
void predecessor_close(struct predecessor *old);
/* As if its grace had run out, so that a program which stays attached forwards nothing. */
void predecessor_end_lease(struct predecessor *old);

bool predecessor_has_link(struct predecessor *old, uint32_t ifindex);
/* Visits its links. After false the walk starts anew. */
bool predecessor_next_link(struct predecessor *old, uint32_t *ifindex);
bool predecessor_sent_hellos(struct predecessor *old, uint32_t ifindex);
/* As full PIM or as Light. */
bool predecessor_took_joins(struct predecessor *old, uint32_t ifindex);
bool predecessor_used_ipsec(struct predecessor *old, uint32_t ifindex);
/* Leaves them alone if it has no such link. */
void predecessor_copy_counters(struct predecessor *old, uint32_t ifindex, struct interface *entry,
			       struct data_verdicts *data);
