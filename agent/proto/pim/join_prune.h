/* Hands the entries of a Join/Prune message, native or not, to the state machines. */
#pragma once

#include "proto/pim/downstream.h"

/* Checks the whole message first. */
enum wire_error pim_join_prune_receive(const struct pim_joiner *joiner, struct reader body);
