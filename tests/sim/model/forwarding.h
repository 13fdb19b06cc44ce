/* Carries datagrams across the world. plane.c decides what each router does with them. */
#pragma once

#include "sim/model/world.h"

/* What a port has received, in order, once its `recording` points here. */
struct sim_recording {
	struct sim_arrival {
		uint32_t number;
		time_ms at_ms;
	} arrivals[4096];
	size_t count;
};

/* The number that the next datagram will carry. */
uint32_t sim_next_number(void);

/*
 * Sends one datagram, which crosses the network at once. Afterwards each LAN's and each host's
 * `datagrams` holds its number of copies. A loop fails the test.
 */
void sim_send(struct sim_port *from, struct sg sg);
/* Sends an earlier datagram again, byte for byte. */
void sim_repeat(struct sim_port *from, struct sg sg, uint32_t number);
/* As sim_send, but a loop dies out as if by its TTL. Two trees can form one until an Assert. */
void sim_send_expiring(struct sim_port *from, struct sg sg);
/* Sends, and returns the number of copies that reach the host. */
unsigned sim_copies(struct sim_port *from, struct sg sg, const struct sim_port *to);
/* Sends a datagram in each step of the duration. */
void sim_stream(struct sim_port *from, struct sg sg, time_ms step_ms, time_ms duration_ms);

/* What the router's data plane holds, or NULL. */
const struct forwarding *sim_forwarding(struct sim_router *router, struct sg sg);
/* Whether the port is an output of its router's entry. */
bool sim_forwards(const struct sim_port *port, struct sg sg);

/* Tells a new core what the data plane holds. */
void sim_adopt_routes(struct sim_router *router);

bool sim_route_set(struct platform *platform, const struct sg *sg,
		   const struct forwarding *forwarding);
bool sim_route_swap(struct platform *platform, const struct sg *sg,
		    const struct forwarding *forwarding);
void sim_route_clear(struct platform *platform, const struct sg *sg);
uint64_t sim_route_packets(struct platform *platform, const struct sg *sg);
bool sim_range_set(struct platform *platform, const struct route_range *range, const uint32_t *out,
		   size_t out_count);
void sim_range_clear(struct platform *platform, const struct route_range *range);
bool sim_groups_set(struct platform *platform, enum group_class class, const struct prefix *range,
		    bool present);
/* Its copies add to those of the last sim_send. */
bool sim_send_data(struct platform *platform, uint32_t ifindex, const struct addr *group,
		   struct reader packet);
