#include "proto/pfm/links.h"

#include <stdlib.h>

#include "lib/base/memory.h"
#include "lib/wire/pfm_sources.h"

/*
 * A link that has PIM neighbours and no split horizon. A node hears from every other node of a
 * mesh, so it must not walk all its links to find the few that such a message leaves by.
 */
struct pfm_exit {
	RB_ENTRY(pfm_exit) node;
	struct pim_iface *pim_iface;
};

static int exit_compare(const struct pfm_exit *a, const struct pfm_exit *b)
{
	int order = COMPARE(a->pim_iface->iface->link.ifindex, b->pim_iface->iface->link.ifindex);

	return order ? order : COMPARE(a->pim_iface->family, b->pim_iface->family);
}

RB_GENERATE_LOCAL(pfm_exit_tree, pfm_exit, node, exit_compare)

static const struct pfm_config *config_at(const struct pim_iface *pim_iface)
{
	return pfm_settings(pim_iface->pim->core->config);
}

bool pfm_stops_messages(const struct pim_iface *pim_iface, enum boundary direction)
{
	return pfm_iface_settings(pim_iface->iface->config)->boundary & direction;
}

static bool lists_type(const struct pfm_iface_config *config, enum boundary direction,
		       uint16_t type)
{
	return number_list_contains(&config->types, type) ||
	       number_list_contains(
		       direction == BOUNDARY_IN ? &config->types_in : &config->types_out, type);
}

/* A boundary for source announcements would be no use if they could cross in their other form. */
bool pfm_stops_type(const struct pim_iface *pim_iface, enum boundary direction, uint16_t type)
{
	const struct pfm_iface_config *config = pfm_iface_settings(pim_iface->iface->config);

	return lists_type(config, direction, type) ||
	       (type == config_at(pim_iface)->source_info_type &&
		lists_type(config, direction, PFM_TYPE_GSH));
}

bool pfm_passes_sources(const struct pim_iface *pim_iface)
{
	return !pfm_stops_messages(pim_iface, BOUNDARY_BOTH) &&
	       !pfm_stops_type(pim_iface, BOUNDARY_IN, PFM_TYPE_GSH) &&
	       !pfm_stops_type(pim_iface, BOUNDARY_OUT, PFM_TYPE_GSH);
}

/* A link with a boundary cannot stand in for its parallel ones, so it stays out of their set. */
static bool offers_optimization(const struct pim_iface *pim_iface)
{
	const struct pfm_iface_config *config = pfm_iface_settings(pim_iface->iface->config);

	return config_at(pim_iface)->optimization && !pim_iface->iface->link.traits.full_mesh &&
	       !addr_is_unspecified(&pim_iface->pim->core->router_id) &&
	       config->boundary == BOUNDARY_NONE && !config->types.count &&
	       !config->types_in.count && !config->types_out.count;
}

void pfm_write_hello(const struct pfm *pfm, const struct pim_iface *pim_iface,
		     struct writer *options)
{
	const struct pfm_config *config = pfm_config(pfm);

	if (config->enabled && config->source_info)
		pim_hello_encode_option(options, config->source_info_option, (struct reader){0});
	if (config->enabled && offers_optimization(pim_iface))
		pim_hello_encode_option(options, config->optimization_option, (struct reader){0});
}

/* The default code points are for private use, so one with a value is somebody else's option. */
void pfm_read_hello(const struct pfm *pfm, struct pim_neighbor *neighbor, struct reader options)
{
	const struct pfm_config *config = pfm_config(pfm);
	struct reader value;
	uint16_t type;

	pfm_neighbor_of(neighbor)->source_info = pfm_neighbor_of(neighbor)->optimization = false;
	while (pim_hello_next_option(&options, &type, &value)) {
		pfm_neighbor_of(neighbor)->source_info |=
			type == config->source_info_option && !value.left;
		pfm_neighbor_of(neighbor)->optimization |=
			type == config->optimization_option && !value.left;
	}
}

bool pfm_speaks_source_info(const struct pim_iface *pim_iface)
{
	struct pim_neighbor *neighbor;

	RB_FOREACH(neighbor, pim_neighbor_tree, (struct pim_neighbor_tree *)&pim_iface->neighbors) {
		if (!pfm_neighbor_of(neighbor)->source_info)
			return false;
	}
	return config_at(pim_iface)->source_info;
}

static uint32_t sole_router_id(const struct pim_iface *pim_iface)
{
	const struct pim_neighbor *sole = pim_neighbor_sole(pim_iface);

	return sole ? sole->hello.router_id : 0;
}

uint32_t pfm_optimized_peer(const struct pim_iface *pim_iface)
{
	const struct pim_neighbor *sole = pim_neighbor_sole(pim_iface);

	return sole && pfm_neighbor_of(sole)->optimization && offers_optimization(pim_iface)
		       ? sole->hello.router_id
		       : 0;
}

static uint64_t sole_identity(const struct pim_iface *pim_iface)
{
	uint64_t router_id = sole_router_id(pim_iface);

	return router_id ? router_id << 32 |
				   pfm_neighbor_of(pim_neighbor_sole(pim_iface))->identity.tag
			 : 0;
}

bool pfm_in_one_set(const struct pim_iface *a, const struct pim_iface *b)
{
	return pfm_optimized_peer(a) && pfm_optimized_peer(b) &&
	       pfm_same_router(pim_neighbor_sole(a), pim_neighbor_sole(b));
}

