/* xpimd --detach: undoes what an agent that is no longer running did to the host. */
#pragma once

#include "lib/base/error.h"

/* pin_dir is NULL for the default. */
bool detach_all(const char *pin_dir, struct error *error);
