/* The Assert state machines (RFC 7761 §4.6.1, §4.6.2): which router forwards onto a link. */
#pragma once

#include "proto/pim/neighbor.h"
#include "proto/pim/olist.h"

void pim_assert_init(struct pim_branch *branch);
void pim_assert_clear(struct pim_branch *branch);

/* The source is unspecified if the message names none. */
void pim_assert_received(const struct sg *sg, const struct pim_neighbor *sender,
			 const struct pim_assert_metric *metric);
/* A datagram on an interface other than the route's input. */
void pim_assert_data_arrived(const struct pim_summary *summary, struct pim_iface *pim_iface);
void pim_assert_join_received(struct pim_branch *branch);
/* Takes the transitions that follow from other state. Returns whether there were any. */
bool pim_assert_review(const struct pim_summary *summary);
