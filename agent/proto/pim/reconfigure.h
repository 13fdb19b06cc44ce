/* PIM's three steps in a reload, as struct protocol describes them. */
#pragma once

#include "proto/pim/pim.h"

/* Makes room for the static routes. */
bool pim_check_reload(void *self, const struct config *next, struct error *error);
void pim_reconfiguring(void *self, const struct config *next);
void pim_reconfigured(void *self, const struct config *old);
