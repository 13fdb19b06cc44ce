#include "proto/pim/neighbor.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/departed.h"
#include "proto/pim/downstream.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"
#include "proto/pim/sweep.h"

static int pim_neighbor_compare(const struct pim_neighbor *a, const struct pim_neighbor *b)
{
	return addr_compare(&a->address, &b->address);
}

static int secondary_compare(const struct pim_secondary *a, const struct pim_secondary *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE(pim_neighbor_tree, pim_neighbor, node, pim_neighbor_compare)
RB_GENERATE_LOCAL(pim_secondary_tree, pim_secondary, node, secondary_compare)

struct pim_neighbor *pim_neighbor_find(struct pim_iface *pim_iface, const struct addr *address)
{
	struct pim_neighbor key = {.address = *address};

	return RB_FIND(pim_neighbor_tree, &pim_iface->neighbors, &key);
}

struct pim_neighbor *pim_neighbor_from(struct pim_iface *pim_iface, const struct addr *address)
{
	struct pim_neighbor key = {.address = *address};

	return RB_NFIND(pim_neighbor_tree, &pim_iface->neighbors, &key);
}

struct pim_neighbor *pim_neighbor_sole(const struct pim_iface *pim_iface)
{
	return pim_iface->neighbor_count == 1 ? RB_ROOT(&pim_iface->neighbors) : NULL;
}

static struct pim_secondary *find_secondary(struct pim_iface *pim_iface, const struct addr *address)
{
	struct pim_secondary key = {.address = *address};

	return RB_FIND(pim_secondary_tree, &pim_iface->secondaries, &key);
}

static struct pim_neighbor *find_owner(struct pim_iface *pim_iface, const struct addr *address)
{
	struct pim_neighbor *neighbor = pim_neighbor_find(pim_iface, address);
	struct pim_secondary *secondary = neighbor ? NULL : find_secondary(pim_iface, address);

	return secondary ? secondary->neighbor : neighbor;
}

/* The same router's Hellos of the two families carry one Interface ID. NULL if two routers do. */
static struct pim_neighbor *find_twin(struct pim_iface *pim_iface, const struct pim_hello *other)
{
	struct pim_neighbor *neighbor, *twin = NULL;

	if (!other->router_id)
		return pim_neighbor_sole(pim_iface);
	RB_FOREACH(neighbor, pim_neighbor_tree, &pim_iface->neighbors) {
		if (neighbor->hello.router_id != other->router_id ||
		    neighbor->hello.interface_id != other->interface_id)
			continue;
		if (twin)
			return NULL;
		twin = neighbor;
	}
	return twin;
}

struct pim_neighbor *pim_neighbor_for_hop(struct pim_iface *pim_iface, const struct addr *hop)
{
	struct pim_neighbor *neighbor = find_owner(pim_iface, hop);

	if (neighbor || hop->family == pim_iface->family)
		return neighbor;

	/* An IPv4 route with an IPv6 next hop that no IPv4 Hello lists. */
	struct pim_iface *other = pim_iface_on(pim_iface->iface, hop->family);
	if (!other || !other->neighbor_count)
		return pim_neighbor_sole(pim_iface);
	neighbor = find_owner(other, hop);
	return neighbor ? find_twin(pim_iface, &neighbor->hello) : NULL;
}

static void remove_secondary(struct pim_secondary *secondary)
{
	struct pim_neighbor *neighbor = secondary->neighbor;

	RB_REMOVE(pim_secondary_tree, &neighbor->pim_iface->secondaries, secondary);
	LIST_REMOVE(secondary, link);
	neighbor->secondary_count--;
	memory_free(secondary);
}

static bool add_secondary(struct pim_neighbor *neighbor, const struct addr *address)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;
	struct pim_secondary *secondary = find_secondary(pim_iface, address);

	if (secondary && secondary->neighbor == neighbor)
		return false;
	if (neighbor->secondary_count == PIM_MAX_SECONDARIES) {
		iface_count(pim_iface->iface, COUNTER_SECONDARY_LIMIT);
		log_warning("%s: only %d addresses of %s are kept", pim_iface->iface->link.name,
			    PIM_MAX_SECONDARIES, ADDR_TEXT(&neighbor->address));
		return false;
	}
	if (secondary) {
		log_warning("%s: both %s and %s claim the address %s", pim_iface->iface->link.name,
			    ADDR_TEXT(&secondary->neighbor->address), ADDR_TEXT(&neighbor->address),
			    ADDR_TEXT(address));
		remove_secondary(secondary);
	}
	secondary = core_alloc(pim_iface->pim->core, sizeof(*secondary));
	if (secondary) {
		*secondary = (struct pim_secondary){.neighbor = neighbor, .address = *address};
		RB_INSERT(pim_secondary_tree, &pim_iface->secondaries, secondary);
		LIST_INSERT_HEAD(&neighbor->secondaries, secondary, link);
		neighbor->secondary_count++;
	}
	return true;
}

