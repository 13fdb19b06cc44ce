/* The core's struct datagram_host, made of UDP sockets. */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/datagram.h"

struct udp_host {
	struct datagram_host host;
	struct loop *loop;
	uint16_t ports_tried; /* source ports are taken in turn, so that each sender has its own */
};

/* Opens nothing, and needs no closing. */
void udp_host_init(struct udp_host *self, struct loop *loop);
