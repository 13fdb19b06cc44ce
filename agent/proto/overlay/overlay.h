/*
 * What routing means on an overlay: a full mesh in which the platform shows each peer as a
 * point-to-point link of its own. No unicast route leads there. The way to a source is the peer
 * that announced it (pfm/mesh.h), and the way to anything else, a peer that calls itself a gateway.
 */
#pragma once

#include "proto/pfm/pfm.h"

struct overlay;
