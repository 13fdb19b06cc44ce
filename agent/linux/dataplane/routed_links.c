#include "linux/dataplane/routed_links.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <net/if.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/masquerade.h"
#include "linux/dataplane/onlink_map.h"
#include "linux/dataplane/policy.h"
#include "linux/dataplane/state.h"

/*
 * Many drivers drop the carrier when an XDP program comes or goes. If ours went whenever the link
 * did, and came back with it, the link would flap for ever. So on hardware it stays for a while,
 * and does nothing.
 */
#define XDP_LINGER_MS SECONDS(60)

/*
 * Detaching with tcx waits for RCU, about 13 ms a hook, and on most kernels so does attaching. The
 * event loop waits with it, so a turn does one link of each. Threads could not share a wait: the
 * kernel holds its lock on all links meanwhile. Before the first turn no neighbour is waiting, and
 * a small router starts whole.
 */
#define ATTACHES_AT_START 4

#define NS_PER_SECOND UINT64_C(1000000000)

static int compare_links(const struct routed_link *a, const struct routed_link *b)
{
	return COMPARE(a->ifindex, b->ifindex);
}

RB_GENERATE_LOCAL(routed_link_tree, routed_link, node, compare_links)

static struct routed_link *find_any(const struct dataplane *dataplane, uint32_t ifindex)
{
	struct routed_link wanted;

	wanted.ifindex = ifindex;
	return RB_FIND(routed_link_tree, (struct routed_link_tree *)&dataplane->links.tree,
		       &wanted);
}

struct routed_link *routed_links_find(const struct dataplane *dataplane, uint32_t ifindex)
{
	struct routed_link *routed = find_any(dataplane, ifindex);

	return routed && routed->entry ? routed : NULL;
}

struct routed_link *routed_links_next(const struct dataplane *dataplane, struct routed_link *routed)
{
	struct routed_link_tree *tree = (struct routed_link_tree *)&dataplane->links.tree;

	do
		routed = routed ? RB_NEXT(routed_link_tree, tree, routed)
				: RB_MIN(routed_link_tree, tree);
	while (routed && !routed->entry);
	return routed;
}

struct routed_link *routed_links_from(const struct dataplane *dataplane, uint32_t ifindex)
{
	struct routed_link wanted;

	wanted.ifindex = ifindex;

	struct routed_link *routed = RB_NFIND(
		routed_link_tree, (struct routed_link_tree *)&dataplane->links.tree, &wanted);
	return !routed || routed->entry ? routed : routed_links_next(dataplane, routed);
}

void routed_link_outdate(struct routed_link *routed)
{
	routed->epoch = ++routed->dataplane->links.last_epoch;
}

int routed_link_socket(const struct routed_link *routed)
{
	return mnl_socket_get_fd(routed->dataplane->netlink.socket);
}

uint32_t routed_links_xdp_mtu(const struct dataplane *dataplane, uint32_t ifindex)
{
	const struct routed_link *routed = routed_links_find(dataplane, ifindex);

	return routed && dataplane->links.xdp_count ? routed->xdp.output_mtu : 0;
}

/* The programs' table. */

void routed_links_add_counters(const struct dataplane *dataplane, const struct interface *entry,
			       struct dataplane_counters *sums)
{
	const struct programs *programs = &dataplane->programs;
	struct data_verdicts data = {0};

	programs_add_counters(programs, programs->router->maps.data_verdicts, entry->slot, &data);
#define X(id, name, help) sums->verdicts[VERDICT_##id] += data.name;
	DATA_VERDICTS(X)
#undef X
#define X(id, name, help) sums->verdicts[VERDICT_##id] += entry->verdicts.name;
	CONTROL_VERDICTS(X)
#undef X
	for (size_t type = 0; type < PIM_TYPE_VALUES; type++)
		sums->pim_types[type] += entry->pim_types[type];
}

static void write_settings(struct interface *entry, const struct link *link,
			   const struct link_setup *setup)
{
	uint64_t interval_ns = NS_PER_SECOND / MAX(setup->pim_rate_limit, 1);

	entry->mtu = link->traits.any_size ? UINT32_MAX : link->mtu;
	memcpy(entry->mac, link->mac, sizeof(entry->mac));
	entry->host_only = setup->host_only;
	entry->ipsec = setup->ipsec;
	entry->watches_echoes = setup->watches_echoes;
	entry->is_uplink = setup->is_uplink;
	entry->is_auto = setup->dataplane == DATAPLANE_AUTO;
	entry->allowed_pim_types = setup->pim_types;
	entry->pim_rate = (struct rate){interval_ns, interval_ns * setup->pim_burst_limit};
}

