#include "proto/pim/outbox.h"

#include "lib/base/memory.h"
#include "lib/wire/pim_join_prune.h"
#include "proto/pim/reliable_peer.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

/* 8,000 messages a second: a large refresh fills neither a queue nor the neighbour's policer. */
#define MESSAGES_PER_BURST 16
#define BURST_GAP_MS 2
#define RETRY_MS 250

struct entry {
	RB_ENTRY(entry) node;
	struct sg sg;
	enum pim_tree tree;
	enum pim_send kind;
	bool unknown_upstream; /* it would make state that the upstream router does not hold */
};

RB_HEAD(entry_tree, entry);

/* It exists while something waits, and for the gap after a burst. */
struct pim_outbox {
	LIST_ENTRY(pim_outbox) link;
	struct pim *pim;
	struct pim_iface *pim_iface;
	struct addr upstream;
	struct entry_tree entries;
	struct timer timer;
};

/* The order of sending: refreshes last, and in a group the Joins, ending with (*,G), then the
 * Prunes. */
static int entry_compare(const struct entry *a, const struct entry *b)
{
	int order = COMPARE(a->kind == PIM_SEND_REFRESH, b->kind == PIM_SEND_REFRESH);

	if (!order)
		order = addr_compare(&a->sg.group, &b->sg.group);
	if (!order)
		order = COMPARE(a->kind, b->kind);
	if (!order)
		order = COMPARE(a->tree, b->tree);
	return order || a->tree == PIM_TREE_SHARED ? order
						   : addr_compare(&a->sg.source, &b->sg.source);
}

RB_GENERATE_LOCAL(entry_tree, entry, node, entry_compare)

static struct entry *find_entry(struct pim_outbox *outbox, enum pim_tree tree, const struct sg *sg,
				enum pim_send kind)
{
	struct entry key = {.sg = *sg, .tree = tree, .kind = kind};

	return RB_FIND(entry_tree, &outbox->entries, &key);
}

static void drop_entry(struct pim_outbox *outbox, struct entry *entry)
{
	if (entry)
		memory_free(RB_REMOVE(entry_tree, &outbox->entries, entry));
}

static void free_slice(struct timer *timer)
{
	struct pim_outbox *outbox = CONTAINER_OF(timer, struct pim_outbox, timer);

	for (int i = 0; i < CORE_SLICE && !RB_EMPTY(&outbox->entries); i++)
		drop_entry(outbox, RB_MIN(entry_tree, &outbox->entries));
	if (!RB_EMPTY(&outbox->entries)) {
		timer_start(outbox->pim->core->clock, timer, CORE_SLICE_PAUSE_MS);
		return;
	}
	timer_stop(timer);
	LIST_REMOVE(outbox, link);
	memory_free(outbox);
}

/* It leaves its interface at once, and its memory may follow later. */
static void free_outbox(struct pim_outbox *outbox)
{
	LIST_REMOVE(outbox, link);
	LIST_INSERT_HEAD(&outbox->pim->dropped_outboxes, outbox, link);
	outbox->pim_iface = NULL;
	timer_stop(&outbox->timer);
	timer_init(&outbox->timer, free_slice);
	free_slice(&outbox->timer);
}

void pim_outboxes_finish(struct pim *pim)
{
	while (!LIST_EMPTY(&pim->dropped_outboxes))
		free_slice(&LIST_FIRST(&pim->dropped_outboxes)->timer);
}

static struct pim_outbox *find_outbox(struct pim_iface *pim_iface, const struct addr *upstream)
{
	struct pim_outbox *outbox;

	LIST_FOREACH(outbox, &pim_iface->outboxes, link) {
		if (addr_equal(&outbox->upstream, upstream))
			break;
	}
	return outbox;
}

void pim_outbox_drop(struct pim_iface *pim_iface, const struct addr *upstream)
{
	struct pim_outbox *outbox = find_outbox(pim_iface, upstream);

	if (outbox)
		free_outbox(outbox);
}

void pim_outbox_resume(struct pim_iface *pim_iface, const struct addr *upstream)
{
	struct pim_outbox *outbox = find_outbox(pim_iface, upstream);

	if (outbox && !timer_is_running(&outbox->timer))
		timer_start(pim_iface->pim->core->clock, &outbox->timer, 0);
}

