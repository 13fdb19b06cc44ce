/* The customary administrative distances of the protocols that install the kernel's routes. */
#pragma once

#include <stdint.h>

/* For an RTPROT_* number. 0 if it does not tell how the route was learned. */
uint8_t route_distance(uint8_t protocol);
