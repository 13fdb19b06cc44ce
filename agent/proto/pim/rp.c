#include "proto/pim/rp.h"

#include "proto/pim/extension.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

#define HASH_MULTIPLIER 1103515245U
#define HASH_INCREMENT 12345U
#define HASH_BITS 0x7fffffffU
/* Without a BSR, groups that differ only in this many low bits share their RP. */
#define UNHASHED_BITS 2

#define EMBEDDED_FLAGS 0x70
#define EMBEDDED_PREFIX_MAX 64

const char *pim_rp_origin_name(enum pim_rp_origin origin)
{
	static const char *const names[] = {
		[PIM_RP_NONE] = "none",
		[PIM_RP_BSR] = "bsr",
		[PIM_RP_STATIC] = "static",
		[PIM_RP_EMBEDDED] = "embedded",
	};

	return names[origin];
}

static uint32_t digest(const struct addr *address)
{
	struct reader words = reader_make(address->bytes, sizeof(address->bytes));
	uint32_t sum = 0;

	while (words.left)
		sum ^= reader_u32(&words);
	return sum;
}

uint32_t pim_rp_hash(const struct addr *group, uint8_t mask_length, const struct addr *rp)
{
	struct prefix masked = prefix_make(group, MIN(mask_length, family_bits(group->family)));
	uint32_t of_group = HASH_MULTIPLIER * digest(&masked.addr) + HASH_INCREMENT;

	return (HASH_MULTIPLIER * (of_group ^ digest(rp)) + HASH_INCREMENT) & HASH_BITS;
}

static int compare_mappings(const struct addr *group, const struct pim_rp_mapping *a,
			    const struct pim_rp_mapping *b)
{
	int order = COMPARE(a->range.length, b->range.length);

	if (!order)
		order = COMPARE(a->origin, b->origin);
	if (!order)
		order = COMPARE(b->priority, a->priority);
	if (!order)
		order = COMPARE(pim_rp_hash(group, a->hash_mask_length, &a->rp),
				pim_rp_hash(group, b->hash_mask_length, &b->rp));
	return order ? order : addr_compare(&a->rp, &b->rp);
}

void pim_rp_consider(struct pim_rp_choice *choice, const struct pim_rp_mapping *mapping)
{
	if (choice->visit)
		choice->visit(choice, mapping);
	if (prefix_contains(&mapping->range, &choice->group) &&
	    compare_mappings(&choice->group, mapping, &choice->best) > 0)
		choice->best = *mapping;
}

/* RFC 3956 §4. Any host can name such a group, so the address is checked as any other RP's is. */
static void consider_embedded(struct pim_rp_choice *choice)
{
	struct reader fields = reader_make(choice->group.bytes, sizeof(choice->group.bytes));
	uint8_t flags = reader_u16(&fields) & 0xf0;
	uint8_t interface_id = reader_u8(&fields) & 0x0f;
	uint8_t length = reader_u8(&fields);
	struct addr rp = addr_unspecified(FAMILY_IPV6);

	if (flags != EMBEDDED_FLAGS || !interface_id || !length || length > EMBEDDED_PREFIX_MAX)
		return;
	reader_copy(&fields, rp.bytes, EMBEDDED_PREFIX_MAX / 8);
	rp = prefix_make(&rp, length).addr;
	rp.bytes[sizeof(rp.bytes) - 1] = interface_id;
	if (addr_is_routable_source(&rp) && (rp.bytes[0] || rp.bytes[1]))
		pim_rp_consider(choice, &(struct pim_rp_mapping){.origin = PIM_RP_EMBEDDED,
								 .range = {choice->group, 128},
								 .rp = rp});
}

static void consider_static(struct pim_rp_choice *choice, const struct rp_config *rp)
{
	struct pim_rp_mapping mapping = {
		.origin = PIM_RP_STATIC,
		.rp = rp->address,
		.hash_mask_length = family_bits(rp->address.family) - UNHASHED_BITS,
	};

	for (size_t i = 0; i < rp->groups.count; i++) {
		mapping.range = rp->groups.items[i];
		pim_rp_consider(choice, &mapping);
	}
}

struct pim_rp_mapping pim_rp_lookup(struct pim *pim, const struct addr *group)
{
	const struct config *config = pim->core->config;
	struct pim_rp_choice choice = {.group = *group, .best.rp = addr_unspecified(group->family)};

	if (config_is_ssm(config, group))
		return choice.best;
	if (pim_settings(config)->embedded_rp && group->family == FAMILY_IPV6)
		consider_embedded(&choice);
	for (size_t i = 0; i < pim_settings(config)->rp_count; i++)
		consider_static(&choice, &pim_settings(config)->rps[i]);
	PIM_NOTIFY(pim, offer_rps, &choice);
	if (choice.best.bidirectional)
		return (struct pim_rp_mapping){.rp = addr_unspecified(group->family)};
	return choice.best;
}

/* Members of a group that has lost its RP need routes for the sources that PFM knows. */
void pim_rps_changed(struct pim *pim)
{
	pim->rp_generation++;
	pim_settle_all(pim);
	pim_routes_ask_again(pim);
	PIM_NOTIFY(pim, rps_changed, pim);
}
