#include "proto/pim/rpf.h"

#include "lib/base/memory.h"
#include "proto/pim/extension.h"
#include "proto/pim/light.h"
#include "proto/pim/rpf_lookup.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

/* Each is a round trip to the kernel. */
#define LOOKUPS_PER_SLICE 256
#define MOST_UNDER_PREFIX 16384
#define RETRY_MS SECONDS(1)
/* A message that is checked against the path cannot wait for the retry. */
#define ATTEMPTS_AT_ONCE 2

static int rpf_compare(const struct pim_rpf *a, const struct pim_rpf *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pim_rpf_tree, pim_rpf, node, rpf_compare)

/*
 * A tunnel's routes often name no gateway. An address that such a route covers, and that is not the
 * far end itself, lies behind the router at the far end.
 */
static bool is_behind_far_end(struct pim_iface *pim_iface, const struct addr *address)
{
	const struct link *link = &pim_iface->iface->link;

	if (!link->point_to_point || pim_neighbor_for_hop(pim_iface, address))
		return false;
	if (link_subnets_contain(link, address))
		return false;
	return pim_is_light(pim_iface) || pim_neighbor_sole(pim_iface);
}

/* One next hop, as a way to an address. */
struct candidate {
	struct pim_hop hop;
	enum pim_liveness liveness; /* failed too where there is no router to join */
	uint64_t hash;
};

static struct candidate candidate_through(struct iface *iface, const struct next_hop *next_hop,
					  const struct addr *address, enum rpf_origin origin)
{
	struct pim_iface *pim_iface = pim_iface_on(iface, address->family);
	bool on_link = addr_is_unspecified(&next_hop->gateway);
	/* An entry of rpf-routes leads to a router, even if it names only the link. */
	bool beyond = on_link && (origin == RPF_FROM_SETTINGS ||
				  (pim_iface && is_behind_far_end(pim_iface, address)));
	struct candidate candidate = {
		.hop = {.ifindex = iface->link.ifindex, .connected = on_link && !beyond}};
	struct pim_hop *hop = &candidate.hop;

	if (pim_iface && pim_is_light(pim_iface)) {
		/* An address on the link is a router to join, should it be an RP. */
		candidate.liveness = pim_light_choose_upstream(
			pim_iface, hop->connected ? address : &next_hop->gateway, hop);
		if (hop->connected)
			candidate.liveness = PIM_LIVENESS_UP;
		return candidate;
	}

	struct pim_neighbor *neighbor = beyond && pim_iface ? pim_neighbor_sole(pim_iface) : NULL;
	if (!neighbor && pim_iface)
		neighbor = pim_neighbor_for_hop(pim_iface, on_link ? address : &next_hop->gateway);
	if (neighbor) {
		hop->neighbor = neighbor->address;
		hop->incarnation = neighbor->incarnation;
	}
	candidate.liveness = neighbor || hop->connected ? PIM_LIVENESS_UP : PIM_LIVENESS_FAILED;
	return candidate;
}

static uint64_t mix(uint64_t seed, const struct addr *address)
{
	struct reader words = reader_make(address->bytes, sizeof(address->bytes));

	while (words.left) {
		struct random random = {seed ^ reader_u32(&words)};

		seed = random_u32(&random);
	}
	return seed;
}

uint64_t pim_rendezvous_hash(const struct addr *address, const struct addr *router)
{
	return mix(mix(0, address), router);
}

/*
 * Of equal-cost hops, one that can be joined wins. Among those, rendezvous hashing spreads sources
 * over the hops, moves only the sources of a hop that comes or goes, and has all routers on a LAN
 * choose alike, which spares them an Assert.
 */
static bool is_better(const struct candidate *a, const struct candidate *b)
{
	if (!b->hop.ifindex || a->liveness != b->liveness)
		return !b->hop.ifindex || a->liveness > b->liveness;
	return a->hop.metric != b->hop.metric ? a->hop.metric < b->hop.metric : a->hash > b->hash;
}

static bool look_up(struct core *core, const struct addr *address, uint32_t ifindex,
		    struct rpf_route *found)
{
	for (int attempt = 0; attempt < ATTEMPTS_AT_ONCE; attempt++) {
		pim_rpf_lookup(core, address, ifindex, found);
		if (!found->route.failed)
			return true;
		core->counters[COUNTER_ROUTE_LOOKUP_FAILED]++;
	}
	return false;
}

