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

/* Whether the protocol runs there, and does not stop just because the link is down. */
static bool goes_on(const struct iface *iface, size_t id, enum family family)
{
	return iface->instances[id][family] && protocols[id]->on_link->set_up && iface->enabled &&
	       !iface->gone;
}

enum stop_scope {
	STOP_DRAINED,
	STOP_ALL,
};

static void stop_protocols(struct iface *iface, enum stop_scope scope)
{
	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL_REVERSE(id) {
			if (iface->instances[id][family] &&
			    (scope == STOP_ALL || !goes_on(iface, id, family)))
				protocols[id]->on_link->stop(iface->instances[id][family]);
		}
	}
}

static void review_span(struct router *router, const struct span *span)
{
	FOREACH_FAMILY(family) {
		if (span_prefix(span, family))
			router_unicast_changed(router, span_prefix(span, family));
	}
}

/* Names the paths that a change of the link may move. No unicast route tells those of a mesh. */
static void review_paths(struct router *router, const struct iface *iface)
{
	const struct iface *macvlan;

	if (iface->link.traits.full_mesh)
		router_unicast_changed(router, NULL);
	review_span(router, &iface->reached);
	LIST_FOREACH(macvlan, &iface->macvlans, among_macvlans)
		review_span(router, &macvlan->reached);
	review_span(router, &router->core.reached_otherwise);
	router->core.reached_otherwise = (struct span){0}; /* the new look-ups fill it again */
}

/* A reload says so at its end, when the protocols have taken the new settings. */
static void link_changed(struct router *router, const struct iface *iface)
{
	router->core.edge_generation += iface->is_edge;
	review_paths(router, iface);
	if (!router->reloading)
		PROTOCOLS_NOTIFY(&router->core, links_changed);
}

/*
 * What was learned on a link that has gone down is dropped in slices. Nothing is learned there
 * meanwhile, and the protocols stop at the end even if the link is back, so that its neighbours are
 * asked again. Returns whether the timer has to go on with it.
 */
