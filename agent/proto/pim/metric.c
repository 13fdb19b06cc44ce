#include "proto/pim/metric.h"

#include "lib/wire/pim_assert.h"

struct pim_assert_metric pim_infinite_assert_metric(void)
{
	return (struct pim_assert_metric){true, PIM_PREFERENCE_INFINITE, PIM_METRIC_INFINITE, {0}};
}

bool pim_assert_metric_is_infinite(const struct pim_assert_metric *metric)
{
	return metric->rpt && metric->preference == PIM_PREFERENCE_INFINITE &&
	       metric->metric == PIM_METRIC_INFINITE;
}

bool pim_assert_metric_is_better(const struct pim_assert_metric *a,
				 const struct pim_assert_metric *b)
{
	if (a->rpt != b->rpt)
		return b->rpt;
	if (a->preference != b->preference)
		return a->preference < b->preference;
	if (a->metric != b->metric)
		return a->metric < b->metric;
	return addr_compare(&a->address, &b->address) > 0;
}
