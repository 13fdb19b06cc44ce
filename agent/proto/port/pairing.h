/* Whether a peer is in PORT mode, and over which connection (RFC 6559 §4, RFC 9739 §3.5). */
#pragma once

#include "proto/port/peer.h"

/* Derives both from what the two ends now offer, and makes up the difference. */
void port_pair(struct port_peer *peer);
/* Returns it to datagram mode. With gone, its Joins end at once. */
void port_unpair(struct port_peer *peer, bool gone, const char *reason);
