/*
 * XDP programs of ours that could not be removed. Each is pinned by its ifindex, and that pin
 * outlasts all of an agent's others, so that `xpimd --detach` can finish the job.
 */
#pragma once

#include "linux/dataplane/pins.h"

void leftovers_note(const struct pins *pins, uint32_t ifindex, int program_fd);
void leftovers_forget(const struct pins *pins, uint32_t ifindex);
/* A descriptor, or a negative number. */
int leftovers_get(const struct pins *pins, uint32_t ifindex);
/* The lowest ifindex above `after` that has one; or 0. */
uint32_t leftovers_next(const struct pins *pins, uint32_t after);

/*
 * Makes an earlier agent's XDP program pass every datagram on, wherever it is attached, by taking
 * away its devmaps. It cannot be left to its lease, whose timer ends with the pins.
 */
void leftovers_silence(const struct pins *pins, int program_fd);
