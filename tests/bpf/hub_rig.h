/* A rig under `auto`, whose veths get shared clones. */
#pragma once

#include "bpf/rig.h"

/* The ports from 1 to `last`. */
#define UP_TO(last) (PORT((last) + 1) - PORT(1))

/* Port 0 and that many outputs, with a route to all of them for each of `flows`, shared. */
void hub_rig_start(size_t outputs);
void hub_rig_await_shared(size_t outputs);

/* One exact copy leaves each of `outputs`: from nobody's address if it is in `shared` too. */
void hub_rig_expect(const struct frame_spec *datagram, uint32_t outputs, uint32_t shared);

/* Port 0 gets these datagrams in one softirq, as from one poll of a card. */
void hub_rig_send_batch(const struct frame_spec *datagrams, size_t count);
/* Each of those PORTs gets exactly these, in this order, from any address. */
void hub_rig_expect_batch(const struct frame_spec *datagrams, size_t count, uint32_t outputs);
