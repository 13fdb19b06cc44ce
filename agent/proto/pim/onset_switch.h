/*
 * The onset of a source tree, at a router that has the stream by an old path: the shared tree, or
 * at the RP the Registers. RFC 7761 changes over at the first datagram on the source tree, which
 * loses that one and those still on the slower path. Here the old path goes on until it has brought
 * that datagram too, and the agent then sends what only the source tree has brought.
 */
#pragma once

#include "proto/pim/olist.h"

/* Starts one, and says so, if the route is on the shared tree and waits for its SPTbit. */
bool pim_onset_switch_consider(const struct pim_summary *summary);

/* At the RP: whether the entry withholds native datagrams, so that no Register is a duplicate. */
bool pim_onset_switch_takes_registers(const struct pim_route *route);
/* At the RP: a Register's datagram has been sent down the shared tree. It may set the SPTbit. */
void pim_onset_switch_registered(const struct pim_summary *summary, struct reader datagram);