void pim_outboxes_free(struct pim_iface *pim_iface)
{
	struct pim_outbox *outbox, *next;

	LIST_FOREACH_SAFE(outbox, &pim_iface->outboxes, link, next)
		free_outbox(outbox);
}

/* §4.9.5.2: the Prunes are never split. If they fit no message, the lowest sources are kept. */
static bool write_rpt_prunes(struct pim_join_prune_builder *builder, struct pim *pim,
			     const struct addr *group, bool must_fit)
{
	FOREACH_ROUTE_OF_GROUP(route, pim, group) {
		const struct pim_source source = {.address = route->sg.source, .rpt = true};

		if (route->upstream.rpt_pruned &&
		    !pim_join_prune_add(builder, group, &source, false))
			return !must_fit;
	}
	return true;
}

/* False, with the message unchanged, if the entry has to begin another. */
static bool write_entry(struct pim_join_prune_builder *builder, struct pim *pim,
			const struct entry *entry)
{
	const struct pim_source source = {.address = entry->sg.source,
					  .wildcard = entry->tree == PIM_TREE_SHARED,
					  .rpt = entry->tree != PIM_TREE_SOURCE};
	const struct pim_join_prune_builder before = *builder;
	bool join = entry->kind != PIM_SEND_PRUNE;

	if (!pim_join_prune_add(builder, &entry->sg.group, &source, join))
		return false;
	if (!join || !source.wildcard ||
	    write_rpt_prunes(builder, pim, &entry->sg.group, before.groups))
		return true;
	pim_join_prune_undo(builder, &before);
	return false;
}

/* Entries stay until their message has been sent. */
static bool send_message(struct pim_outbox *outbox, struct pim_reliable_peer *reliable_peer)
{
	struct pim_iface *pim_iface = outbox->pim_iface;
	/* §4.9.5: it must exceed J/P_Override_Interval(I), which the neighbours have a say in. */
	time_ms holdtime_ms = MAX(pim_iface_config(pim_iface)->join_prune_holdtime_ms,
				  pim_iface_override_interval_ms(pim_iface) + 1);
	struct pim_join_prune_builder builder;
	uint8_t bytes[IP_PACKET_MAX];
	struct entry *entry;
	bool refreshing = RB_MIN(entry_tree, &outbox->entries)->kind == PIM_SEND_REFRESH;
	size_t count = 0;

	pim_join_prune_begin(&builder, pim_iface_writer(pim_iface, bytes), &outbox->upstream,
			     pim_holdtime_from_ms(holdtime_ms));
	RB_FOREACH(entry, entry_tree, &outbox->entries) {
		/* Refreshes go apart, or a message could name a group twice (§4.9.5.1). */
		if (refreshing != (entry->kind == PIM_SEND_REFRESH) ||
		    !write_entry(&builder, pim_iface->pim, entry))
			break;
		count++;
	}
	if (!count ||
	    !(reliable_peer ? pim_reliable_send(reliable_peer, &builder.writer)
			    : pim_iface_send(pim_iface, &builder.writer, COUNTER_JOIN_PRUNE_SENT)))
		return false;
	while (count--)
		drop_entry(outbox, RB_MIN(entry_tree, &outbox->entries));
	return true;
}

static void send_burst(struct timer *timer)
{
	struct pim_outbox *outbox = CONTAINER_OF(timer, struct pim_outbox, timer);
	struct pim_reliable_peer *reliable_peer =
		pim_reliable_find(outbox->pim_iface, &outbox->upstream);
	struct clock *clock = outbox->pim_iface->pim->core->clock;
	int sent = 0;

	while (sent < MESSAGES_PER_BURST && !RB_EMPTY(&outbox->entries) &&
	       send_message(outbox, reliable_peer))
		sent++;
	if (sent == MESSAGES_PER_BURST)
		timer_start(clock, timer, BURST_GAP_MS);
	else if (RB_EMPTY(&outbox->entries) ||
		 !pim_iface_reaches(outbox->pim_iface, &outbox->upstream))
		free_outbox(outbox); /* later changes are not queued for a router that has gone */
	else if (!reliable_peer)
		timer_start(clock, timer, RETRY_MS);
}

static struct pim_outbox *get_outbox(struct pim_iface *pim_iface, const struct addr *upstream)
{
	struct core *core = pim_iface->pim->core;
	struct pim_outbox *outbox = find_outbox(pim_iface, upstream);

