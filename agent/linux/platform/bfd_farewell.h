/*
 * Tells the BFD peers of Light links that forwarding is ending. They take the agent's AdminDown to
 * mean that it goes on, and no Hello can say goodbye there.
 */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/*
 * Nothing records who the peers were, so this listens for just over a second, and then answers all
 * that it has heard. It leaves a family alone whose port another program holds.
 */
void bfd_farewell(bool (*is_light)(void *context, uint32_t ifindex), void *context);