/* §4.3.4: the Hello's list replaces the old one. Returns whether they differ. */
static bool replace_secondaries(struct pim_neighbor *neighbor, struct reader body)
{
	struct pim_address_walk walk = {.options = body};
	struct pim_secondary *secondary, *next;
	struct addr address;
	bool changed = false;

	while (pim_hello_next_address(&walk, &address)) {
		secondary = find_secondary(neighbor->pim_iface, &address);
		if (secondary && secondary->neighbor == neighbor)
			secondary->listed = true;
	}
	LIST_FOREACH_SAFE(secondary, &neighbor->secondaries, link, next) {
		changed |= !secondary->listed;
		if (secondary->listed) {
			secondary->listed = false;
		} else {
			pim_iface_address_released(neighbor->pim_iface, &secondary->address);
			remove_secondary(secondary);
		}
	}
	walk = (struct pim_address_walk){.options = body};
	while (pim_hello_next_address(&walk, &address)) {
		if (addr_is_unicast(&address) && !addr_equal(&address, &neighbor->address))
			changed |= add_secondary(neighbor, &address);
	}
	return changed;
}

static void review_assert(const struct pim_sweep *sweep, struct pim_branch *branch)
{
	(void)sweep;
	if (branch->assert.state != PIM_ASSERT_NO_INFO)
		pim_settle_later(branch->route);
}

/* Paths and lost Asserts name neighbours, and have to be derived again. */
static void identities_changed(struct pim_iface *pim_iface)
{
	struct pim_branch *branch = LIST_FIRST(&pim_iface->asserts);

	/* No unicast route leads over a mesh. Whoever made paths through it has them resolved
	 * again. */
	if (!pim_iface->iface->link.traits.full_mesh)
		pim_rpf_routers_changed(pim_iface);
	for (int i = 0; branch && i < CORE_SLICE; i++, branch = LIST_NEXT(branch, assert.link))
		pim_settle_later(branch->route);
	if (branch)
		pim_sweep_start(pim_iface, review_assert, NULL);
}

/* After a refusal, the neighbour's next Hello tries again. */
static void tell_platform(struct pim_neighbor *neighbor, bool present)
{
	struct iface *iface = neighbor->pim_iface->iface;
	struct platform *platform = iface->core->platform;

	if (neighbor->installed == present || iface->core->ending == CORE_HANDING_OVER)
		return;
	if (platform->neighbor_set(platform, iface->link.ifindex, &neighbor->address, present)) {
		neighbor->installed = present;
		return;
	}
	iface_count(iface, COUNTER_ENTRY_INSTALL_FAILED);
	log_warning("%s: the data plane has no room for %s, and polices it as a stranger",
		    iface->link.name, ADDR_TEXT(&neighbor->address));
}

void pim_neighbor_remove(struct pim_neighbor *neighbor, const char *reason)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;
	struct pim_secondary *secondary, *next;

	log_info("%s: neighbor %s is down: %s", pim_iface->iface->link.name,
		 ADDR_TEXT(&neighbor->address), reason);
	PIM_NOTIFY(pim_iface->pim, neighbor_removed, neighbor);
	tell_platform(neighbor, false);
	LIST_FOREACH_SAFE(secondary, &neighbor->secondaries, link, next)
		remove_secondary(secondary);
	timer_stop(&neighbor->liveness_timer);
	RB_REMOVE(pim_neighbor_tree, &pim_iface->neighbors, neighbor);
	pim_tally_remove(&pim_iface->tally, neighbor);
	pim_iface->neighbor_count--;
	memory_free(neighbor);
	identities_changed(pim_iface);
	pim_iface_neighbors_changed(pim_iface);
}

void pim_neighbor_failed(struct pim_neighbor *neighbor, const char *reason)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;

	pim_departed_note(neighbor);
	pim_downstream_forget(pim_iface, pim_iface->neighbor_count > 1 ? &neighbor->address : NULL);
	pim_neighbor_remove(neighbor, reason);
}

static void liveness_timer_expired(struct timer *timer)
{
	struct pim_neighbor *neighbor = CONTAINER_OF(timer, struct pim_neighbor, liveness_timer);

	pim_departed_note(neighbor);
	pim_neighbor_remove(neighbor, "its holdtime ran out");
}

