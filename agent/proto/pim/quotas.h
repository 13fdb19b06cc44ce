/* What one interface may take of PIM's tables. */
#pragma once

#include "proto/core/quota.h"

extern struct quota pim_join_quota;
extern struct quota pim_assert_quota; /* has the setting of Joins, but a count of its own */
extern struct quota pim_flow_quota;
