/* The far side of an uplink: a scripted querier, and a transcript of what the router tells it. */
#pragma once

#include "lib/wire/gmp.h"
#include "sim/model/world.h"

/* Groups are told by their last byte, and so are sources: "ALLOW 1 {7 8}; TO_EX 2 {}". */
struct sim_transcript {
	char text[512]; /* as much as fits */
	unsigned packets, records, sources;
	unsigned busiest_ms; /* the most packets in one millisecond */
	time_ms first_ms, last_ms;
};

/* Starts to record what the port sends. Anything but a report or a leave fails the test. */
void sim_watch_uplink(struct sim_port *port);
/* Runs the world, and returns what has been sent since the last call. */
struct sim_transcript sim_heard(time_ms duration_ms);
#define assert_heard(duration_ms, expected)                                           \
	do {                                                                          \
		struct sim_transcript heard_ = sim_heard(duration_ms);                \
		cr_assert_str_eq(heard_.text, expected, "heard \"%s\"", heard_.text); \
	} while (0)

/* The n-th source that no router has a route to. */
struct addr sim_far_source(unsigned n);
void sim_gmp_send(struct sim_port *from, struct gmp_message message);
/* For count far sources from the first on. The unspecified group makes it a General Query. */
void sim_query(struct sim_port *from, enum gmp_version version, struct addr group,
	       time_ms max_response_ms, unsigned first, unsigned count);
/* A report of one record, with the same choice of sources. */
void sim_record(struct sim_port *from, enum gmp_record_type type, struct addr group, unsigned first,
		unsigned count);
