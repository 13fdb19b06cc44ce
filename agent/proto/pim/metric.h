/* Assert metrics (RFC 7761 §4.6.3). */
#pragma once

#include "lib/base/addr.h"

struct pim_assert_metric {
	bool rpt;
	uint32_t preference;
	uint32_t metric;
	struct addr address;
};

struct pim_assert_metric pim_infinite_assert_metric(void);
bool pim_assert_metric_is_infinite(const struct pim_assert_metric *metric);
bool pim_assert_metric_is_better(const struct pim_assert_metric *a,
				 const struct pim_assert_metric *b);