static void choose_hop(struct core *core, const struct rpf_route *found, const struct addr *address,
		       bool only_live, struct candidate *best)
{
	const struct unicast_route *route = &found->route;

	for (size_t i = 0; i < route->hop_count; i++) {
		struct iface *iface = core_iface_toward(core, route->hops[i].ifindex, address);

		if (!iface || !iface_is_active(iface) || iface->config->host_only)
			continue;

		struct candidate candidate =
			candidate_through(iface, &route->hops[i], address, found->origin);
		if (!candidate.hop.connected) {
			candidate.hop.preference =
				pim_route_preference(core->config, route->distance);
			candidate.hop.metric = route->metric;
		}
		candidate.hop.prefix_length = route->prefix_length;
		candidate.hash = pim_rendezvous_hash(address, &candidate.hop.neighbor);
		if (is_better(&candidate, best) &&
		    (!only_live || candidate.liveness > PIM_LIVENESS_FAILED))
			*best = candidate;
	}
}

/* Of the best route, or of the best one through an interface. False if the look-up failed. */
static bool consider_hops(struct core *core, const struct addr *address, uint32_t ifindex,
			  struct candidate *best)
{
	struct rpf_route found;

	if (!look_up(core, address, ifindex, &found))
		return false;
	choose_hop(core, &found, address, ifindex != 0, best);
	return true;
}

struct pim_hop pim_rpf_hop_of_entry(struct core *core, const struct unicast_route *route,
				    const struct addr *address)
{
	const struct rpf_route found = {.origin = RPF_FROM_SETTINGS, .route = *route};
	struct candidate best = {0};

	choose_hop(core, &found, address, false, &best);
	return best.hop;
}

/* Unless something watches its peers, nothing speaks against a Light link. */
static bool is_in_doubt(struct pim *pim, const struct candidate *best, enum family family)
{
	const struct pim_iface *pim_iface = pim_iface_find(pim, best->hop.ifindex, family);

	return pim_iface && pim_is_light(pim_iface) &&
	       (best->liveness == PIM_LIVENESS_FAILED ||
		(best->liveness == PIM_LIVENESS_UNKNOWN && pim_iface->light.watched));
}

/* A peer that may only lack BFD does not lose its sources to, say, the default route of a LAN. */
static bool may_stand_in(const struct pim_iface *pim_iface, const struct candidate *best)
{
	if (!pim_iface || pim_iface->iface->link.ifindex == best->hop.ifindex)
		return false;
	return pim_is_light(pim_iface) ||
	       (pim_iface->neighbor_count && best->liveness == PIM_LIVENESS_FAILED);
}

/*
 * A Light link often has static routes, which stay when its peer fails. Then the routes over other
 * links, which the kernel ranks lower, get their turn.
 */
struct pim_hop pim_rpf_resolve_by_routes(struct pim *pim, const struct addr *address)
{
	struct candidate best = {0};
	struct iface *iface;

	if (!consider_hops(pim->core, address, 0, &best))
		return (struct pim_hop){.unknown = true};
	best.hop.local = !best.hop.ifindex && core_has_address(pim->core, address);
	if (!is_in_doubt(pim, &best, address->family))
		return best.hop;

	struct candidate backup = {0};
	span_add(&pim->core->reached_otherwise, address);
	RB_FOREACH(iface, iface_tree, &pim->core->ifaces) {
		if (may_stand_in(pim_iface_on(iface, address->family), &best) &&
		    !consider_hops(pim->core, address, iface->link.ifindex, &backup))
			return (struct pim_hop){.unknown = true};
	}
	return backup.liveness > best.liveness ? backup.hop : best.hop;
}

struct pim_hop pim_rpf_resolve(struct pim *pim, const struct addr *address)
{
	struct pim_hop hop = pim_rpf_resolve_by_routes(pim, address);

	if (!hop.unknown)
		PIM_NOTIFY(pim, improve_hop, address, &hop);
	return hop;
}

const struct pim_rpf *pim_rpf_find(struct pim *pim, const struct addr *address)
{
	return RB_FIND(pim_rpf_tree, &pim->rpfs.tree, &(struct pim_rpf){.address = *address});
}