static bool add_entry(struct routed_link *routed, const struct link *link,
		      const struct link_setup *setup, struct error *error)
{
	struct dataplane *dataplane = routed->dataplane;
	struct programs *programs = &dataplane->programs;
	uint32_t limit = bpf_map__max_entries(programs->router->maps.interface_slots);
	uint32_t mask = programs->interface_slots - 1;
	uint32_t slot = link->ifindex & mask;

	if (dataplane->links.count == limit)
		return error_set(error, "no room for %s: raise limits.interfaces from %u",
				 link->name, limit);
	/* Downwards, because the next ifindex will want the slot above. */
	while (programs->interfaces[slot].ifindex)
		slot = (slot - 1) & mask;

	struct interface *entry = &programs->interfaces[slot];
	*entry = (struct interface){.slot = slot};
	write_settings(entry, link, setup);
	memset(programs->per_cpu_values, 0, programs->cpus * sizeof(struct data_verdicts));
	predecessor_copy_counters(&dataplane->predecessor, link->ifindex, entry,
				  programs->per_cpu_values);
	if (bpf_map_update_elem(MAP_FD(dataplane, data_verdicts), &slot, programs->per_cpu_values,
				BPF_ANY) ||
	    bpf_map_update_elem(MAP_FD(dataplane, interface_slots), &link->ifindex, &slot, BPF_ANY))
		return error_set(error, "cannot add %s to the data plane: %s", link->name,
				 strerror(errno));
	__atomic_store_n(&entry->ifindex, link->ifindex, __ATOMIC_RELEASE);
	routed->entry = entry;
	routed->driver = (struct driver_watch){0};
	routed->queue = (struct link_queue){0};
	routed->drops = (struct link_drops){0};
	dataplane->links.count++;
	return true;
}

static void remove_entry(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;
	struct interface *entry = routed->entry;

	if (!entry)
		return;
	routed->entry = NULL;
	share_choice_forget(routed);
	xdp_choice_review_output(routed);
	bpf_map_delete_elem(MAP_FD(dataplane, interface_slots), &routed->ifindex);
	__atomic_store_n(&entry->ifindex, 0, __ATOMIC_RELEASE);
	masquerade_write(routed, entry, NULL);
	onlink_map_set_sources(routed, NULL);
	policy_clear(dataplane, routed->ifindex);
	routed_links_add_counters(dataplane, entry, &dataplane->links.departed);
	dataplane->links.count--;
}

/* Hooks. */

static void dismiss_link(struct routed_link *routed);

static void on_pause_end(struct timer *timer)
{
	struct routed_links *links = CONTAINER_OF(timer, struct routed_links, pause_timer);

	links->attaches = 0;
	links->detached = false;
	links->looping = true;
	if (!TAILQ_EMPTY(&links->leaving))
		dismiss_link(TAILQ_FIRST(&links->leaving));
}

void routed_links_init(struct routed_links *links)
{
	TAILQ_INIT(&links->leaving);
	timer_init(&links->pause_timer, on_pause_end);
}

bool dataplane_link_must_wait(struct dataplane *dataplane, uint32_t ifindex)
{
	const struct routed_links *links = &dataplane->links;

	return links->attaches >= (links->looping ? 1 : ATTACHES_AT_START) &&
	       ifindex_is_device(ifindex) &&
	       !predecessor_has_link(&dataplane->predecessor, ifindex);
}

bool routed_link_attach_tc(struct routed_link *routed, struct error *error)
{
	struct dataplane *dataplane = routed->dataplane;
	struct link link = {.ifindex = routed->ifindex, .ethernet = routed->ethernet};

	memcpy(link.name, routed->name, sizeof(link.name));
	routed_link_outdate(routed);
	dataplane->links.attaches += ifindex_is_device(routed->ifindex);
	timer_lower(dataplane->clock, &dataplane->links.pause_timer, 1);
	return tc_hook_attach(&dataplane->programs, &dataplane->pins, &link, &routed->tc, error);
}

void routed_links_take_over(struct dataplane *dataplane)
{
	struct routed_link *routed;
	struct error error;

	queues_survey(dataplane);
	RB_FOREACH(routed, routed_link_tree, &dataplane->links.tree) {
		if (!routed->inherited)
			continue;
		routed->inherited = false;
		if (!routed_link_attach_tc(routed, &error))
			log_warning("%s; trying again", error.text);
		xdp_choice_review(routed);
		if (!routed->xdp.attached)
			xdp_choice_detach(routed);
	}
}

bool routed_link_note_loss(struct routed_link *routed, const char *hook)
{
	char name[IF_NAMESIZE];

	if (!if_indextoname(routed->ifindex, name))
		return false;
	__sync_fetch_and_add(&routed->entry->verdicts.hook_lost, 1);
	log_warning("%s: the %s program was removed; attaching it again", routed->name, hook);
	return true;
}

/* A link's life. */

static void set_leaving(struct routed_link *routed, bool leaving)
{
	struct routed_links *links = &routed->dataplane->links;

	if (leaving && !routed->leaving)
		TAILQ_INSERT_TAIL(&links->leaving, routed, in_leaving);
	else if (!leaving && routed->leaving)
		TAILQ_REMOVE(&links->leaving, routed, in_leaving);
	routed->leaving = leaving;
}

static void destroy_link(struct routed_link *routed)
{
	remove_entry(routed);
	set_leaving(routed, false);
	if (!routed->inherited)
		tc_hook_detach(&routed->dataplane->pins, routed->ifindex, &routed->tc);
	xdp_choice_forget(routed, routed->inherited);
	timer_stop(&routed->linger_timer);
	RB_REMOVE(routed_link_tree, &routed->dataplane->links.tree, routed);
	memory_free(routed->sources.items); /* of one that was abandoned */
	memory_free(routed);
}

