/* Removes what an earlier agent left behind. `xpimd --detach` is removal_detach. */
#pragma once

#include "linux/dataplane/dataplane.h"
#include "linux/dataplane/pins.h"

/* Takes its programs off an interface. If one stays, the log says why. */
void removal_unhook(const struct pins *pins, uint32_t ifindex);

enum removal_outcome {
	REMOVAL_DONE,
	REMOVAL_PARTLY,  /* forwarding has ended, but a program stays, and so do the pins */
	REMOVAL_REFUSED, /* nothing was touched */
};

/* A link on which the agent spoke PIM. */
struct former_link {
	uint32_t ifindex;
	bool light;
	bool ipsec;
};

/* Is told of each of those, and then that their forwarding ends as soon as the call returns. */
struct removal_listener {
	void *context;
	void (*link)(void *context, const struct former_link *link);
	void (*ending)(void *context);
};

/* For an agent that is no longer running. The error is set unless it is done. */
enum removal_outcome removal_detach(const char *pin_dir, const struct removal_listener *listener,
				    struct error *error);
