/* Sends the control packets that the core builds. One packet socket serves every link. */
#pragma once

#include "lib/base/error.h"
#include "lib/base/reader.h"
#include "proto/core/link.h"

/* A socket that receives nothing and never blocks, or -1. */
int transmit_open(struct error *error);
/* The same for forwarded datagrams, which get neither the priority nor the buffer of control. */
int transmit_open_for_data(struct error *error);
/* Writes the six bytes of a group's Ethernet address. */
void transmit_group_mac(const struct addr *group, uint8_t *mac);
/* Sends a whole IP packet to a group. False, with errno set, if the kernel did not take it. */
bool transmit_packet(int fd, const struct link *link, const struct addr *group,
		     struct reader packet);
