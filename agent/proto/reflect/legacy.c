#include "proto/reflect/legacy.h"

#define SLOTS 1024 /* a power of two: the low bits of our ID name the slot */
#define PATIENCE_MS SECONDS(3)

struct legacy_table {
	size_t next;
	struct legacy_query queries[SLOTS];
};

const struct legacy_query *legacy_add(struct reflect_link *link, const struct endpoint *querier,
				      uint16_t id)
{
	struct reflect_domain *domain = link->domain;

	if (!domain->legacy)
		domain->legacy = core_alloc(domain->core, sizeof(*domain->legacy));
	if (!domain->legacy)
		return NULL;

	size_t slot = domain->legacy->next++ % SLOTS;
	struct legacy_query *query = &domain->legacy->queries[slot];
	if (query->expires_ms > reflect_now_ms(link))
		iface_count(link->iface, COUNTER_MDNS_LEGACY_LIMIT);
	*query = (struct legacy_query){
		.querier = *querier,
		.ifindex = link->iface->link.ifindex,
		.id = id,
		.own_id = (uint16_t)((size_t)random_u32(&domain->core->random) * SLOTS + slot),
		.expires_ms = reflect_now_ms(link) + PATIENCE_MS,
	};
	return query;
}

const struct legacy_query *legacy_find(const struct reflect_domain *domain, uint16_t own_id)
{
	const struct legacy_query *query =
		domain->legacy ? &domain->legacy->queries[own_id % SLOTS] : NULL;

	return query && query->own_id == own_id && query->expires_ms > domain->core->clock->now_ms
		       ? query
		       : NULL;
}
