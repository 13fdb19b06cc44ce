#include "proto/bfd/bfd.h"

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/bfd/settings.h"
#include "proto/pim/light_handover.h"
#include "proto/protocol.h"

/* How long a failed neighbour's session waits for it. After that, its next Hello finds it. */
#define FAILED_NEIGHBOR_KEEP_MS SECONDS(24 * 3600)

/* A Light peer whose session has been down for longer may have given BFD up, and never come up. */
#define PATH_DOWN_HEEDED_MS SECONDS(600)
#define PAUSE_MAX_MS 250

static uint32_t session_limit(const struct config *config, const struct iface_config *link)
{
	return quota_limit(bfd_iface_settings(link)->max_sessions, bfd_limits(config)->sessions);
}

struct quota bfd_session_quota = {
	.owner = PROTOCOL_BFD,
	.slot = 0,
	.limit = session_limit,
	.setting = "max-bfd-sessions",
	.what = "BFD sessions",
	.counter = COUNTER_BFD_SESSION_LIMIT,
};

static struct bfd *bfd_of(struct pim_extension *extension)
{
	return CONTAINER_OF(extension, struct bfd, extension);
}

static void tell_light(struct bfd_session *session, enum pim_liveness liveness)
{
	struct pim_light_peer *peer = pim_light_peer_find(session->pim_iface, &session->peer);

	if (peer)
		pim_light_set_liveness(peer, liveness);
}

/* A quarter of our Detection Time, which is what a true failure's repair is delayed by. */
static time_ms pause_ms(const struct bfd_session *session)
{
	const struct bfd_config *config = bfd_iface_settings(session->pim_iface->iface->config);

	return MIN(config->receive_interval_ms * config->multiplier / 4, PAUSE_MAX_MS);
}

static void light_session_changed(struct bfd_session *session, enum bfd_event event)
{
	struct pim_light_peer *peer = pim_light_peer_find(session->pim_iface, &session->peer);
	time_ms now_ms = session->bfd->core->clock->now_ms;

	if (!peer)
		return;

	bool was_up = peer->liveness == PIM_LIVENESS_UP;
	switch (event) {
	case BFD_EVENT_UP:
		pim_light_set_liveness(peer, PIM_LIVENESS_UP);
		break;
	case BFD_EVENT_DISABLED:
		pim_light_set_liveness(peer, PIM_LIVENESS_UNKNOWN);
		if (was_up)
			pim_light_begin_stay(peer, pause_ms(session));
		break;
	case BFD_EVENT_FAILED:
		pim_light_set_liveness(peer, PIM_LIVENESS_FAILED);
		/*
		 * Silence and the first Down of a new daemon leave open whether the peer forwards.
		 * A Down with a reason means that it has stopped, or has dropped our Joins.
		 */
		if (!session->remote.diagnostic)
			pim_light_begin_stay(peer, pause_ms(session));
		break;
	case BFD_EVENT_PATH_DOWN: /* as `xpimd --detach` says */
		if (session->last_up_ms && now_ms - session->last_up_ms < PATH_DOWN_HEEDED_MS) {
			pim_light_set_liveness(peer, PIM_LIVENESS_FAILED);
			pim_light_end_stay(peer);
		}
		break;
	}
}

static void session_changed(struct bfd_session *session, enum bfd_event event)
{
	struct pim_iface *pim_iface = session->pim_iface;
	struct pim_neighbor *neighbor = pim_neighbor_find(pim_iface, &session->peer);

	if (pim_is_light(pim_iface)) {
		light_session_changed(session, event);
	} else if (event == BFD_EVENT_UP) {
		/* Even if we know the peer, it may have dropped us. */
		pim_iface_trigger_hello(pim_iface);
		if (neighbor)
			pim_neighbor_confirmed(neighbor);
	} else if (event == BFD_EVENT_FAILED && neighbor) {
		bfd_session_keep(session, FAILED_NEIGHBOR_KEEP_MS);
		pim_neighbor_failed(neighbor, "its BFD session failed");
	}
}

/* A session that only waits for a failed neighbour gives its place to a present one. */
static void make_room(struct bfd *bfd, const struct pim_iface *pim_iface)
{
	bool own_quota = quota_is_full(pim_iface->iface, &bfd_session_quota);
	struct bfd_session *session;

	if (!own_quota && bfd->session_count < bfd_limits(bfd->core->config)->sessions)
		return;
	LIST_FOREACH(session, &bfd->kept, kept_link) {
		if (!own_quota || session->pim_iface->iface == pim_iface->iface) {
			bfd_session_free(session);
			return;
		}
	}
}

