/* The node's data plane: routes, ranges of groups and neighbours. */
#pragma once

#include "proto/router/router.h"

void plane_start(struct platform *platform);
/* Tells a new core what the last one left. */
void plane_hand_to(struct router *router);
void plane_require_empty(void);
