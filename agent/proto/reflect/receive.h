/* A message's way from a link's socket to the other links. */
#pragma once

#include "proto/reflect/reflect.h"

typedef void reflect_receiver(struct reflect_link *link, const struct endpoint *from,
			      struct reader bytes);

/* To the mDNS group. */
reflect_receiver reflect_receive_multicast;
/* To the port from which we ask for legacy queriers. */
reflect_receiver reflect_receive_unicast;
