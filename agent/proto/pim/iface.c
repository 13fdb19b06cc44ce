#include "proto/pim/iface.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/pim/assert_queue.h"
#include "proto/pim/departed.h"
#include "proto/pim/extension.h"
#include "proto/pim/held.h"
#include "proto/pim/light.h"
#include "proto/pim/outbox.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

#define PROPAGATION_DELAY_DEFAULT_MS 500
#define OVERRIDE_INTERVAL_DEFAULT_MS 2500
/*
 * Triggered_Hello_Delay keeps the routers of a LAN from answering all at once. We spread Hellos
 * over this much of it for each router there, so that a small link converges in a moment.
 */
#define HELLO_SPREAD_PER_ROUTER_MS 50
#define HELLO_RETRY_MS 1000
/* A switch may drop what is sent just after the carrier. The gap doubles with each Hello. */
#define FIRST_SEARCH_MS 250

time_ms pim_holdtime_to_ms(uint16_t holdtime_s)
{
	return holdtime_s == PIM_HOLDTIME_FOREVER ? TIME_NEVER : SECONDS(holdtime_s);
}

uint16_t pim_holdtime_from_ms(time_ms holdtime_ms)
{
	if (holdtime_ms >= SECONDS(PIM_HOLDTIME_FOREVER))
		return PIM_HOLDTIME_FOREVER;
	return (uint16_t)((holdtime_ms + 999) / 1000);
}

struct pim_iface *pim_iface_find(const struct pim *pim, uint32_t ifindex, enum family family)
{
	struct iface *iface = core_iface(pim->core, ifindex);

	return iface ? pim_iface_on(iface, family) : NULL;
}

const struct pim_config *pim_iface_config(const struct pim_iface *pim_iface)
{
	return pim_iface_settings(pim_iface->iface->config);
}

bool pim_i_am_dr(const struct iface *iface, enum family family)
{
	const struct pim_iface *pim_iface = pim_iface_on(iface, family);

	return !pim_iface ||
	       (!pim_iface->awaited && addr_equal(&pim_iface->lan.dr, &pim_iface->address));
}

bool pim_iface_reaches(struct pim_iface *pim_iface, const struct addr *upstream)
{
	return pim_is_light(pim_iface) || pim_neighbor_find(pim_iface, upstream);
}

struct writer pim_iface_writer(const struct pim_iface *pim_iface, uint8_t *bytes)
{
	return writer_make(bytes, iface_payload_room(pim_iface->iface, pim_iface->family, false));
}

static bool transmit(struct pim_iface *pim_iface, struct writer *message, enum counter sent)
{
	struct ip_header header = {
		.source = pim_iface->address,
		.destination = pim_all_routers(pim_iface->family),
		.protocol = IP_PROTOCOL_PIM,
		.ttl = 1,
	};

	pim_finish(message, &header);
	if (message->failed) {
		iface_count(pim_iface->iface, COUNTER_SEND_FAILED);
		return false;
	}
	if (!iface_send(pim_iface->iface, &header, writer_since(message, 0)))
		return false;
	iface_count(pim_iface->iface, sent);
	return true;
}

struct hello_addresses {
	struct addr items[PIM_MAX_SECONDARIES];
	size_t count;
};

static bool is_listed(const struct hello_addresses *list, const struct addr *address)
{
	for (size_t i = 0; i < list->count; i++) {
		if (addr_equal(&list->items[i], address))
			return true;
	}
	return false;
}

static void list_addresses(const struct pim_iface *pim_iface, const struct link *link,
			   enum family family, struct hello_addresses *list)
{
	for (size_t i = 0; i < link->address_count && list->count < ARRAY_SIZE(list->items); i++) {
		const struct addr *address = &link->addresses[i].addr;

		if (address->family == family && !addr_equal(address, &pim_iface->address) &&
		    !is_listed(list, address))
			list->items[list->count++] = *address;
	}
}

/*
 * The addresses of the link's macvlans come first, since they are what routes point at.
 *
 * On a link with no IPv4 address of its own, IPv4 routes lead to us through an IPv6 next hop. Our
 * IPv4 Hello then lists the IPv6 addresses, so that neighbours can tell whose hop that is.
 */
static void list_secondaries(const struct pim_iface *pim_iface, struct hello_addresses *list)
{
	const struct link *link = &pim_iface->iface->link;
	const struct iface *macvlan;

	list->count = 0;
	LIST_FOREACH(macvlan, &pim_iface->iface->macvlans, among_macvlans) {
		if (iface_lends_addresses(macvlan))
			list_addresses(pim_iface, &macvlan->link, pim_iface->family, list);
	}

	bool own_family = list->count || link_has_family(link, pim_iface->family);
	list_addresses(pim_iface, link, own_family ? pim_iface->family : FAMILY_IPV6, list);
}

