/*
 * Checking capabilities, and giving them up for good. They belong to a thread, so each thread drops
 * its own: one that is started before privileges_drop calls one of the two functions after it.
 */
#pragma once

#include "lib/base/error.h"

/* False, naming every capability that is missing and how to grant it. */
bool privileges_check(struct error *error);
/* Keeps what routing and reloading need. With xdp, that includes what libxdp's dispatcher needs. */
bool privileges_drop(bool xdp, struct error *error);
/* Keeps only the right to update BPF maps. */
void privileges_drop_worker(void);
/* Keeps only the right to ask which programs are on a hook. */
void privileges_drop_inquirer(void);

/* Lets the members of a group, by name or number, connect to a socket that only we could. */
bool privileges_share_socket(const char *path, const char *group, struct error *error);