/* Draft §4. A message names its originator by address, so we compare all that we know. */
static bool leads_only_to(struct pim_iface *pim_iface, const struct addr *originator)
{
	struct addr router_id = addr_from_u32(sole_router_id(pim_iface));

	if (!pim_neighbor_sole(pim_iface))
		return false;
	return addr_equal(&router_id, originator) || pim_neighbor_for_hop(pim_iface, originator);
}

/*
 * Links to one router become adjacent, the one with the latest Hello first: a link that has failed
 * silently then stops being chosen within one Hello period.
 */
static int compare_links(const void *a, const void *b)
{
	const struct pim_iface *first = *(struct pim_iface *const *)a;
	const struct pim_iface *second = *(struct pim_iface *const *)b;
	int order = COMPARE(sole_identity(first), sole_identity(second));

	if (!order && sole_router_id(first))
		order = COMPARE(pim_neighbor_sole(second)->heard_ms,
				pim_neighbor_sole(first)->heard_ms);
	return order ? order : COMPARE(first->iface->link.ifindex, second->iface->link.ifindex);
}

/*
 * Only a router that names its IPv4 originator by its Router-ID can be known not to be the
 * originator. Leaving out any other sender is safe, since it has the message either way.
 */
static bool may_be_originator(const struct pim_neighbor *sender)
{
	return sender->address.family == FAMILY_IPV6 || pfm_neighbor_of(sender)->identity.tag;
}

static bool leads_only_back(const struct pim_iface *pim_iface, const struct pim_neighbor *sender)
{
	const struct pim_neighbor *sole = pim_neighbor_sole(pim_iface);

	return sole && pfm_same_router(sole, sender) &&
	       (sole == sender || !pfm_identity_is_shared(sole));
}

/* Of the links to one router, copies those that the message needs. Returns their number. */
static size_t keep_needed(struct pim_iface **kept, struct pim_iface **links, size_t count,
			  const struct addr *originator, const struct pim_neighbor *sender)
{
	bool set_served = false;
	size_t kept_count = 0;

	for (size_t i = 0; sender && i < count; i++) {
		if (leads_only_to(links[i], originator) ||
		    (may_be_originator(sender) && leads_only_back(links[i], sender)))
			return 0;
	}
	for (size_t i = 0; i < count; i++) {
		bool in_set = pfm_optimized_peer(links[i]);

		if (!in_set || !set_served)
			kept[kept_count++] = links[i];
		set_served |= in_set;
	}
	return kept_count;
}

/* How many of the first links are known to lead to one router. */
static size_t count_parallel(struct pim_iface *const *links, size_t count)
{
	uint64_t identity = sole_identity(links[0]);
	size_t parallel = 1;

	if (!identity || pfm_identity_is_shared(pim_neighbor_sole(links[0])))
		return 1;
	while (parallel < count && sole_identity(links[parallel]) == identity)
		parallel++;
	return parallel;
}

static size_t optimize(struct pim_iface **links, size_t count, const struct addr *originator,
		       const struct pim_neighbor *sender)
{
	size_t kept = 0;

	qsort(links, count, sizeof(void *), compare_links);
	for (size_t first = 0; first < count;) {
		size_t parallel = count_parallel(links + first, count - first);

		kept += keep_needed(links + kept, links + first, parallel, originator, sender);
		first += parallel;
	}
	return kept;
}

bool pfm_far_end_owns(struct pim_iface *pim_iface, const struct addr *address)
{
	return pim_iface->iface->link.traits.full_mesh &&
	       (addr_equal(&pim_iface->iface->link.remote, address) ||
		pim_neighbor_for_hop(pim_iface, address));
}

static struct pfm_exit *find_exit(struct pfm *pfm, const struct pim_iface *pim_iface)
{
	struct pfm_exit key = {.pim_iface = (struct pim_iface *)pim_iface};

	return RB_FIND(pfm_exit_tree, &pfm->exits, &key);
}

void pfm_links_neighbor_changed(struct pfm *pfm, struct pim_iface *pim_iface)
{
	if (pim_iface->iface->link.traits.split_horizon || find_exit(pfm, pim_iface))
		return;

	struct pfm_exit *way_out = core_alloc(pfm->core, sizeof(*way_out));
	if (!way_out)
		return;
	way_out->pim_iface = pim_iface;
	RB_INSERT(pfm_exit_tree, &pfm->exits, way_out);
}

void pfm_links_neighbor_removed(struct pfm *pfm, const struct pim_iface *pim_iface)
{
	struct pfm_exit *way_out = find_exit(pfm, pim_iface);

	if (way_out && pim_iface->neighbor_count == 1) {
		RB_REMOVE(pfm_exit_tree, &pfm->exits, way_out);
		memory_free(way_out);
	}
}

static size_t add_target(struct pfm *pfm, size_t count, struct pim_iface *pim_iface)
{
	if (pim_iface && pim_iface->neighbor_count && !pfm_stops_messages(pim_iface, BOUNDARY_OUT))
		pfm->targets[count++] = pim_iface;
	return count;
}

size_t pfm_flood_targets(struct pfm *pfm, const struct addr *originator,
			 const struct pim_neighbor *sender)
{
	struct pfm_exit *way_out;
	struct iface *iface;
	size_t count = 0;

	if (sender && sender->pim_iface->iface->link.traits.split_horizon) {
		RB_FOREACH(way_out, pfm_exit_tree, &pfm->exits) {
			if (way_out->pim_iface->family == originator->family)
				count = add_target(pfm, count, way_out->pim_iface);
		}
	} else {
		RB_FOREACH(iface, iface_tree, &pfm->core->ifaces)
			count = add_target(pfm, count, pim_iface_on(iface, originator->family));
	}
	return pfm_config(pfm)->optimization ? optimize(pfm->targets, count, originator, sender)
					     : count;
}
