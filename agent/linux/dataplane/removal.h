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

/* Is told of each link on which the agent was a PIM neighbour. */
typedef void dataplane_farewell(void *context, uint32_t ifindex);
/* For an agent that is no longer running. The error is set unless it is done. */
enum removal_outcome removal_detach(const char *pin_dir, dataplane_farewell *farewell,
				    void *context, struct error *error);
