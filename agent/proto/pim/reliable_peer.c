#include "proto/pim/reliable_peer.h"

#include "proto/pim/downstream.h"
#include "proto/pim/join_prune.h"
#include "proto/pim/outbox.h"
#include "proto/pim/quotas.h"
#include "proto/pim/settings.h"
#include "proto/pim/settle.h"

/* As soon as a refresh would have repeated them in datagram mode. */
#define RESET_DELAY_MS SECONDS(60)

static int peer_compare(const struct pim_reliable_peer *a, const struct pim_reliable_peer *b)
{
	return addr_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(pim_reliable_tree, pim_reliable_peer, node, peer_compare)

struct pim_reliable_peer *pim_reliable_find(struct pim_iface *pim_iface, const struct addr *address)
{
	if (RB_EMPTY(&pim_iface->reliable_peers))
		return NULL;

	struct pim_reliable_peer key = {.address = *address};
	return RB_FIND(pim_reliable_tree, &pim_iface->reliable_peers, &key);
}

/* Routes notice the new session when they settle. What waited for the old one is void. */
static void begin_session(struct pim_reliable_peer *peer)
{
	struct pim *pim = peer->pim_iface->pim;

	peer->session = ++pim->incarnations;
	timer_stop(&peer->reset_timer);
	pim_outbox_drop(peer->pim_iface, &peer->address);
	pim_settle_sessions(pim);
}

static void reset_timer_expired(struct timer *timer)
{
	struct pim_reliable_peer *peer = CONTAINER_OF(timer, struct pim_reliable_peer, reset_timer);
	const struct pim *pim = peer->pim_iface->pim;

	if (pim->routes.count < pim->core->config->limits.routes &&
	    pim->join_count < pim_limits(pim->core->config)->joins &&
	    !quota_is_full(peer->pim_iface->iface, &pim_join_quota))
		peer->ops->reset(peer);
	else
		timer_start(pim->core->clock, timer, RESET_DELAY_MS);
}

void pim_reliable_lost_entry(struct pim_reliable_peer *peer)
{
	timer_lower(peer->pim_iface->pim->core->clock, &peer->reset_timer, RESET_DELAY_MS);
}

void pim_reliable_open(struct pim_reliable_peer *peer, const struct pim_reliable_ops *ops,
		       struct pim_iface *pim_iface, const struct addr *address)
{
	*peer = (struct pim_reliable_peer){.ops = ops, .pim_iface = pim_iface, .address = *address};
	timer_init(&peer->reset_timer, reset_timer_expired);
	pim_sent_prunes_init(peer);
	RB_INSERT(pim_reliable_tree, &pim_iface->reliable_peers, peer);
	begin_session(peer);
}

void pim_reliable_close(struct pim_reliable_peer *peer, bool peer_gone)
{
	if (peer_gone)
		pim_downstream_forget(peer->pim_iface, &peer->address);
	else
		pim_reliable_set_up(peer, false);
	begin_session(peer);
	pim_sent_prunes_clear(peer);
	RB_REMOVE(pim_reliable_tree, &peer->pim_iface->reliable_peers, peer);
}

void pim_reliable_set_up(struct pim_reliable_peer *peer, bool up)
{
	if (peer->up == up)
		return;
	peer->up = up;
	if (!up)
		pim_downstream_age(peer->pim_iface, &peer->address);
	begin_session(peer);
	if (up)
		pim_sent_prunes_repeat(peer);
}

void pim_reliable_update_all(struct pim_iface *pim_iface)
{
	struct pim_reliable_peer *peer;

	RB_FOREACH(peer, pim_reliable_tree, &pim_iface->reliable_peers) {
		if (!peer->up)
			continue;
		begin_session(peer);
		pim_sent_prunes_repeat(peer);
	}
}

void pim_reliable_writable(struct pim_reliable_peer *peer)
{
	pim_outbox_resume(peer->pim_iface, &peer->address);
}

/* §5: the checksum's pseudo-header has no addresses. */
static struct ip_header pseudo_header(const struct pim_reliable_peer *peer)
{
	struct addr none = addr_unspecified(peer->pim_iface->family);

	return (struct ip_header){.source = none, .destination = none, .protocol = IP_PROTOCOL_PIM};
}

bool pim_reliable_send(struct pim_reliable_peer *peer, struct writer *message)
{
	struct ip_header header = pseudo_header(peer);

	pim_finish(message, &header);
	pim_iface_send_due_hello(peer->pim_iface); /* if it fails, the peer holds the message */
	return peer->ops->send(peer, writer_since(message, 0));
}

enum wire_error pim_reliable_receive(struct pim_reliable_peer *peer, struct reader bytes)
{
	struct ip_header header = pseudo_header(peer);
	struct pim_message message;
	enum wire_error error = pim_decode(&header, bytes, &message);

	if (error)
		return error;
	if (message.type != PIM_TYPE_JOIN_PRUNE)
		return WIRE_UNKNOWN_TYPE;

	const struct pim_joiner joiner = {peer->pim_iface, peer->address, peer};
	return pim_join_prune_receive(&joiner, message.body);
}
