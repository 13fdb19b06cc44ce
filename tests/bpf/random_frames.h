/* Seeded frames of every kind that a link may carry, sound and damaged. */
#pragma once

#include "bpf/frames.h"
#include "lib/base/random.h"

static inline uint32_t random_below(struct random *random, size_t bound)
{
	return random_u32(random) % bound;
}

static inline bool one_in(struct random *random, size_t count)
{
	return random_below(random, count) == 0;
}

#define PICK(random, array) ((array)[random_below(random, ARRAY_SIZE(array))])

/* From few enough addresses that flows meet. Some of them no router may forward. */
const char *random_source(struct random *random, enum family family);
const char *random_group(struct random *random, enum family family);
/* One of the MTUs around which the frames' sizes gather. */
uint32_t random_mtu(struct random *random);

/* Only the flow's addresses are used. `mac` is that of the interface that will receive it. */
struct frame random_frame(struct random *random, const struct frame_spec *flow,
			  const uint8_t mac[6]);
