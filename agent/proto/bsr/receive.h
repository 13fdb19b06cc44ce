/* The checks that a message passes before it changes any state (RFC 5059 §3.1.3, §6). */
#pragma once

#include "proto/bsr/bsr.h"

enum wire_error bsr_receive(struct bsr *bsr, const struct pim_arrival *arrival);
enum wire_error bsr_receive_unicast(struct bsr *bsr, const struct pim_unicast_arrival *arrival);
