/*
 * Legacy queries that wait for answers (RFC 6762 §6.7). A responder answers such a query by unicast
 * to its sender, and only on its own link. So we ask in the querier's place, under an ID of our
 * own, and pass the answers back.
 */
#pragma once

#include "proto/reflect/reflect.h"

struct legacy_query {
	struct endpoint querier;
	uint32_t ifindex;
	uint16_t id, own_id;
	time_ms expires_ms;
};

/* NULL without memory. When the table is full, the oldest query gives way. */
const struct legacy_query *legacy_add(struct reflect_link *link, const struct endpoint *querier,
				      uint16_t id);
const struct legacy_query *legacy_find(const struct reflect_domain *domain, uint16_t own_id);
