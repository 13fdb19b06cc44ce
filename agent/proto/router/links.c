/*
 * The table of interfaces. Whatever happens to a link, one function compares what should run there
 * with what does, and makes up the difference.
 */
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/config/compare.h"
#include "proto/config/config.h"
#include "proto/router/router.h"
#include "proto/router/state.h"

#define RETRY_MS 2000
#define TURN_MS 2

static void retry_later(struct router *router)
{
	timer_lower(router->core.clock, &router->retry_timer, RETRY_MS);
}

static void set_problem(struct iface *iface, const char *problem)
{
	if (memory_replace_text(&iface->problem, problem) && problem)
		log_warning("%s is not routed: %s", iface->link.name, problem);
}

static void stop_protocols(struct iface *iface)
{
	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL_REVERSE(id) {
			if (iface->instances[id][family])
				protocols[id]->on_link->stop(iface->instances[id][family]);
		}
	}
}

/* A reload says so at its end, when the protocols have taken the new settings. */
static void links_changed(struct router *router)
{
	if (!router->reloading)
		PROTOCOLS_NOTIFY(&router->core, links_changed);
}

/*
 * What was learned on a link that has gone down is dropped in slices. Nothing is learned there
 * meanwhile, and the protocols stop at the end even if the link is back, so that its neighbours and
 * hosts are asked again. Returns whether the timer has to go on with it.
 */
static bool drain(struct router *router, struct iface *iface)
{
	bool more = false;

	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL_REVERSE(id) {
			void *instance = iface->instances[id][family];

			more |= instance && protocols[id]->on_link->drain &&
				protocols[id]->on_link->drain(instance);
		}
	}
	if (more)
		timer_lower(router->core.clock, &router->drain_timer, CORE_SLICE_PAUSE_MS);
	iface->draining = more;
	return more;
}

static void disable(struct router *router, struct iface *iface)
{
	if (!iface->enabled)
		return;
	stop_protocols(iface);
	if (router->core.ending != CORE_HANDING_OVER)
		router->core.platform->link_disable(router->core.platform, iface->link.ifindex);
	iface->enabled = false;
	router->enabled_count--;
}

static bool must_wait(const struct iface *iface)
{
	struct platform *platform = iface->core->platform;

	return !iface->enabled && !iface->link.loopback && !iface->link.enslaved &&
	       platform->link_must_wait && platform->link_must_wait(platform, iface->link.ifindex);
}

static bool enable(struct router *router, struct iface *iface, struct error *error)
{
	struct core *core = &router->core;

	if (iface->link.loopback)
		return error_set(error, "it is a loopback interface");
	if (iface->link.enslaved)
		return error_set(error, "it is a port of a bridge or bond; name that instead");
	if (!iface->enabled && router->enabled_count >= core->config->limits.interfaces) {
		if (!iface->problem)
			iface_count(iface, COUNTER_INTERFACE_LIMIT);
		retry_later(router);
		return error_set(error, "there is no room for it; raise limits.interfaces");
	}

	struct link_setup setup = link_setup_of(iface->config);
	setup.policy = iface_policy(iface);
	if (!core->platform->link_enable(core->platform, &iface->link, &setup, error)) {
		retry_later(router);
		return false;
	}
	if (!iface->enabled)
		log_info("%s is routed", iface->link.name);
	if (!iface->enabled)
		iface->active_since_ms = core->clock->now_ms;
	router->enabled_count += !iface->enabled;
	iface->enabled = true;
	return true;
}

/* An address in use stays in use, so that adding another does not upset the neighbours. */
static struct addr choose_address(const struct router *router, const struct iface *iface,
				  enum family family)
{
	struct addr chosen = addr_unspecified(family);

	for (size_t i = 0; i < iface->link.address_count; i++) {
		const struct addr *address = &iface->link.addresses[i].addr;

		if (address->family != family || !addr_is_unicast(address) ||
		    (family == FAMILY_IPV6 && !addr_is_link_local(address)))
			continue;
		if (addr_is_unspecified(&chosen) || addr_equal(address, &iface->address[family]))
			chosen = *address;
	}
	return family == FAMILY_IPV4 && addr_is_unspecified(&chosen) ? router->own_address : chosen;
}

static bool should_run(const struct iface *iface, size_t id, enum family family)
{
	return protocols[id]->on_link && iface->config && iface_is_active(iface) &&
	       protocols[id]->on_link->runs_on(iface, family);
}

/* False if the protocol should run there, and could not be started. */
static bool reconcile_protocol(struct iface *iface, size_t id, enum family family)
{
	const struct protocol_on_link *on_link = protocols[id]->on_link;
	void *instance = iface->instances[id][family];
	bool wanted = should_run(iface, id, family);

	if (instance && wanted && on_link->changed(instance))
		return true;
	if (instance)
		on_link->stop(instance);
	return !wanted || on_link->start(iface->core->protocols[id], iface, family);
}

