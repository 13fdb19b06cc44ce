/* What `show mdns` and `why` say of the mDNS reflector. */
#pragma once

#include "control/show.h"

struct mdns_status {
	const char *state; /* NULL where the interface is not meant to reflect */
	bool forwards;
	struct error reason; /* why it does not forward */
};

struct mdns_status show_mdns_status(const struct iface *iface, enum family family);
/* Gives the whole answer of `why`, if the question is about an mDNS group. */
bool why_mdns(struct answer *answer);
