/*
 * The protocols that a router runs. A row is the only place outside a protocol's folder that the
 * core needs for it: proto/NAME defines `NAME_protocol` (protocol.h), and lists its counters. A
 * protocol may use those in the rows above its own.
 */
#pragma once

#include "proto/bfd/counters.h"
#include "proto/bsr/counters.h"
#include "proto/ipsec/counters.h"
#include "proto/member/counters.h"
#include "proto/pfm/counters.h"
#include "proto/pim/counters.h"
#include "proto/port/counters.h"
#include "proto/proxy/counters.h"
#include "proto/reflect/counters.h"
#include "proto/register/counters.h"

#define NO_COUNTERS(X)

/* clang-format off */
#define PROTOCOLS(X) \
	X(MEMBER, member, MEMBER_COUNTERS) \
	X(IPSEC, ipsec, IPSEC_COUNTERS) \
	X(PIM, pim, PIM_COUNTERS) \
	X(REGISTER, register, REGISTER_COUNTERS) \
	X(PROXY, proxy, PROXY_COUNTERS) \
	X(PFM, pfm, PFM_COUNTERS) \
	X(BSR, bsr, BSR_COUNTERS) \
	X(BFD, bfd, BFD_COUNTERS) \
	X(PORT, port, PORT_COUNTERS) \
	X(REFLECT, reflect, REFLECT_COUNTERS) \
	X(OVERLAY, overlay, NO_COUNTERS) \
	X(ADVERTISER, advertiser, NO_COUNTERS)
/* clang-format on */

enum protocol_id {
#define X(id, name, counters) PROTOCOL_##id,
	PROTOCOLS(X)
#undef X
	PROTOCOL_COUNT
};