static void reconcile_protocols(struct router *router, struct iface *iface)
{
	if (iface->draining || (!iface->link.up && drain(router, iface)))
		return;
	FOREACH_FAMILY(family)
		iface->address[family] = choose_address(router, iface, family);
	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL(id) {
			if (!reconcile_protocol(iface, id, family))
				retry_later(router);
		}
	}
}

static void announce_policy(struct router *router, struct iface *iface,
			    const struct link_policy *old)
{
	if (!iface->config || link_policy_equal(old, iface_policy(iface)))
		return;
	iface->policy_generation = ++router->core.policy_generation;
	PROTOCOLS_NOTIFY(&router->core, policy_changed, iface, old);
}

static void reconcile(struct router *router, struct iface *iface)
{
	const struct iface_config *config = iface_settings_in(iface, router->core.config);
	const struct link_policy *old_policy = iface_policy(iface);
	bool was_enabled = iface->enabled;
	struct error error;

	if (!config)
		disable(router, iface);
	iface->config = config;
	if (config && must_wait(iface)) {
		timer_lower(router->core.clock, &router->retry_timer, TURN_MS);
	} else if (!config || enable(router, iface, &error)) {
		set_problem(iface, NULL);
	} else {
		disable(router, iface);
		set_problem(iface, error.text);
	}
	reconcile_protocols(router, iface);
	announce_policy(router, iface, old_policy);
	if (was_enabled || iface->enabled)
		links_changed(router);
}

static bool is_incomplete(const struct iface *iface)
{
	bool incomplete = iface->config && !iface->enabled;

	if (iface->draining)
		return false;
	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL(id)
			incomplete |=
				!iface->instances[id][family] && should_run(iface, id, family);
	}
	return incomplete;
}

static void retry_timer_expired(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, retry_timer);
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router->core.ifaces) {
		if (is_incomplete(iface))
			reconcile(router, iface);
	}
}

/* The configured router ID if the platform has it, else an address of lo, else any: the old one
 * first.
 */
static struct addr choose_own_address(struct router *router)
{
	struct addr best = addr_unspecified(FAMILY_IPV4);
	int best_rank = 0;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router->core.ifaces) {
		for (size_t i = 0; i < iface->link.address_count; i++) {
			const struct addr *address = &iface->link.addresses[i].addr;

			if (address->family != FAMILY_IPV4 || !addr_is_routable_source(address))
				continue;

			int rank = 1 + addr_equal(address, &router->own_address) +
				   2 * iface->link.loopback +
				   4 * addr_equal(address, &router->core.config->router_id);
			if (rank > best_rank) {
				best = *address;
				best_rank = rank;
			}
		}
	}
	return best_rank ? best : router->core.config->router_id;
}

static void addresses_changed(struct router *router)
{
	struct addr own_address = choose_own_address(router);
	struct iface *iface;

	if (addr_equal(&own_address, &router->own_address))
		return;
	router->own_address = own_address;
	if (addr_is_unspecified(&router->core.config->router_id))
		router->core.router_id = own_address;
	RB_FOREACH(iface, iface_tree, &router->core.ifaces)
		reconcile_protocols(router, iface);
}

static bool same_addresses(const struct link *a, const struct link *b)
{
	return a->address_count == b->address_count &&
	       (!a->address_count ||
		memcmp(a->addresses, b->addresses, a->address_count * sizeof(*a->addresses)) == 0);
}

static bool same_link(const struct link *a, const struct link *b)
{
	return strcmp(a->name, b->name) == 0 && a->mtu == b->mtu && a->up == b->up &&
	       a->point_to_point == b->point_to_point && a->enslaved == b->enslaved &&
	       a->carries_vlans == b->carries_vlans &&
	       memcmp(a->mac, b->mac, sizeof(a->mac)) == 0 && same_addresses(a, b);
}

static struct iface *add_iface(struct router *router, uint32_t ifindex)
{
	struct iface *iface = core_alloc(&router->core, sizeof(*iface));

	if (!iface)
		return NULL;
	iface->core = &router->core;
	iface->link.ifindex = ifindex;
	RB_INSERT(iface_tree, &router->core.ifaces, iface);
	return iface;
}

/* Without memory for the new addresses the old ones stand. */
static bool take_link(struct iface *iface, const struct link *link)
{
	struct link old = iface->link;
	size_t size = link->address_count * sizeof(*link->addresses);
	struct prefix *addresses = size ? core_alloc(iface->core, size) : NULL;

	iface->link = *link;
	if (size && !addresses) {
		iface->link.addresses = old.addresses;
		iface->link.address_count = old.address_count;
		return false;
	}
	iface->link.addresses = size ? memcpy(addresses, link->addresses, size) : NULL;
	memory_free((void *)old.addresses);
	return true;
}

