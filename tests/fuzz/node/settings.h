/* Valid configurations for the node, put together from choices. */
#pragma once

#include "fuzz/support/compose.h"
#include "proto/config/config.h"

#define CONFIG_CHOICES (6 + LINKS) /* bytes */

void compose_config(struct writer *out, struct choices *from, bool overlay);
struct config *choose_config(struct choices *from, bool overlay);
