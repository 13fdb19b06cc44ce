/* Public packet captures: bytes that our encoders did not make. */
#pragma once

#include "lib/base/reader.h"

typedef void capture_visitor(void *context, struct reader ip_packet);

/*
 * Visits each IPv4 and IPv6 packet of a pcap or pcapng file below $XPIMD_CAPTURES. Where that
 * folder is absent it skips the test.
 */
void capture_each(const char *file, capture_visitor *visit, void *context);