static struct pim_neighbor *add_neighbor(struct pim_iface *pim_iface, const struct addr *address)
{
	if (pim_iface->neighbor_count >= pim_iface_config(pim_iface)->max_neighbors) {
		iface_count(pim_iface->iface, COUNTER_NEIGHBOR_LIMIT);
		log_warning("%s: neighbor %s is refused; raise max-neighbors",
			    pim_iface->iface->link.name, ADDR_TEXT(address));
		return NULL;
	}

	struct pim_neighbor *neighbor =
		core_alloc(pim_iface->pim->core, pim_iface->pim->neighbor_size);
	if (!neighbor)
		return NULL;
	*neighbor = (struct pim_neighbor){.pim_iface = pim_iface, .address = *address};
	timer_init(&neighbor->liveness_timer, liveness_timer_expired);
	RB_INSERT(pim_neighbor_tree, &pim_iface->neighbors, neighbor);
	pim_tally_add(&pim_iface->tally, neighbor);
	pim_iface->neighbor_count++;
	return neighbor;
}

static void begin_incarnation(struct pim_neighbor *neighbor)
{
	struct pim_iface *pim_iface = neighbor->pim_iface;

	log_info("%s: neighbor %s %s", pim_iface->iface->link.name, ADDR_TEXT(&neighbor->address),
		 neighbor->incarnation ? "has restarted" : "is up");
	neighbor->returned = !neighbor->incarnation && pim_departed_returns_unaware(neighbor);
	if (neighbor->returned) {
		log_info("%s: taking a new Generation ID, so that %s repeats its Joins",
			 pim_iface->iface->link.name, ADDR_TEXT(&neighbor->address));
		pim_iface_new_generation(pim_iface);
	}
	neighbor->incarnation = ++pim_iface->pim->incarnations;
	neighbor->up_since_ms = pim_iface->pim->core->clock->now_ms;
	pim_iface_trigger_hello(pim_iface);
}

void pim_neighbor_hello(struct pim_iface *pim_iface, const struct addr *sender,
			const struct pim_hello *hello, struct reader body)
{
	struct pim_neighbor *neighbor = pim_neighbor_find(pim_iface, sender);
	time_ms default_ms = pim_iface_config(pim_iface)->hello_holdtime_ms;
	uint16_t holdtime_s =
		hello->has_holdtime ? hello->holdtime_s : pim_holdtime_from_ms(default_ms);

	if (pim_iface->awaited)
		pim_held_neighbor_heard(pim_iface, sender);
	if (!holdtime_s) {
		if (neighbor)
			pim_neighbor_remove(neighbor, "it said goodbye");
		return;
	}
	if (!neighbor)
		neighbor = add_neighbor(pim_iface, sender);
	if (!neighbor)
		return;

	bool started =
		!neighbor->incarnation || neighbor->hello.generation_id != hello->generation_id;
	bool renamed = neighbor->hello.router_id != hello->router_id ||
		       neighbor->hello.interface_id != hello->interface_id;

	tell_platform(neighbor, true);
	pim_tally_remove(&pim_iface->tally, neighbor);
	neighbor->hello = *hello;
	pim_tally_add(&pim_iface->tally, neighbor);
	neighbor->heard_ms = pim_iface->pim->core->clock->now_ms;
	timer_start_patient(pim_iface->pim->core->clock, &neighbor->liveness_timer,
			    pim_holdtime_to_ms(holdtime_s));
	if (started)
		begin_incarnation(neighbor);
	if (replace_secondaries(neighbor, body) || started || renamed) {
		identities_changed(pim_iface);
		PIM_NOTIFY(pim_iface->pim, neighbor_changed, neighbor);
	}
	pim_iface_neighbors_changed(pim_iface);
	PIM_NOTIFY(pim_iface->pim, read_hello, neighbor, body, started);
}

void pim_neighbor_confirmed(struct pim_neighbor *neighbor)
{
	if (!neighbor->returned)
		return;
	neighbor->returned = false;
	neighbor->incarnation = ++neighbor->pim_iface->pim->incarnations;
	identities_changed(neighbor->pim_iface);
}

void pim_neighbors_mend(struct pim_iface *pim_iface)
{
	struct pim_neighbor *neighbor;

	RB_FOREACH(neighbor, pim_neighbor_tree, &pim_iface->neighbors)
		PIM_NOTIFY(pim_iface->pim, neighbor_changed, neighbor);
}