/* Light peers are bounded by the configuration, so a crowd of neighbours cannot shut them out. */
static bool has_room(struct bfd *bfd, struct pim_iface *pim_iface, const struct addr *peer)
{
	if (pim_is_light(pim_iface))
		return true;
	make_room(bfd, pim_iface);
	if (bfd->session_count < bfd_limits(bfd->core->config)->sessions)
		return quota_admits(pim_iface->iface, &bfd_session_quota);
	iface_count(pim_iface->iface, COUNTER_BFD_SESSION_LIMIT);
	log_warning("%s: BFD does not watch %s; raise limits.bfd-sessions",
		    pim_iface->iface->link.name, ADDR_TEXT(peer));
	return false;
}

static void watch(struct bfd *bfd, struct pim_iface *pim_iface, const struct addr *peer)
{
	struct bfd_session *session = bfd_session_find(bfd, pim_iface->iface->link.ifindex, peer);

	if (!session && has_room(bfd, pim_iface, peer))
		session = bfd_session_new(bfd, pim_iface, peer, session_changed);
	if (session)
		bfd_session_enable(session);
}

static void iface_changed(struct pim_extension *self, struct pim_iface *pim_iface)
{
	struct bfd *bfd = bfd_of(self);
	bool enabled = bfd_iface_settings(pim_iface->iface->config)->enabled;
	struct bfd_session *session, *next;
	struct pim_neighbor *neighbor;
	struct pim_light_peer *peer;

	pim_iface->light.watched = enabled;
	for (session = bfd_session_first(bfd, pim_iface); session; session = next) {
		next = bfd_session_next(session);
		if (enabled &&
		    (!pim_is_light(pim_iface) || pim_light_peer_find(pim_iface, &session->peer))) {
			bfd_session_reconfigure(session);
		} else {
			tell_light(session, PIM_LIVENESS_UNKNOWN);
			bfd_session_retire(session);
		}
	}
	bfd_listener_review(&bfd->listeners[pim_iface->family]);
	if (!enabled)
		return;
	RB_FOREACH(neighbor, pim_neighbor_tree, &pim_iface->neighbors)
		watch(bfd, pim_iface, &neighbor->address);
	SLIST_FOREACH(peer, &pim_iface->light.peers, link)
		watch(bfd, pim_iface, &peer->address);
}

static void iface_stopping(struct pim_extension *self, struct pim_iface *pim_iface)
{
	struct bfd *bfd = bfd_of(self);
	struct bfd_session *session;

	while ((session = bfd_session_first(bfd, pim_iface)))
		bfd_session_free(session);
	bfd_listener_review(&bfd->listeners[pim_iface->family]);
}

static void read_hello(struct pim_extension *self, struct pim_neighbor *neighbor,
		       struct reader options, bool started)
{
	(void)options;
	(void)started;
	if (bfd_iface_settings(neighbor->pim_iface->iface->config)->enabled)
		watch(bfd_of(self), neighbor->pim_iface, &neighbor->address);
}

static void neighbor_removed(struct pim_extension *self, struct pim_neighbor *neighbor)
{
	struct bfd_session *session = bfd_session_find(
		bfd_of(self), neighbor->pim_iface->iface->link.ifindex, &neighbor->address);

	if (session && !timer_is_running(&session->end_timer))
		bfd_session_retire(session);
}

static void *create(struct core *core)
{
	struct pim *pim = pim_instance(core);
	struct bfd *bfd = core_alloc(core, sizeof(*bfd));

	if (!bfd)
		return NULL;
	bfd->core = core;
	bfd->pim = pim;
	bfd->extension = (struct pim_extension){
		.iface_changed = iface_changed,
		.iface_stopping = iface_stopping,
		.read_hello = read_hello,
		.neighbor_removed = neighbor_removed,
	};
	FOREACH_FAMILY(family)
		bfd_listener_init(&bfd->listeners[family], bfd, family);
	pim_extend(pim, &bfd->extension);
	return bfd;
}

static void destroy(void *self)
{
	struct bfd *bfd = self;

	pim_retract(bfd->pim, &bfd->extension);
	FOREACH_FAMILY(family)
		bfd_listener_close(&bfd->listeners[family]);
	memory_free(bfd);
}

static void leave(void *self)
{
	bfd_sessions_sign_off(self);
}

const struct protocol bfd_protocol = {
	.limits = &bfd_limits_part,
	.iface_settings = &bfd_iface_part,
	.create = create,
	.leave = leave,
	.free = destroy,
};