static void encode_secondaries(const struct pim_iface *pim_iface, struct writer *writer)
{
	struct hello_addresses list;

	list_secondaries(pim_iface, &list);
	pim_hello_encode_addresses(writer, list.items, list.count);
}

static bool transmit_hello(struct pim_iface *pim_iface, time_ms holdtime_ms)
{
	const struct pim_config *config = pim_iface_config(pim_iface);
	const struct pim_hello hello = {
		.has_holdtime = true,
		.holdtime_s = pim_holdtime_from_ms(holdtime_ms),
		.has_lan_prune_delay = true,
		.tracking_support = !config->join_suppression,
		.propagation_delay_ms = (uint16_t)config->propagation_delay_ms,
		.override_interval_ms = (uint16_t)config->override_interval_ms,
		.has_dr_priority = true,
		.dr_priority = config->dr_priority,
		.has_generation_id = true,
		.generation_id = pim_iface->generation_id,
		.has_interface_id = true,
		.router_id = addr_to_u32(&pim_iface->pim->core->router_id),
		.interface_id = pim_iface->iface->link.ifindex,
	};
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = pim_iface_writer(pim_iface, bytes);

	pim_hello_encode(&writer, &hello);
	if (holdtime_ms) {
		PIM_NOTIFY(pim_iface->pim, write_hello, pim_iface, &writer);
		encode_secondaries(pim_iface, &writer);
	}
	return transmit(pim_iface, &writer, COUNTER_HELLO_SENT);
}

static bool send_hello(struct pim_iface *pim_iface)
{
	if (!transmit_hello(pim_iface, pim_iface_config(pim_iface)->hello_holdtime_ms)) {
		timer_start(pim_iface->pim->core->clock, &pim_iface->triggered_hello_timer,
			    HELLO_RETRY_MS);
		return false;
	}
	pim_iface->announced = true;
	timer_stop(&pim_iface->triggered_hello_timer);
	return true;
}

static void send_goodbye(struct pim_iface *pim_iface)
{
	if (pim_iface->announced && pim_iface->iface->link.up)
		transmit_hello(pim_iface, 0);
	pim_iface->announced = false;
}

bool pim_iface_send_due_hello(struct pim_iface *pim_iface)
{
	/* §4.3.1: a neighbour discards the message unless it has heard our Hello. */
	bool hello_due =
		!pim_is_light(pim_iface) &&
		(!pim_iface->announced || timer_is_running(&pim_iface->triggered_hello_timer));

	return !hello_due || send_hello(pim_iface);
}

bool pim_iface_send(struct pim_iface *pim_iface, struct writer *message, enum counter sent)
{
	return pim_iface_send_due_hello(pim_iface) && transmit(pim_iface, message, sent);
}

static void hello_timer_expired(struct timer *timer)
{
	struct pim_iface *pim_iface = CONTAINER_OF(timer, struct pim_iface, hello_timer);
	time_ms period_ms = pim_iface_config(pim_iface)->hello_period_ms;

	if (pim_iface->neighbor_count || pim_iface->search_ms >= period_ms)
		pim_iface->search_ms = 0;
	send_hello(pim_iface);
	timer_start(pim_iface->pim->core->clock, timer,
		    pim_iface->search_ms ? pim_iface->search_ms : period_ms);
	pim_iface->search_ms *= 2;
}

static void triggered_hello_timer_expired(struct timer *timer)
{
	send_hello(CONTAINER_OF(timer, struct pim_iface, triggered_hello_timer));
}

static time_ms hello_delay_ms(struct pim_iface *pim_iface)
{
	time_ms spread_ms = (time_ms)(pim_iface->neighbor_count + 1) * HELLO_SPREAD_PER_ROUTER_MS;

	return random_between_ms(
		&pim_iface->pim->core->random, 0,
		MIN(spread_ms, pim_iface_config(pim_iface)->triggered_hello_delay_ms));
}

void pim_iface_trigger_hello(struct pim_iface *pim_iface)
{
	if (!pim_is_light(pim_iface))
		timer_lower(pim_iface->pim->core->clock, &pim_iface->triggered_hello_timer,
			    hello_delay_ms(pim_iface));
}

static void begin_generation(struct pim_iface *pim_iface)
{
	struct core *core = pim_iface->pim->core;

	pim_iface->generation_id = random_u32(&core->random);
	pim_iface->started_ms = core->clock->now_ms;
}

