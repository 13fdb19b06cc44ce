/* PIM Assert messages (RFC 7761 §4.9.6). */
#pragma once

#include "lib/wire/pim.h"

#define PIM_PREFERENCE_INFINITE 0x7fffffffU
#define PIM_METRIC_INFINITE 0xffffffffU

struct pim_assert_message {
	struct pim_group group;
	struct addr source;
	bool rpt;
	uint32_t preference;
	uint32_t metric;
};

enum wire_error pim_assert_decode(struct reader body, struct pim_assert_message *message);
/* Leaves the writer ready for pim_finish. */
void pim_assert_encode(struct writer *writer, const struct pim_assert_message *message);