/* Takes the programs off a link that has no entry, where they do nothing: now, or in its turn. */
static void dismiss_link(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;

	timer_lower(dataplane->clock, &dataplane->links.pause_timer, 1);
	set_leaving(routed, dataplane->links.detached);
	if (routed->leaving)
		return;
	dataplane->links.detached = true;
	if (timer_is_running(&routed->linger_timer))
		tc_hook_detach(&dataplane->pins, routed->ifindex, &routed->tc);
	else
		destroy_link(routed);
}

static void on_linger_end(struct timer *timer)
{
	dismiss_link(CONTAINER_OF(timer, struct routed_link, linger_timer));
}

static void identify(struct routed_link *routed, const struct link *link)
{
	memcpy(routed->name, link->name, sizeof(routed->name));
	routed->ethernet = link->ethernet || link->loopback;
	routed->hardware = !link->kind[0] && !link->loopback;
}

static struct routed_link *create_link(struct dataplane *dataplane, const struct link *link)
{
	uint32_t ifindex = link->ifindex;
	struct routed_link *routed = memory_alloc(sizeof(*routed));

	if (!routed)
		return NULL;
	routed->dataplane = dataplane;
	routed->ifindex = ifindex;
	identify(routed, link);
	timer_init(&routed->linger_timer, on_linger_end);
	RB_INSERT(routed_link_tree, &dataplane->links.tree, routed);
	routed->inherited = predecessor_has_link(&dataplane->predecessor, ifindex);
	/* An agent that ran without pins left no record of where it had been. */
	if (!routed->inherited) {
		tc_hook_remove_stale(&dataplane->pins, ifindex);
		xdp_choice_detach(routed);
	}
	return routed;
}

bool dataplane_link_enable(struct dataplane *dataplane, const struct link *link,
			   const struct link_setup *setup, struct error *error)
{
	struct routed_link *routed = find_any(dataplane, link->ifindex);

	if (link->unsupported)
		return error_set(error, "%s", link->unsupported);
	if (!routed)
		routed = create_link(dataplane, link);
	if (!routed)
		return error_set(error, "no memory for %s", link->name);

	/* It is back before its turn came, and may be another device by now. */
	if (routed->leaving) {
		set_leaving(routed, false);
		tc_hook_detach(&dataplane->pins, routed->ifindex, &routed->tc);
		if (!routed->hardware && routed->xdp.attached)
			xdp_choice_detach(routed);
	}
	identify(routed, link);
	routed_link_outdate(routed);

	/* A driver that refused XDP may take it at another MTU. */
	bool reconsider = !routed->entry || routed->mode != setup->dataplane ||
			  routed->entry->mtu != link->mtu ||
			  routed->carries_vlans != link->carries_vlans;
	routed->carries_vlans = link->carries_vlans;
	if (routed->entry) {
		write_settings(routed->entry, link, setup);
	} else if (!add_entry(routed, link, setup, error) ||
		   (!routed->inherited && !routed_link_attach_tc(routed, error))) {
		destroy_link(routed);
		return false;
	}
	if (!policy_write(dataplane, routed->entry, setup->policy) ||
	    !masquerade_write(routed, routed->entry, setup->masquerade ? link : NULL) ||
	    !onlink_map_set_sources(routed, setup->sources)) {
		error_set(error, "cannot install the policy of %s: %s", link->name,
			  strerror(errno));
		destroy_link(routed);
		return false;
	}
	timer_stop(&routed->linger_timer);
	routed->mode = setup->dataplane;
	driver_configure(routed, setup->packet_trains);
	/* Cards are few, and may be given a qdisc unannounced. Other links wait for the next
	 * survey. */
	if (routed->hardware && !routed->queue.known && routed->mode == DATAPLANE_AUTO)
		queues_survey(dataplane);
	xdp_choice_link_changed(routed, reconsider);
	share_choice_link_changed(routed, link);
	return true;
}

void dataplane_link_disable(struct dataplane *dataplane, uint32_t ifindex)
{
	struct routed_link *routed = routed_links_find(dataplane, ifindex);

	if (!routed)
		return;
	remove_entry(routed);
	if (routed->xdp.attached && routed->hardware)
		timer_start(dataplane->clock, &routed->linger_timer, XDP_LINGER_MS);
	if (!ifindex_is_device(ifindex))
		destroy_link(routed);
	else
		dismiss_link(routed);
}

void routed_links_clear(struct dataplane *dataplane, bool abandon)
{
	while (!RB_EMPTY(&dataplane->links.tree)) {
		struct routed_link *routed = RB_ROOT(&dataplane->links.tree);

		if (abandon && routed->entry) {
			tc_hook_abandon(&routed->tc);
			routed->inherited = true; /* by the next agent */
			routed->entry = NULL;
		}
		destroy_link(routed);
	}
	timer_stop(&dataplane->links.pause_timer);
}
