/* The checks that every IGMP and MLD message has to pass, on the router's side or a host's. */
#pragma once

#include "lib/wire/gmp.h"
#include "proto/core/core.h"

/* Decodes and counts a message. False if it is refused. */
bool member_screen(struct iface *iface, const struct ip_header *header, struct reader message,
		   struct gmp_message *decoded);
