#include "lib/base/random.h"

/* SplitMix64. */
static uint64_t next(struct random *random)
{
	uint64_t value = random->state += UINT64_C(0x9e3779b97f4a7c15);

	value = (value ^ value >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	value = (value ^ value >> 27) * UINT64_C(0x94d049bb133111eb);
	return value ^ value >> 31;
}

uint32_t random_u32(struct random *random)
{
	return (uint32_t)(next(random) >> 32);
}

time_ms random_between_ms(struct random *random, time_ms low_ms, time_ms high_ms)
{
	if (high_ms <= low_ms)
		return low_ms;
	return low_ms + (time_ms)(next(random) % (uint64_t)(high_ms - low_ms + 1));
}