static bool drain(struct router *router, struct iface *iface)
{
	bool more = false;

	FOREACH_FAMILY(family) {
		FOREACH_PROTOCOL_REVERSE(id) {
			void *instance = iface->instances[id][family];

			more |= instance && protocols[id]->on_link->drain &&
				!goes_on(iface, id, family) &&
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
	stop_protocols(iface, STOP_ALL);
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

static void wait_for_turn(struct router *router, const struct iface *iface)
{
	if (!timer_is_running(&router->turn_timer) || iface->link.ifindex < router->first_waiting)
		router->first_waiting = iface->link.ifindex;
	timer_lower(router->core.clock, &router->turn_timer, TURN_MS);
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

static bool should_run(const struct iface *iface, size_t id, enum family family)
{
	return protocols[id]->on_link && iface->config &&
	       (iface_is_active(iface) || goes_on(iface, id, family)) &&
	       protocols[id]->on_link->runs_on(iface, family);
}

/* False if the protocol should run there, and could not be started. */
static bool reconcile_protocol(struct iface *iface, size_t id, enum family family)
{
	const struct protocol_on_link *on_link = protocols[id]->on_link;
	void *instance = iface->instances[id][family];
	bool wanted = should_run(iface, id, family);

	if (iface->draining && !goes_on(iface, id, family))
		return true;
	if (instance && wanted && on_link->changed(instance)) {
		if (on_link->set_up)
			on_link->set_up(instance, iface->link.up);
		return true;
	}
	if (instance)
		on_link->stop(instance);
	return !wanted || on_link->start(iface->core->protocols[id], iface, family);
}

static void reconcile_protocols(struct router *router, struct iface *iface)
{
	if (!iface->draining && !iface->link.up)
		drain(router, iface);
	router_choose_link_addresses(router, iface);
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

static bool is_edge(const struct iface *iface)
{
	return iface->config && (iface->config->sources.count || iface->config->masquerade);
}

static void set_config(struct iface *iface, const struct iface_config *config)
{
	struct iface **place = &iface->core->edge_links;

	iface->config = config;
	if (iface->is_edge == is_edge(iface))
		return;
	while (*place && (*place)->link.ifindex < iface->link.ifindex)
		place = &(*place)->next_edge;
	iface->is_edge = !iface->is_edge;
	iface->core->edge_generation++;
	if (iface->is_edge)
		iface->next_edge = *place;
	*place = iface->is_edge ? iface : iface->next_edge;
}

static void reconcile(struct router *router, struct iface *iface)
{
	const struct iface_config *config = router_settings_of(iface);
	const struct link_policy *old_policy = iface_policy(iface);
	bool was_enabled = iface->enabled;
	struct error error;

	if (!config)
		disable(router, iface);
	set_config(iface, config);
	if (config && must_wait(iface)) {
		wait_for_turn(router, iface);
	} else if (!config || enable(router, iface, &error)) {
		set_problem(iface, NULL);
	} else {
		disable(router, iface);
		set_problem(iface, error.text);
	}
	reconcile_protocols(router, iface);
	announce_policy(router, iface, old_policy);
	if (was_enabled || iface->enabled)
		link_changed(router, iface);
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

/* Goes on where the last turn ended, so that a start with many links passes each only once. */
static void turn_timer_expired(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, turn_timer);
	struct iface first = {.link.ifindex = router->first_waiting};

	for (struct iface *iface = RB_NFIND(iface_tree, &router->core.ifaces, &first);
	     iface && !timer_is_running(timer); iface = RB_NEXT(iface_tree, NULL, iface)) {
		if (iface->config && !iface->enabled && !iface->draining)
			reconcile(router, iface);
	}
}

static void detection_timer_expired(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, detection_timer);
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &router->core.ifaces) {
		if (!iface->link.up || !iface->detection_ends_ms)
			continue;
		reconcile_protocols(router, iface);
		link_changed(router, iface);
	}
}

static void addresses_changed(struct router *router, uint32_t ifindex)
{
	if (!router_choose_own_address(router, ifindex))
		return;
	router_links_mend(router);
	router_unicast_changed(router, NULL); /* PIM may have started on links that borrow it */
}

/* The parent's protocols speak for the addresses of its macvlans. */
static void tell_parent(struct router *router, struct iface *parent)
{
	if (!parent || !iface_is_active(parent))
		return;
	reconcile_protocols(router, parent);
	link_changed(router, parent);
}

static void reconcile_macvlans(struct router *router, struct iface *parent)
{
	struct iface *macvlan;

	LIST_FOREACH(macvlan, &parent->macvlans, among_macvlans) {
		if (!macvlan->gone && macvlan->config != router_settings_of(macvlan))
			reconcile(router, macvlan);
	}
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
	       a->carries_vlans == b->carries_vlans && a->parent == b->parent &&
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

static void take_all_but_addresses(struct iface *iface, const struct link *link)
{
	struct link old = iface->link;

	iface->link = *link;
	iface->link.addresses = old.addresses;
	iface->link.address_count = old.address_count;
	iface->has_been_down |= !link->up;
	if (iface->core->observer && old.name[0] && strcmp(old.name, link->name) != 0)
		iface->core->observer->link_renamed(iface->core->observer);
}

static void free_iface(struct router *router, struct iface *iface)
{
	disable(router, iface);
	set_config(iface, NULL);
	router_macvlans_detach(iface);
	RB_REMOVE(iface_tree, &router->core.ifaces, iface);
	router_drop_addresses(router, iface);
	memory_free(iface->own_policy);
	memory_free(iface->problem);
	memory_free(iface);
}

static void remove_iface(struct router *router, struct iface *iface)
{
	uint32_t ifindex = iface->link.ifindex;
	bool had_addresses = iface->link.address_count;
	struct iface *parent = iface->parent;

	review_paths(router, iface);
	free_iface(router, iface);
	tell_parent(router, parent);
	if (had_addresses) {
		addresses_changed(router, ifindex);
		PROTOCOLS_NOTIFY(&router->core, links_changed);
	}
}

static void drain_timer_expired(struct timer *timer)
{
	struct router *router = CONTAINER_OF(timer, struct router, drain_timer);
	struct iface *iface, *next;

	RB_FOREACH_SAFE(iface, iface_tree, &router->core.ifaces, next) {
		if (!iface->draining || drain(router, iface))
			continue;
		stop_protocols(iface, STOP_DRAINED);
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

	bool is_new = !iface;
	if (is_new)
		iface = add_iface(router, link->ifindex);
	if (!iface)
		return false;

	bool readdressed = !same_addresses(&iface->link, link);
	bool taken = !readdressed || router_take_addresses(router, iface, link);
	take_all_but_addresses(iface, link);
	router_macvlans_attach(iface, is_new);
	reconcile_macvlans(router, iface);
	reconcile(router, iface);
	tell_parent(router, iface->parent);
	if (readdressed) {
		addresses_changed(router, link->ifindex);
		link_changed(router, iface);
	} else {
		review_paths(router, iface);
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
		link_changed(router, iface);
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
	const struct iface_config *config = router_settings_of(iface);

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
	struct iface *iface, *next;

	router->reloading = true;
	/* Protocols that are draining would not follow the new settings. */
	RB_FOREACH_SAFE(iface, iface_tree, &core->ifaces, next) {
		if (iface->gone)
			free_iface(router, iface);
		else if (iface->draining)
			stop_protocols(iface, STOP_DRAINED);
	}

	bool renamed = router_choose_own_address(router, 0);

	/* Those that go make room for those that come. */
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (!router_settings_of(iface))
			reconcile(router, iface);
	}
	RB_FOREACH(iface, iface_tree, &core->ifaces)
		reconfigure_iface(router, iface, renamed);
	/* A macvlan may have been given to its parent, or taken from it. */
	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		if (!LIST_EMPTY(&iface->macvlans))
			tell_parent(router, iface);
	}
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
	router_addresses_init(router);
	timer_init(&router->detection_timer, detection_timer_expired);
	timer_init(&router->retry_timer, retry_timer_expired);
	timer_init(&router->turn_timer, turn_timer_expired);
	timer_init(&router->drain_timer, drain_timer_expired);
}

void router_links_stop(struct router *router)
{
	struct iface *iface;

	timer_stop(&router->retry_timer);
	timer_stop(&router->turn_timer);
	timer_stop(&router->drain_timer);
	timer_stop(&router->detection_timer);
	timer_stop(&router->first_choice_timer);
	RB_FOREACH(iface, iface_tree, &router->core.ifaces)
		stop_protocols(iface, STOP_ALL);
}

void router_links_free(struct router *router)
{
	while (!RB_EMPTY(&router->core.ifaces))
		free_iface(router, RB_ROOT(&router->core.ifaces));
}
