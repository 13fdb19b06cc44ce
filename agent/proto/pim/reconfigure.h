/* PIM's part in a reload. The caller changes core->config between the first call and the rest. */
#pragma once

#include "proto/pim/pim.h"

/* Makes room for the static routes, and lets the extensions say goodbye. A failure changes nothing.
 */
bool pim_prepare_reconfigure(struct pim *pim, const struct config *next, struct error *error);
/* At once after core->config has changed. */
void pim_swap_static_routes(struct pim *pim, const struct config *old);
/* After the interfaces have their new settings. */
void pim_reconfigure(struct pim *pim, const struct config *old);
