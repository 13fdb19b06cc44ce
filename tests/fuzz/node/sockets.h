/* The node's PORT streams and BFD sockets, whose far ends the input plays. */
#pragma once

#include "fuzz/support/compose.h"
#include "proto/router/router.h"

void sockets_start(struct platform *platform);
bool sockets_are_closed(void);

/* Each of these picks among the sockets that are open, and does nothing if there is none. */
void sockets_accept(unsigned index, const struct addr *remote);
/* A stream that the router is opening connects first. */
void sockets_receive(unsigned index, unsigned lane, struct reader bytes);
void sockets_end(unsigned index);
/* Tells the streams that have had a write refused. */
void sockets_drain(void);

/* The discriminator that the router last sent to that address, or 0. */
uint32_t sockets_discriminator(const struct addr *peer);
void sockets_receive_datagram(const struct datagram *datagram);
