/* Hosts that speak IGMPv3 and MLDv2, with an encoder of their own, and answer every query. */
#pragma once

#include "sim/model/world.h"

/* The n-th group of the source-specific range, and of the any-source one. */
struct addr sim_ssm_group(unsigned n);
struct addr sim_asm_group(unsigned n);
/* The host as the source of the n-th source-specific group. */
struct sg sim_channel(const struct sim_port *source, unsigned n);

/* With (*,G) the host wants any source. */
void sim_join(struct sim_port *host, struct sg sg);
/* Any source but this one. */
void sim_join_except(struct sim_port *host, struct sg sg);
void sim_leave(struct sim_port *host, struct sg sg);
/* Drops its memberships without a word. */
void sim_host_forget(struct sim_port *host);

void sim_host_receive(struct sim_port *host, struct reader packet);
