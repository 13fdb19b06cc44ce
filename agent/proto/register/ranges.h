/* Keeps the data plane's list of the groups that have an RP. */
#pragma once

#include "proto/register/register.h"

void register_ranges_update(struct registers *registers);
void register_ranges_free(struct registers *registers);