static void free_iface(struct router *router, struct iface *iface)
{
	disable(router, iface);
	RB_REMOVE(iface_tree, &router->core.ifaces, iface);
	memory_free((void *)iface->link.addresses);
	memory_free(iface->own_policy);
	memory_free(iface->problem);
	memory_free(iface);
}

static void remove_iface(struct router *router, struct iface *iface)
{
	bool had_addresses = iface->link.address_count;

	free_iface(router, iface);
	addresses_changed(router);
	if (had_addresses)
		links_changed(router);
}

static void drain_timer_expired(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, drain_timer);
	struct iface *iface, *next;

	RB_FOREACH_SAFE(iface, iface_tree, &router->core.ifaces, next) {
		if (!iface->draining || drain(router, iface))
			continue;
		stop_protocols(iface);
		if (iface->gone)
			remove_iface(router, iface);
		else
			reconcile(router, iface);
	}
}

bool router_link_update(struct router *router, const struct link *link)
{
	struct iface *iface = core_iface(&router->core, link->ifindex);

	if (iface && iface->gone) {
		remove_iface(router, iface);
		iface = NULL;
	}
	if (iface && same_link(&iface->link, link))
		return true;
	if (!iface)
		iface = add_iface(router, link->ifindex);
	if (!iface)
		return false;

	bool readdressed = !same_addresses(&iface->link, link);
	bool taken = take_link(iface, link);
	reconcile(router, iface);
	if (readdressed) {
		addresses_changed(router);
		links_changed(router);
	}
	return taken;
}

void router_link_remove(struct router *router, uint32_t ifindex)
{
	struct iface *iface = core_iface(&router->core, ifindex);

	if (!iface || iface->gone)
		return;
	if (iface->enabled) {
		log_info("%s has gone", iface->link.name);
		links_changed(router);
	}
	iface->link.up = false; /* too late for goodbyes */
	iface->gone = true;
	if (!iface->draining && !drain(router, iface))
		remove_iface(router, iface);
}

bool router_link_set_policy(struct router *router, uint32_t ifindex,
			    const struct policy_settings *settings, struct error *error)
{
	struct iface *iface = core_iface(&router->core, ifindex);
	struct error refusal;

	if (!iface || iface->gone)
		return error_set(error, "there is no interface with the index %u", ifindex);

	struct link_policy *policy = settings ? link_policy_compile(settings, error) : NULL;
	if (settings && !policy)
		return false;

	const struct link_policy *old = iface_policy(iface);
	struct link_policy *replaced = iface->own_policy;
	iface->own_policy = policy;
	/* A link whose new rules the data plane refuses stops being routed until it takes them. */
	if (!link_policy_equal(old, iface_policy(iface)) && iface->enabled &&
	    !enable(router, iface, &refusal))
		reconcile(router, iface);
	announce_policy(router, iface, old);
	memory_free(replaced);
	return true;
}

static void reconfigure_iface(struct router *router, struct iface *iface, bool renamed)
{
	const struct iface_config *config = iface_settings_in(iface, router->core.config);

	if (!config)
		return;
	if (renamed || !iface->enabled || !section_equal(&iface_section, iface->config, config))
		reconcile(router, iface);
	else
		iface->config = config;
}

void router_links_reconfigure(struct router *router)
{
	struct core *core = &router->core;
	struct addr old_id = core->router_id, old_address = router->own_address;
	struct iface *iface, *next;

	router->reloading = true;
	/* Protocols that are draining would not follow the new settings. */
	RB_FOREACH_SAFE(iface, iface_tree, &core->ifaces, next) {
		if (iface->gone)
			free_iface(router, iface);
		else if (iface->draining)
			stop_protocols(iface);
	}
	router->own_address = choose_own_address(router);
	core->router_id = addr_is_unspecified(&core->config->router_id) ? router->own_address
									: core->config->router_id;

	bool renamed = !addr_equal(&old_id, &core->router_id) ||
		       !addr_equal(&old_address, &router->own_address);

	/* Those that go make room for those that come. */
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (!iface_settings_in(iface, core->config))
			reconcile(router, iface);
	}
	RB_FOREACH(iface, iface_tree, &core->ifaces)
		reconfigure_iface(router, iface, renamed);
	router->reloading = false;
}

void router_links_mend(struct router *router)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router->core.ifaces)
		reconcile_protocols(router, iface);
}

void router_links_init(struct router *router)
{
	router->own_address = router->core.config->router_id;
	timer_init(&router->retry_timer, retry_timer_expired);
	timer_init(&router->drain_timer, drain_timer_expired);
}

void router_links_stop(struct router *router)
{
	struct iface *iface;

	timer_stop(&router->retry_timer);
	timer_stop(&router->drain_timer);
	RB_FOREACH(iface, iface_tree, &router->core.ifaces)
		stop_protocols(iface);
}

void router_links_free(struct router *router)
{
	while (!RB_EMPTY(&router->core.ifaces))
		free_iface(router, RB_ROOT(&router->core.ifaces));
}