uint32_t pim_rpf_ifindex(struct pim *pim, const struct addr *address)
{
	const struct pim_rpf *rpf = pim_rpf_find(pim, address);

	return rpf ? rpf->hop.ifindex : pim_rpf_resolve(pim, address).ifindex;
}

const struct pim_rpf *pim_rpf_after(struct pim *pim, const struct addr *address)
{
	struct pim_rpf key = {.address = *address};
	struct pim_rpf *rpf = RB_NFIND(pim_rpf_tree, &pim->rpfs.tree, &key);

	return rpf && addr_equal(&rpf->address, address) ? RB_NEXT(pim_rpf_tree, NULL, rpf) : rpf;
}

static bool hop_equal(const struct pim_hop *a, const struct pim_hop *b)
{
	return a->ifindex == b->ifindex && a->connected == b->connected && a->local == b->local &&
	       a->incarnation == b->incarnation && addr_equal(&a->neighbor, &b->neighbor) &&
	       a->preference == b->preference && a->metric == b->metric &&
	       a->unknown == b->unknown && a->prefix_length == b->prefix_length;
}

static void set_queue(struct pim_rpf *rpf, struct pim_rpf_queue *queue)
{
	if (rpf->queue == queue)
		return;
	if (rpf->queue)
		TAILQ_REMOVE(rpf->queue, rpf, queue_link);
	if (queue)
		TAILQ_INSERT_TAIL(queue, rpf, queue_link);
	rpf->queue = queue;
}

static void retry_if_unknown(struct pim *pim, struct pim_rpf *rpf, const struct pim_hop *found)
{
	set_queue(rpf, found->unknown ? &pim->rpfs.failed : NULL);
	if (found->unknown)
		timer_lower(pim->core->clock, &pim->rpfs.retry_timer, RETRY_MS);
}

/* A failed look-up says nothing about the routes, so the old path stands. */
static void refresh(struct pim *pim, struct pim_rpf *rpf)
{
	struct pim_hop hop = pim_rpf_resolve(pim, &rpf->address);

	retry_if_unknown(pim, rpf, &hop);
	if (hop.unknown || hop_equal(&hop, &rpf->hop))
		return;
	rpf->hop = hop;
	pim->rpfs.mark_next = LIST_FIRST(&rpf->routes);
}

/* Those named by a prefix go first. A sweep finishes before the next begins, to starve none. */
static struct pim_rpf *take_stale(struct pim_rpf_table *table)
{
	if (!TAILQ_EMPTY(&table->stale))
		return TAILQ_FIRST(&table->stale);
	if (!table->sweep_next && table->all_stale) {
		table->sweep_next = RB_MIN(pim_rpf_tree, &table->tree);
		table->all_stale = false;
	}

	struct pim_rpf *rpf = table->sweep_next;
	if (rpf)
		table->sweep_next = RB_NEXT(pim_rpf_tree, NULL, rpf);
	return rpf;
}

static void refresh_slice(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, rpfs.timer);
	struct pim_rpf_table *table = &pim->rpfs;

	for (int lookups = 0, marks = 0; lookups < LOOKUPS_PER_SLICE && marks < CORE_SLICE;) {
		if (table->mark_next) {
			pim_settle_later(table->mark_next);
			table->mark_next = LIST_NEXT(table->mark_next, rpf_link);
			marks++;
			continue;
		}

		struct pim_rpf *rpf = take_stale(table);
		if (!rpf)
			return;
		refresh(pim, rpf);
		lookups++;
	}
	timer_start(pim->core->clock, timer, CORE_SLICE_PAUSE_MS);
}

/* A slice at a time, so that a lasting failure does not keep the loop busy. */
static void on_retry_due(struct timer *timer)
{
	struct pim *pim = CONTAINER_OF(timer, struct pim, rpfs.retry_timer);
	struct pim_rpf_table *table = &pim->rpfs;

	for (int i = 0; i < CORE_SLICE && !TAILQ_EMPTY(&table->failed); i++)
		set_queue(TAILQ_FIRST(&table->failed), &table->stale);
	if (!TAILQ_EMPTY(&table->failed))
		timer_start(pim->core->clock, timer, RETRY_MS / 10);
	if (!timer_is_running(&table->timer))
		timer_start(pim->core->clock, &table->timer, 0);
}

