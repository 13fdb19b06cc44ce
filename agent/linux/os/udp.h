/* The core's struct datagram_platform, made of UDP sockets. */
#pragma once

#include "linux/os/loop.h"
#include "proto/core/datagram.h"

struct linux_udp {
	struct datagram_platform platform;
	struct loop *loop;
	uint16_t ports_tried; /* source ports are taken in turn, so that each sender has its own */
};

/* Opens nothing, and needs no closing. */
void linux_udp_init(struct linux_udp *self, struct loop *loop);
