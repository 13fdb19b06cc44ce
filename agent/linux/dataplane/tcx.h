/* TC programs as tcx links, from Linux 6.6. */
#pragma once

#include "linux/dataplane/tc_place.h"

/* The link's descriptor, or a negative error number. */
int tcx_attach_first(int program_fd, struct tc_place place);
int tcx_attach_last(int program_fd, struct tc_place place);
bool tcx_is_detached(int link_fd);
/* False if the kernel does not say. */
bool tcx_rank(uint32_t program_id, struct tc_place place, struct tc_rank *rank);