void pim_iface_new_generation(struct pim_iface *pim_iface)
{
	begin_generation(pim_iface);
	timer_start(pim_iface->pim->core->clock, &pim_iface->triggered_hello_timer, 0);
	pim_reliable_update_all(pim_iface);
}

void pim_iface_address_released(struct pim_iface *pim_iface, const struct addr *address)
{
	if (iface_answers_for(pim_iface->iface, address))
		pim_iface_trigger_hello(pim_iface);
}

void pim_hello_options_changed(struct pim *pim)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &pim->core->ifaces) {
		FOREACH_FAMILY(family) {
			struct pim_iface *pim_iface = pim_iface_on(iface, family);

			if (pim_iface && pim_iface->announced)
				timer_start(pim->core->clock, &pim_iface->triggered_hello_timer, 0);
		}
	}
}

time_ms pim_iface_override_delay_ms(struct pim_iface *pim_iface)
{
	/* With no third router on the link there is nobody whose Join could spare us ours. */
	if (pim_iface->neighbor_count <= 1)
		return 0;
	return random_between_ms(&pim_iface->pim->core->random, 0,
				 pim_iface->lan.override_interval_ms);
}

time_ms pim_iface_rejoin_delay_ms(struct pim_iface *pim_iface)
{
	time_ms spread_ms = (time_ms)pim_iface->neighbor_count * HELLO_SPREAD_PER_ROUTER_MS;

	if (pim_iface->neighbor_count <= 1)
		return 0;
	return random_between_ms(&pim_iface->pim->core->random, 0,
				 MIN(spread_ms, pim_iface->lan.override_interval_ms));
}

time_ms pim_iface_override_interval_ms(const struct pim_iface *pim_iface)
{
	return pim_iface->lan.propagation_delay_ms + pim_iface->lan.override_interval_ms;
}

/* Priorities count only if every router has one. NULL if there is no other neighbour. */
static const struct pim_neighbor *best_neighbor(struct pim_iface *pim_iface, bool by_priority,
						const struct pim_neighbor *without)
{
	if (by_priority) {
		const struct pim_rank *rank =
			pim_tally_highest(&pim_iface->tally, PIM_RANKING_DR_PRIORITY, without);

		return rank ? rank->neighbor : NULL;
	}

	struct pim_neighbor *last = RB_MAX(pim_neighbor_tree, &pim_iface->neighbors);
	return last && last == without ? RB_PREV(pim_neighbor_tree, NULL, last) : last;
}

struct addr pim_iface_elect_dr(struct pim_iface *pim_iface, const struct pim_neighbor *without)
{
	size_t left_out = without && !without->hello.has_dr_priority;
	bool by_priority = pim_iface->tally.without_dr_priority == left_out;
	const struct pim_neighbor *best = best_neighbor(pim_iface, by_priority, without);

	if (!best)
		return pim_iface->address;

	uint32_t own_priority = pim_iface_config(pim_iface)->dr_priority;
	int order = by_priority ? COMPARE(best->hello.dr_priority, own_priority) : 0;
	if (!order)
		order = addr_compare(&best->address, &pim_iface->address);
	return order > 0 ? best->address : pim_iface->address;
}

static time_ms longest_ms(struct pim_iface *pim_iface, enum pim_ranking ranking, time_ms own_ms)
{
	const struct pim_rank *rank = pim_tally_highest(&pim_iface->tally, ranking, NULL);

	return rank ? MAX(own_ms, rank->value) : own_ms;
}

static struct pim_lan negotiate_lan(struct pim_iface *pim_iface)
{
	const struct pim_config *config = pim_iface_config(pim_iface);
	struct addr dr = pim_iface_elect_dr(pim_iface, NULL);

	if (pim_iface->tally.without_lan_prune_delay)
		return (struct pim_lan){dr, PROPAGATION_DELAY_DEFAULT_MS,
					OVERRIDE_INTERVAL_DEFAULT_MS, true};
	return (struct pim_lan){
		dr,
		longest_ms(pim_iface, PIM_RANKING_PROPAGATION_DELAY, config->propagation_delay_ms),
		longest_ms(pim_iface, PIM_RANKING_OVERRIDE_INTERVAL, config->override_interval_ms),
		pim_iface->tally.without_tracking_support ||
			(config->join_suppression && !pim_is_light(pim_iface)),
	};
}

static void set_lan(struct pim_iface *pim_iface, bool was_dr)
{
	struct addr old_dr = pim_iface->lan.dr;

	pim_iface->lan = negotiate_lan(pim_iface);
	if (pim_iface->iface->link.traits.routers_only)
		return;
	if (!addr_equal(&old_dr, &pim_iface->lan.dr))
		log_info("%s: the DR is %s", pim_iface->iface->link.name,
			 ADDR_TEXT(&pim_iface->lan.dr));
	if (was_dr != pim_i_am_dr(pim_iface->iface, pim_iface->family))
		pim_settle_all(pim_iface->pim);
}

