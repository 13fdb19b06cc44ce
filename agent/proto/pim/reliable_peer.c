#include "proto/pim/reliable_peer.h"

#include "proto/pim/downstream.h"
#include "proto/pim/join_prune.h"
#include "proto/pim/outbox.h"
#include "proto/pim/settle.h"

/* As soon as a refresh would have repeated them in datagram mode. */
#define RESET_DELAY_MS SECONDS(60)

static int channel_compare(const struct pim_channel *a, const struct pim_channel *b)
{
	return addr_compare(&a->peer, &b->peer);
}

RB_GENERATE_LOCAL(pim_channel_tree, pim_channel, node, channel_compare)

struct pim_channel *pim_channel_find(struct pim_iface *pim_iface, const struct addr *peer)
{
	if (RB_EMPTY(&pim_iface->channels))
		return NULL;

	struct pim_channel key = {.peer = *peer};
	return RB_FIND(pim_channel_tree, &pim_iface->channels, &key);
}

/* Routes notice the new session when they settle. What waited for the old one is void. */
static void begin_session(struct pim_channel *channel)
{
	struct pim *pim = channel->pim_iface->pim;

	channel->session = ++pim->incarnations;
	timer_stop(&channel->reset_timer);
	pim_outbox_drop(channel->pim_iface, &channel->peer);
	pim_settle_sessions(pim);
}

static void reset_timer_expired(struct timer *timer)
{
	struct pim_channel *channel = CONTAINER_OF(timer, struct pim_channel, reset_timer);
	const struct pim *pim = channel->pim_iface->pim;

	if (pim->routes.count < pim->core->config->limits.routes &&
	    pim->join_count < pim->core->config->limits.joins &&
	    !share_is_full(channel->pim_iface->iface, SHARE_JOINS))
		channel->ops->reset(channel);
	else
		timer_start(pim->core->clock, timer, RESET_DELAY_MS);
}

void pim_channel_lost_entry(struct pim_channel *channel)
{
	timer_lower(channel->pim_iface->pim->core->clock, &channel->reset_timer, RESET_DELAY_MS);
}

void pim_channel_open(struct pim_channel *channel, const struct pim_channel_ops *ops,
		      struct pim_iface *pim_iface, const struct addr *peer)
{
	*channel = (struct pim_channel){.ops = ops, .pim_iface = pim_iface, .peer = *peer};
	timer_init(&channel->reset_timer, reset_timer_expired);
	RB_INSERT(pim_channel_tree, &pim_iface->channels, channel);
	begin_session(channel);
}

void pim_channel_close(struct pim_channel *channel, bool peer_gone)
{
	if (peer_gone)
		pim_downstream_forget(channel->pim_iface, &channel->peer);
	else
		pim_channel_set_up(channel, false);
	begin_session(channel);
	RB_REMOVE(pim_channel_tree, &channel->pim_iface->channels, channel);
}

void pim_channel_set_up(struct pim_channel *channel, bool up)
{
	if (channel->up == up)
		return;
	channel->up = up;
	if (!up)
		pim_channel_peer_restarted(channel);
	begin_session(channel);
}

void pim_channel_peer_restarted(struct pim_channel *channel)
{
	pim_downstream_age(channel->pim_iface, &channel->peer);
}

void pim_channel_writable(struct pim_channel *channel)
{
	pim_outbox_resume(channel->pim_iface, &channel->peer);
}

/* §5: the checksum's pseudo-header has no addresses. */
static struct ip_header pseudo_header(const struct pim_channel *channel)
{
	struct addr none = addr_unspecified(channel->pim_iface->family);

	return (struct ip_header){.source = none, .destination = none, .protocol = IP_PROTOCOL_PIM};
}

bool pim_channel_send(struct pim_channel *channel, struct writer *message)
{
	struct ip_header header = pseudo_header(channel);

	pim_finish(message, &header);
	pim_iface_send_due_hello(channel->pim_iface); /* if it fails, the peer holds the message */
	return channel->ops->send(channel, writer_since(message, 0));
}

enum wire_error pim_channel_receive(struct pim_channel *channel, struct reader bytes)
{
	struct ip_header header = pseudo_header(channel);
	struct pim_message message;
	enum wire_error error = pim_decode(&header, bytes, &message);

	if (error)
		return error;
	if (message.type != PIM_TYPE_JOIN_PRUNE)
		return WIRE_UNKNOWN_TYPE;

	const struct pim_joiner joiner = {channel->pim_iface, channel->peer, channel};
	return pim_join_prune_receive(&joiner, message.body);
}
