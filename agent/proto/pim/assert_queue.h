/*
 * Paces an interface's Asserts. Each names one route, so a change that touches a large table would
 * overrun the neighbours' policers, and a lost AssertCancel cuts a flow for minutes.
 */
#pragma once

#include "lib/wire/pim_assert.h"
#include "proto/pim/iface.h"

/* So many leave at once. The rest wait their turn, where a route's later one takes the place. */
#define PIM_ASSERT_BURST 1024
#define PIM_ASSERTS_PER_MS 8

void pim_assert_send(struct pim_iface *pim_iface, const struct pim_assert_message *message);
/* Whether an Assert would leave at once. */
bool pim_assert_queue_has_room(const struct pim_iface *pim_iface);
/* Drops what still waits. */
void pim_assert_queue_free(struct pim_iface *pim_iface);
