/*
 * Registers that the path to the RP may have to fragment. Many paths drop fragments, and the RP
 * would then never hear of the source. So a Null-Register follows such Registers, and an IPv6
 * source is told to send less at a time (RFC 7761 §4.4.1).
 */
#pragma once

#include "proto/core/core.h"

/* One source's. All zeros is a valid start. */
struct register_oversize {
	time_ms next_note_ms;
	uint8_t *quote; /* the start of an IPv6 datagram, for its Packet Too Big; or NULL */
	size_t size;    /* of the whole datagram */
};

/* For a datagram that has been registered. Returns when a Null-Register is due, or TIME_NEVER. */
time_ms register_oversize_note(struct register_oversize *self, const struct iface *in,
			       enum family family, struct reader datagram);
/* Sends the Packet Too Big, if the noted datagram's Register exceeds the path of the envelope. */
void register_oversize_report(const struct register_oversize *self, struct iface *in,
			      const struct addr *source, const struct unicast_packet *envelope);
void register_oversize_forget(struct register_oversize *self);
