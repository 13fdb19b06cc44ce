/* The PIM messages of the test's family that have been sent since the trace was last cleared. */
#pragma once

#include "lib/wire/pim_assert.h"
#include "lib/wire/pim_hello.h"
#include "sim/model/world.h"

struct sim_message {
	time_ms sent_ms;
	struct sim_port *from;
	struct ip_header header;
	struct pim_message pim;
	uint8_t *bytes;
};

/* Visits the messages of one type that a port sent; with NULL, that any port sent. */
#define FOREACH_SENT(message, port, type)                                                     \
	for (const struct sim_message *(message) = sim_trace_next(NULL, port, type); message; \
	     (message) = sim_trace_next(message, port, type))

void sim_trace_clear(void);
const struct sim_message *sim_trace_next(const struct sim_message *after,
					 const struct sim_port *from, enum pim_type type);
unsigned sim_sent(const struct sim_port *from, enum pim_type type);
/* How often the port has joined, or pruned, the source tree at that upstream router. */
unsigned sim_joins_sent(const struct sim_port *from, const struct sim_port *upstream, struct sg sg);
unsigned sim_prunes_sent(const struct sim_port *from, const struct sim_port *upstream,
			 struct sg sg);
/* These fail the test if there is none. */
const struct sim_message *sim_last_sent(const struct sim_port *from, enum pim_type type);
struct pim_hello sim_last_hello(const struct sim_port *from);
struct pim_assert_message sim_last_assert(const struct sim_port *from);

void sim_trace_record(struct sim_port *from, struct reader packet);