static void mark_stale(struct pim_rpf_table *table, const struct prefix *prefix)
{
	if (!prefix || !prefix->length) {
		table->all_stale = true;
	} else {
		struct pim_rpf key = {.address = prefix_make(&prefix->addr, prefix->length).addr};
		struct pim_rpf *rpf = RB_NFIND(pim_rpf_tree, &table->tree, &key);

		/* A prefix that covers a great many is left to the sweep. */
		for (int count = 0; rpf && prefix_contains(prefix, &rpf->address); count++) {
			if (count == MOST_UNDER_PREFIX) {
				table->all_stale = true;
				break;
			}
			set_queue(rpf, &table->stale);
			rpf = RB_NEXT(pim_rpf_tree, NULL, rpf);
		}
	}
}

void pim_rpf_changed(struct pim *pim, const struct prefix *prefix)
{
	const struct pim_router_config *settings = pim_settings(pim->core->config);
	struct pim_rpf_table *table = &pim->rpfs;

	mark_stale(table, prefix);
	/* An entry of rpf-routes rests on the route to its `via`. */
	for (size_t i = 0; !table->all_stale && i < settings->rpf_route_count; i++) {
		const struct rpf_route_config *entry = &settings->rpf_routes[i];

		if (!entry->interface && prefix_contains(prefix, &entry->via))
			mark_stale(table, &entry->source);
	}
	if ((table->all_stale || !TAILQ_EMPTY(&table->stale)) && !timer_is_running(&table->timer))
		timer_start(pim->core->clock, &table->timer, 0);
}

void pim_rpf_reconfigured(struct pim *pim)
{
	pim_rpf_follow_table(pim->core);
	pim_rpf_changed(pim, NULL);
}

/* In both families: on a Light link, one without peers goes by those of the other. */
void pim_rpf_routers_changed(struct pim_iface *pim_iface)
{
	const struct span *spans[] = {&pim_iface->iface->reached,
				      &pim_iface->pim->core->reached_otherwise};

	FOREACH_FAMILY(family) {
		for (size_t i = 0; i < ARRAY_SIZE(spans); i++) {
			if (span_prefix(spans[i], family))
				pim_rpf_changed(pim_iface->pim, span_prefix(spans[i], family));
		}
	}
}

bool pim_rpf_attach(struct pim_route *route, const struct addr *address)
{
	struct pim *pim = route->pim;
	struct pim_rpf key = {.address = *address};
	struct pim_rpf *rpf = RB_FIND(pim_rpf_tree, &pim->rpfs.tree, &key);

	if (!rpf) {
		rpf = core_alloc(pim->core, sizeof(*rpf));
		if (!rpf)
			return false;
		rpf->address = *address;
		rpf->hop = pim_rpf_resolve(pim, address);
		retry_if_unknown(pim, rpf, &rpf->hop);
		RB_INSERT(pim_rpf_tree, &pim->rpfs.tree, rpf);
	}
	LIST_INSERT_HEAD(&rpf->routes, route, rpf_link);
	route->rpf = rpf;
	return true;
}

void pim_rpf_detach(struct pim_route *route)
{
	struct pim_rpf_table *table = &route->pim->rpfs;
	struct pim_rpf *rpf = route->rpf;

	if (!rpf)
		return;
	route->rpf = NULL;
	if (table->mark_next == route)
		table->mark_next = LIST_NEXT(route, rpf_link);
	LIST_REMOVE(route, rpf_link);
	if (!LIST_EMPTY(&rpf->routes))
		return;
	set_queue(rpf, NULL);
	if (table->sweep_next == rpf)
		table->sweep_next = RB_NEXT(pim_rpf_tree, NULL, rpf);
	RB_REMOVE(pim_rpf_tree, &table->tree, rpf);
	memory_free(rpf);
}

void pim_rpf_init(struct pim *pim)
{
	TAILQ_INIT(&pim->rpfs.stale);
	TAILQ_INIT(&pim->rpfs.failed);
	timer_init(&pim->rpfs.timer, refresh_slice);
	timer_init(&pim->rpfs.retry_timer, on_retry_due);
	pim_rpf_follow_table(pim->core);
}
