#include "proto/pim/sent_prunes.h"

#include "lib/base/memory.h"
#include "proto/pim/reliable_peer.h"

/* Beyond this many the oldest are left to the peer's holdtime. */
#define MOST_PRUNES 4096
/* By then one end has noticed a silent break, and the peer's holdtime has run out too. */
#define KEEP_MS (PIM_RELIABLE_HOLDTIME_MS + SECONDS(30))

struct pim_sent_prune {
	STAILQ_ENTRY(pim_sent_prune) link;
	enum pim_tree tree;
	struct sg sg; /* for the shared tree the source is the RP */
	time_ms ends_ms;
};

static struct clock *clock_of(const struct pim_reliable_peer *peer)
{
	return peer->pim_iface->pim->core->clock;
}

static void forget_oldest(struct pim_sent_prunes *prunes)
{
	struct pim_sent_prune *oldest = STAILQ_FIRST(&prunes->list);

	STAILQ_REMOVE_HEAD(&prunes->list, link);
	prunes->count--;
	memory_free(oldest);
}

/* None goes while the peer is down: its holdtime may not begin until we call it again. */
static void forget_old(struct timer *timer)
{
	struct pim_reliable_peer *peer =
		CONTAINER_OF(timer, struct pim_reliable_peer, prunes.timer);
	time_ms now_ms = clock_of(peer)->now_ms;
	const struct pim_sent_prune *oldest;

	while (peer->up && (oldest = STAILQ_FIRST(&peer->prunes.list))) {
		if (oldest->ends_ms > now_ms) {
			timer_start(clock_of(peer), timer, oldest->ends_ms - now_ms);
			return;
		}
		forget_oldest(&peer->prunes);
	}
}

void pim_sent_prunes_init(struct pim_reliable_peer *peer)
{
	STAILQ_INIT(&peer->prunes.list);
	timer_init(&peer->prunes.timer, forget_old);
}

void pim_sent_prunes_clear(struct pim_reliable_peer *peer)
{
	while (peer->prunes.count)
		forget_oldest(&peer->prunes);
	timer_stop(&peer->prunes.timer);
}

void pim_sent_prunes_add(struct pim_reliable_peer *peer, enum pim_tree tree, const struct sg *sg)
{
	/* The (*,G) Join of a full update restates all (S,G,rpt) state. */
	if (tree == PIM_TREE_RPT)
		return;

	struct pim_sent_prune *prune = core_alloc(peer->pim_iface->pim->core, sizeof(*prune));
	if (!prune)
		return;
	*prune = (struct pim_sent_prune){
		.tree = tree, .sg = *sg, .ends_ms = clock_of(peer)->now_ms + KEEP_MS};
	STAILQ_INSERT_TAIL(&peer->prunes.list, prune, link);
	if (++peer->prunes.count > MOST_PRUNES)
		forget_oldest(&peer->prunes);
	timer_lower(clock_of(peer), &peer->prunes.timer, KEEP_MS);
}

static bool is_joined_again(const struct pim_reliable_peer *peer,
			    const struct pim_sent_prune *prune)
{
	struct sg sg = prune->tree == PIM_TREE_SHARED ? sg_wildcard(&prune->sg.group) : prune->sg;
	const struct pim_route *route = pim_route_find(peer->pim_iface->pim, &sg);

	return route && route->upstream.target.incarnation &&
	       route->upstream.target.ifindex == peer->pim_iface->iface->link.ifindex &&
	       addr_equal(&route->upstream.target.neighbor, &peer->address);
}

/* Each one that is repeated joins the end of the list anew. */
void pim_sent_prunes_repeat(struct pim_reliable_peer *peer)
{
	for (size_t left = peer->prunes.count; left; left--) {
		struct pim_sent_prune prune = *STAILQ_FIRST(&peer->prunes.list);

		forget_oldest(&peer->prunes);
		if (!is_joined_again(peer, &prune))
			pim_outbox_add(peer->pim_iface, &peer->address, prune.tree, &prune.sg,
				       PIM_SEND_PRUNE);
	}
}
