/* One seed from start to end: single faults, then storms, and then everyone goes home. */
#pragma once

#include "chaos/watch.h"

/* Returns only if the seed passes. */
struct tally run_seed(uint64_t seed);