	if (outbox)
		return outbox;
	outbox = core_alloc(core, sizeof(*outbox));
	if (!outbox)
		return NULL;
	*outbox = (struct pim_outbox){
		.pim = pim_iface->pim, .pim_iface = pim_iface, .upstream = *upstream};
	LIST_INSERT_HEAD(&pim_iface->outboxes, outbox, link);
	timer_init(&outbox->timer, send_burst);
	timer_start(core->clock, &outbox->timer, 0);
	return outbox;
}

/* A (*,G) Join restates them all when it is sent, and a Prune makes them moot. */
static void drop_rpt_entries(struct pim_outbox *outbox, const struct addr *group)
{
	for (enum pim_send kind = PIM_SEND_JOIN; kind <= PIM_SEND_PRUNE; kind++) {
		struct entry key = {.sg = sg_wildcard(group), .tree = PIM_TREE_RPT, .kind = kind};
		struct entry *entry;

		while ((entry = RB_NFIND(entry_tree, &outbox->entries, &key)) &&
		       entry->kind == kind && entry->tree == PIM_TREE_RPT &&
		       addr_equal(&entry->sg.group, group))
			drop_entry(outbox, entry);
	}
}

static bool add_entry(struct pim_outbox *outbox, enum pim_tree tree, const struct sg *sg,
		      enum pim_send kind, struct pim_reliable_peer *reliable)
{
	struct entry *old = NULL;

	if (tree == PIM_TREE_RPT && find_entry(outbox, PIM_TREE_SHARED, sg, PIM_SEND_JOIN))
		return true;
	if (tree == PIM_TREE_SHARED && kind != PIM_SEND_REFRESH)
		drop_rpt_entries(outbox, &sg->group);
	for (enum pim_send each = PIM_SEND_JOIN; !old && each <= PIM_SEND_REFRESH; each++)
		old = find_entry(outbox, tree, sg, each);
	if (old)
		old->sg = *sg; /* the RP is no part of the key */
	if (old && (old->kind == kind || (old->kind == PIM_SEND_JOIN && kind == PIM_SEND_REFRESH)))
		return true;

	/* A Join and its Prune cancel out, so churn behind a stalled connection does not pile up.
	 */
	bool cancelled = old && old->unknown_upstream;
	bool unknown_upstream =
		reliable && !old && kind == (tree == PIM_TREE_RPT ? PIM_SEND_PRUNE : PIM_SEND_JOIN);
	drop_entry(outbox, old);
	if (cancelled)
		return true;
	if (reliable && kind == PIM_SEND_PRUNE)
		pim_sent_prunes_add(reliable, tree, sg);

	struct entry *entry = core_alloc(outbox->pim_iface->pim->core, sizeof(*entry));
	if (!entry)
		return false;
	*entry = (struct entry){
		.sg = *sg, .tree = tree, .kind = kind, .unknown_upstream = unknown_upstream};
	RB_INSERT(entry_tree, &outbox->entries, entry);
	return true;
}

void pim_outbox_add(struct pim_iface *pim_iface, const struct addr *upstream, enum pim_tree tree,
		    const struct sg *sg, enum pim_send kind)
{
	struct pim_reliable_peer *reliable_peer = pim_reliable_find(pim_iface, upstream);

	if (reliable_peer && !reliable_peer->up) {
		if (kind == PIM_SEND_PRUNE)
			pim_sent_prunes_add(reliable_peer, tree, sg);
		reliable_peer->ops->wanted(reliable_peer);
		return;
	}

	struct pim_outbox *outbox = get_outbox(pim_iface, upstream);
	if ((!outbox || !add_entry(outbox, tree, sg, kind, reliable_peer)) && reliable_peer)
		pim_reliable_lost_entry(reliable_peer);
}

void pim_outbox_add_route(struct pim_iface *pim_iface, const struct addr *upstream,
			  const struct pim_route *route, enum pim_send kind)
{
	if (sg_is_wildcard(&route->sg))
		pim_outbox_add(pim_iface, upstream, PIM_TREE_SHARED,
			       &(struct sg){route->rp, route->sg.group}, kind);
	else
		pim_outbox_add(pim_iface, upstream, PIM_TREE_SOURCE, &route->sg, kind);
}
