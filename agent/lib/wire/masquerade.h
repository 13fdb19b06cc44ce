/* Gives a packet that the agent forwards another source, as bpf/masquerade.h does for the rest. */
#pragma once

#include "lib/base/writer.h"

/*
 * Writes the IP packet or fragment, whose checksums are finished, with that source and with the
 * checksums that cover it changed to match. False if it is cut short or of the other family.
 */
bool masquerade_packet(struct writer *writer, struct reader packet, const struct addr *source);