void pim_iface_neighbors_changed(struct pim_iface *pim_iface)
{
	set_lan(pim_iface, pim_i_am_dr(pim_iface->iface, pim_iface->family));
}

static void take_address(struct pim_iface *pim_iface)
{
	struct core *core = pim_iface->pim->core;

	pim_iface->address = pim_iface->iface->address[pim_iface->family];
	begin_generation(pim_iface);
	if (!pim_is_light(pim_iface))
		timer_start(core->clock, &pim_iface->hello_timer, hello_delay_ms(pim_iface));
}

bool pim_iface_start(struct pim *pim, struct iface *iface, enum family family)
{
	struct pim_iface *pim_iface = core_alloc(pim->core, sizeof(*pim_iface));

	if (!pim_iface)
		return false;
	*pim_iface = (struct pim_iface){
		.pim = pim,
		.iface = iface,
		.family = family,
		.mode = iface->config->pim_mode,
		.search_ms = iface->has_been_down ? FIRST_SEARCH_MS : 0,
	};
	TAILQ_INIT(&pim_iface->departed);
	timer_init(&pim_iface->hello_timer, hello_timer_expired);
	timer_init(&pim_iface->triggered_hello_timer, triggered_hello_timer_expired);
	take_address(pim_iface);
	pim_iface->lan = negotiate_lan(pim_iface);
	iface->instances[PROTOCOL_PIM][family] = pim_iface;
	pim_held_iface_started(pim_iface);
	pim_light_configure(pim_iface);
	PIM_NOTIFY(pim, iface_changed, pim_iface);
	return true;
}

static void remove_denied_neighbors(struct pim_iface *pim_iface)
{
	const struct prefix_list *accepted = &pim_iface_config(pim_iface)->accept_neighbors;
	struct pim_neighbor *neighbor, *next;

	RB_FOREACH_SAFE(neighbor, pim_neighbor_tree, &pim_iface->neighbors, next) {
		if (!prefix_list_accepts(accepted, &neighbor->address))
			pim_neighbor_failed(neighbor, "accept-neighbors does not list it");
	}
}

void pim_iface_changed(struct pim_iface *pim_iface)
{
	bool was_dr = pim_i_am_dr(pim_iface->iface, pim_iface->family);

	if (!addr_equal(&pim_iface->address, &pim_iface->iface->address[pim_iface->family])) {
		send_goodbye(pim_iface);
		take_address(pim_iface);
	} else if (pim_iface->announced) {
		timer_start(pim_iface->pim->core->clock, &pim_iface->triggered_hello_timer, 0);
	}
	/* A shorter period comes with a shorter holdtime, which the old period would outlast. */
	if (!pim_is_light(pim_iface))
		timer_lower(pim_iface->pim->core->clock, &pim_iface->hello_timer,
			    pim_iface_config(pim_iface)->hello_period_ms);
	set_lan(pim_iface, was_dr);
	pim_light_configure(pim_iface);
	PIM_NOTIFY(pim_iface->pim, iface_changed, pim_iface);
	remove_denied_neighbors(pim_iface);
}

bool pim_iface_drain(struct pim_iface *pim_iface)
{
	for (int i = 0; i < CORE_SLICE && !LIST_EMPTY(&pim_iface->branches); i++) {
		struct pim_branch *branch = LIST_FIRST(&pim_iface->branches);

		pim_settle_later(branch->route);
		pim_branch_free(branch);
	}
	return !LIST_EMPTY(&pim_iface->branches);
}

void pim_iface_stop(struct pim_iface *pim_iface)
{
	send_goodbye(pim_iface);
	while (pim_iface_drain(pim_iface))
		continue;
	while (!RB_EMPTY(&pim_iface->neighbors))
		pim_neighbor_remove(RB_ROOT(&pim_iface->neighbors), "PIM stopped on the interface");
	PIM_NOTIFY(pim_iface->pim, iface_stopping, pim_iface);
	pim_departed_free(pim_iface);
	pim_light_free(pim_iface);
	pim_outboxes_free(pim_iface);
	pim_assert_queue_free(pim_iface);
	timer_stop(&pim_iface->hello_timer);
	timer_stop(&pim_iface->triggered_hello_timer);
	pim_iface->iface->instances[PROTOCOL_PIM][pim_iface->family] = NULL;
	memory_free(pim_iface);
}
