/* Checks, processes and forwards a PFM message (RFC 8364 §3.4). */
#pragma once

#include "proto/pfm/pfm.h"

/* How long after PIM's start a No-Forward message is accepted, and after a neighbour's sent. */
#define PFM_NO_FORWARD_WINDOW_MS SECONDS(60)

enum wire_error pfm_receive(struct pfm *pfm, const struct pim_arrival *arrival);
