/* A set of mappings as the ranges of one Bootstrap message, of any length (RFC 5059 §3.3). */
#pragma once

#include "proto/bsr/bsr.h"

/* The set is a zone's `candidates` or `rps`. The caller frees `bytes`: NULL without memory. */
struct writer bsr_compose(struct bsr_set *set);
