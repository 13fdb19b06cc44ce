#include "proto/bfd/session.h"

#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "proto/bfd/bfd.h"
#include "proto/bfd/settings.h"
#include "proto/bfd/source.h"

#define US_PER_MS 1000
#define SLOW_TX_US 1000000U /* §6.8.3: while the session is not Up */
#define RETIRE_MAX_MS SECONDS(60)

/* §6.8.1 */
static const struct bfd_packet unheard = {.state = BFD_DOWN, .required_min_rx_us = 1};

static int peer_compare(const struct bfd_session *a, const struct bfd_session *b)
{
	return a->ifindex != b->ifindex ? COMPARE(a->ifindex, b->ifindex)
					: addr_compare(&a->peer, &b->peer);
}

static int discriminator_compare(const struct bfd_session *a, const struct bfd_session *b)
{
	return COMPARE(a->discriminator, b->discriminator);
}

RB_GENERATE_LOCAL(bfd_peer_tree, bfd_session, peer_node, peer_compare)
RB_GENERATE_LOCAL(bfd_discriminator_tree, bfd_session, discriminator_node, discriminator_compare)

struct bfd_session *bfd_session_find(struct bfd *bfd, uint32_t ifindex, const struct addr *peer)
{
	struct bfd_session key = {.ifindex = ifindex, .peer = *peer};

	return RB_FIND(bfd_peer_tree, &bfd->by_peer, &key);
}

struct bfd_session *bfd_session_by_discriminator(struct bfd *bfd, uint32_t discriminator)
{
	struct bfd_session key = {.discriminator = discriminator};

	return RB_FIND(bfd_discriminator_tree, &bfd->by_discriminator, &key);
}

struct bfd_session *bfd_session_after(struct bfd *bfd, uint32_t ifindex, const struct addr *peer)
{
	struct bfd_session key = {.ifindex = ifindex, .peer = *peer};
	struct bfd_session *session = RB_NFIND(bfd_peer_tree, &bfd->by_peer, &key);

	return session && !peer_compare(session, &key) ? RB_NEXT(bfd_peer_tree, NULL, session)
						       : session;
}

struct bfd_session *bfd_session_first(struct bfd *bfd, const struct pim_iface *pim_iface)
{
	struct addr lowest = addr_unspecified(pim_iface->family);
	struct bfd_session *session =
		bfd_session_after(bfd, pim_iface->iface->link.ifindex, &lowest);

	return session && session->pim_iface == pim_iface ? session : NULL;
}

struct bfd_session *bfd_session_next(struct bfd_session *session)
{
	struct bfd_session *next = RB_NEXT(bfd_peer_tree, NULL, session);

	return next && next->pim_iface == session->pim_iface ? next : NULL;
}

static struct clock *clock_of(const struct bfd_session *session)
{
	return session->bfd->core->clock;
}

static const char *link_name(const struct bfd_session *session)
{
	return session->pim_iface->iface->link.name;
}

static time_ms round_up_to_ms(int64_t duration_us)
{
	return (duration_us + US_PER_MS - 1) / US_PER_MS;
}

static bool remote_demand_is_active(const struct bfd_session *session)
{
	return session->remote.demand && session->state == BFD_UP &&
	       session->remote.state == BFD_UP;
}

/* §6.8.7 */
time_ms bfd_session_transmit_interval_ms(const struct bfd_session *session)
{
	if (!session->remote.required_min_rx_us ||
	    (remote_demand_is_active(session) && session->poll != BFD_POLL_SENDING))
		return TIME_NEVER;
	return round_up_to_ms(
		MAX(session->in_force.desired_min_tx_us, session->remote.required_min_rx_us));
}

/* §6.8.4 */
time_ms bfd_session_detection_time_ms(const struct bfd_session *session)
{
	if (!session->remote.my_discriminator)
		return TIME_NEVER;
	return round_up_to_ms(
		(int64_t)session->remote.detect_mult *
		MAX(session->in_force.required_min_rx_us, session->remote.desired_min_tx_us));
}

static void set_problem(struct bfd_session *session, const char *problem)
{
	if (memory_replace_text(&session->problem, problem) && problem)
		log_warning("%s: BFD with %s: %s", link_name(session), ADDR_TEXT(&session->peer),
			    problem);
}

static void close_sender(struct bfd_session *session)
{
	if (session->sender)
		session->bfd->core->platform->datagrams->sender_close(session->sender);
	session->sender = NULL;
}

static bool open_sender(struct bfd_session *session, struct error *error)
{
	struct datagram_platform *platform = session->bfd->core->platform->datagrams;
	struct datagram_path path = {session->ifindex, session->source, session->peer, BFD_PORT};

	if (!session->sender)
		session->sender = platform->sender_open(platform, &path, error);
	return session->sender != NULL;
}

static void update_source(struct bfd_session *session)
{
	struct addr source = bfd_choose_source(session->pim_iface, &session->peer);

	if (!addr_equal(&source, &session->source))
		close_sender(session);
	session->source = source;
}

static void send_packet(struct bfd_session *session, bool final)
{
	struct iface *iface = session->pim_iface->iface;
	const struct bfd_packet packet = {
		.diagnostic = session->diagnostic,
		.state = session->state,
		.poll = !final && session->poll == BFD_POLL_SENDING,
		.final = final,
		.detect_mult = session->advertised.detect_mult,
		.my_discriminator = session->discriminator,
		.your_discriminator = session->remote.my_discriminator,
		.desired_min_tx_us = session->advertised.desired_min_tx_us,
		.required_min_rx_us = session->advertised.required_min_rx_us,
	};
	uint8_t bytes[BFD_PACKET_SIZE];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct error error;

	/* Our Down would break the session that the port's holder may have with this peer. */
	if (!session->bfd->listeners[session->peer.family].socket || !iface->link.up)
		return;
	bfd_encode(&writer, &packet);

	bool sent = open_sender(session, &error) &&
		    iface->core->platform->datagrams->send(session->sender,
							   writer_since(&writer, 0), &error);
	set_problem(session, sent ? NULL : error.text);
	iface_count(iface, sent ? COUNTER_BFD_SENT : COUNTER_SEND_FAILED);
	session->packets_sent += sent;
}

/* §6.8.7. Counted from the last packet, so that a shorter interval holds at once (§6.8.3). */
static void schedule(struct bfd_session *session)
{
	time_ms interval_ms = bfd_session_transmit_interval_ms(session);

	if (interval_ms == session->scheduled_ms && timer_is_running(&session->transmit_timer))
		return;
	session->scheduled_ms = interval_ms;
	timer_stop(&session->transmit_timer);
	if (interval_ms == TIME_NEVER)
		return;

	time_ms longest_ms =
		session->advertised.detect_mult == 1 ? interval_ms * 9 / 10 : interval_ms;
	time_ms gap_ms = random_between_ms(&session->bfd->core->random,
					   interval_ms - interval_ms / 4, longest_ms);
	timer_start_punctual(clock_of(session), &session->transmit_timer,
			     session->sent_ms + gap_ms - clock_of(session)->now_ms);
}

static void transmit(struct bfd_session *session)
{
	send_packet(session, false);
	session->sent_ms = clock_of(session)->now_ms;
	timer_stop(&session->transmit_timer);
	schedule(session);
}

static void transmit_timer_expired(struct timer *timer)
{
	struct bfd_session *session = CONTAINER_OF(timer, struct bfd_session, transmit_timer);

	/* A source that is borrowed from lo comes and goes with no word to this interface. */
	if (session->state == BFD_DOWN)
		update_source(session);
	transmit(session);
}

static struct bfd_timing wanted_timing(const struct bfd_session *session)
{
	const struct bfd_config *config = bfd_iface_settings(session->pim_iface->iface->config);
	uint32_t tx_us = (uint32_t)config->transmit_interval_ms * US_PER_MS;

	return (struct bfd_timing){session->state == BFD_UP ? tx_us : MAX(tx_us, SLOW_TX_US),
				   (uint32_t)config->receive_interval_ms * US_PER_MS,
				   (uint8_t)config->multiplier};
}

/* §6.8.3: while Up, sending more slowly and expecting packets sooner wait for the peer's Final. */
static void update_timing(struct bfd_session *session)
{
	struct bfd_timing old = session->advertised, wanted = wanted_timing(session);
	bool up = session->state == BFD_UP;

	if (up && session->poll != BFD_POLL_NONE)
		return;
	session->advertised = session->in_force = wanted;
	if (wanted.desired_min_tx_us != old.desired_min_tx_us ||
	    wanted.required_min_rx_us != old.required_min_rx_us ||
	    wanted.detect_mult != old.detect_mult)
		session->poll = BFD_POLL_SENDING;
	if (!up)
		return;
	session->in_force.desired_min_tx_us = MIN(old.desired_min_tx_us, wanted.desired_min_tx_us);
	session->in_force.required_min_rx_us =
		MAX(old.required_min_rx_us, wanted.required_min_rx_us);
}

/* The caller sends a packet, so that the peer need not wait for the news. */
static void set_state(struct bfd_session *session, enum bfd_state state,
		      enum bfd_diagnostic diagnostic)
{
	log_at(state == BFD_UP || session->state == BFD_UP ? LOG_LEVEL_INFO : LOG_LEVEL_DEBUG,
	       "%s: BFD with %s is %s%s%s", link_name(session), ADDR_TEXT(&session->peer),
	       bfd_state_name(state), diagnostic ? ": " : "",
	       diagnostic ? bfd_diagnostic_text(diagnostic) : "");
	if (session->state == BFD_UP)
		session->last_up_ms = clock_of(session)->now_ms;
	session->state = state;
	session->diagnostic = diagnostic;
	session->changed_ms = clock_of(session)->now_ms;
	update_timing(session);
}

static void report(struct bfd_session *session, enum bfd_event event)
{
	if (event == BFD_EVENT_FAILED) {
		session->failures++;
		iface_count(session->pim_iface->iface, COUNTER_BFD_FAILED);
	}
	session->handler(session, event);
}

static void detection_timer_expired(struct timer *timer)
{
	struct bfd_session *session = CONTAINER_OF(timer, struct bfd_session, detection_timer);

	/* The silence may be our own: a stalled loop leaves the peer's packets in the socket. */
	bfd_listener_drain(&session->bfd->listeners[session->peer.family]);
	if (timer_is_running(timer))
		return;

	enum bfd_state old = session->state;
	session->remote = unheard;
	if (old != BFD_INIT && old != BFD_UP) {
		schedule(session);
		return;
	}
	set_state(session, BFD_DOWN, BFD_DIAGNOSTIC_TIME_EXPIRED);
	transmit(session);
	if (old == BFD_UP)
		report(session, BFD_EVENT_FAILED);
}

/* §6.2, by our state and then the received one. */
static const enum bfd_state transitions[BFD_STATE_COUNT][BFD_STATE_COUNT] = {
	/*            AdminDown Down      Init    Up */
	[BFD_DOWN] = {BFD_DOWN, BFD_INIT, BFD_UP, BFD_DOWN},
	[BFD_INIT] = {BFD_DOWN, BFD_INIT, BFD_UP, BFD_UP},
	[BFD_UP] = {BFD_DOWN, BFD_DOWN, BFD_UP, BFD_UP},
};

static void take_packet(struct bfd_session *session, const struct bfd_packet *packet)
{
	bool renamed = packet->my_discriminator != session->remote.my_discriminator;

	session->remote = *packet;
	if (packet->final && session->poll == BFD_POLL_SENDING) {
		session->poll = BFD_POLL_ANSWERED;
		session->in_force = session->advertised;
	} else if (!packet->final && session->poll == BFD_POLL_ANSWERED) {
		session->poll = BFD_POLL_NONE;
	}
	/* §6.6: in Demand mode any change to our packets needs a Poll. */
	if (renamed && remote_demand_is_active(session))
		session->poll = BFD_POLL_SENDING;
}

/* §6.8.6 */
bool bfd_session_receive(struct bfd_session *session, const struct bfd_packet *packet)
{
	enum bfd_state old = session->state, state = transitions[old][packet->state];

	take_packet(session, packet);
	if (old == BFD_ADMIN_DOWN) {
		schedule(session);
		return false;
	}
	session->packets_received++;
	if (state != old)
		set_state(session, state,
			  state == BFD_DOWN ? BFD_DIAGNOSTIC_NEIGHBOR_DOWN : BFD_DIAGNOSTIC_NONE);
	else
		update_timing(session);
	timer_start(clock_of(session), &session->detection_timer,
		    bfd_session_detection_time_ms(session));

	if (packet->poll)
		send_packet(session, true);
	else if (state != old)
		transmit(session);
	schedule(session);

	if (packet->state == BFD_ADMIN_DOWN)
		report(session, BFD_EVENT_DISABLED);
	else if (state != old && state == BFD_UP)
		report(session, BFD_EVENT_UP);
	else if (state != old && old == BFD_UP)
		report(session, BFD_EVENT_FAILED);
	else if (packet->state == BFD_DOWN && packet->diagnostic == BFD_DIAGNOSTIC_PATH_DOWN)
		report(session, BFD_EVENT_PATH_DOWN);
	return true;
}

static void set_kept(struct bfd_session *session, bool kept)
{
	if (session->kept)
		LIST_REMOVE(session, kept_link);
	if (kept)
		LIST_INSERT_HEAD(&session->bfd->kept, session, kept_link);
	session->kept = kept;
}

static void disable(struct bfd_session *session)
{
	/* A peer takes AdminDown for no failure, but our forwarding is ending. */
	bool leaving = session->bfd->core->ending == CORE_LEAVING;

	if (session->state == BFD_ADMIN_DOWN ||
	    (leaving && session->diagnostic == BFD_DIAGNOSTIC_ADMIN_DOWN))
		return;
	set_state(session, leaving ? BFD_DOWN : BFD_ADMIN_DOWN, BFD_DIAGNOSTIC_ADMIN_DOWN);
	transmit(session);
}

void bfd_sessions_sign_off(struct bfd *bfd)
{
	struct bfd_session *session;

	RB_FOREACH(session, bfd_peer_tree, &bfd->by_peer)
		disable(session);
}

void bfd_session_retire(struct bfd_session *session)
{
	if (session->state == BFD_ADMIN_DOWN)
		return;
	disable(session);

	/* The peer's Detection Time, now that we send slowly. One that is silent is not waited for.
	 */
	time_ms linger_ms = session->advertised.detect_mult *
			    round_up_to_ms(MAX(session->advertised.desired_min_tx_us,
					       session->remote.required_min_rx_us));
	linger_ms =
		MAX(linger_ms, timer_remaining_ms(clock_of(session), &session->detection_timer));
	timer_start(clock_of(session), &session->end_timer,
		    session->remote.my_discriminator ? MIN(linger_ms, RETIRE_MAX_MS) : 0);
}

static void end_timer_expired(struct timer *timer)
{
	struct bfd_session *session = CONTAINER_OF(timer, struct bfd_session, end_timer);

	if (session->state == BFD_ADMIN_DOWN)
		bfd_session_free(session);
	else
		bfd_session_retire(session);
}

void bfd_session_keep(struct bfd_session *session, time_ms duration_ms)
{
	set_kept(session, true);
	timer_start(clock_of(session), &session->end_timer, duration_ms);
}

void bfd_session_enable(struct bfd_session *session)
{
	set_kept(session, false);
	timer_stop(&session->end_timer);
	if (session->state != BFD_ADMIN_DOWN)
		return;
	/* What discarded packets have told us of the peer must expire too. */
	if (session->remote.my_discriminator)
		timer_lower(clock_of(session), &session->detection_timer,
			    bfd_session_detection_time_ms(session));
	set_state(session, BFD_DOWN, BFD_DIAGNOSTIC_NONE);
	transmit(session);
}

void bfd_session_reconfigure(struct bfd_session *session)
{
	time_ms old_ms = bfd_session_detection_time_ms(session);

	update_source(session);
	update_timing(session);
	schedule(session);
	if (timer_is_running(&session->detection_timer))
		timer_start(clock_of(session), &session->detection_timer,
			    timer_remaining_ms(clock_of(session), &session->detection_timer) +
				    bfd_session_detection_time_ms(session) - old_ms);
}

struct bfd_session *bfd_session_new(struct bfd *bfd, struct pim_iface *pim_iface,
				    const struct addr *peer, bfd_session_handler *handler)
{
	struct bfd_session *session = core_alloc(bfd->core, sizeof(*session));

	if (!session)
		return NULL;
	*session = (struct bfd_session){
		.bfd = bfd,
		.pim_iface = pim_iface,
		.handler = handler,
		.ifindex = pim_iface->iface->link.ifindex,
		.peer = *peer,
		.source = bfd_choose_source(pim_iface, peer),
		.state = BFD_DOWN,
		.remote = unheard,
		.changed_ms = bfd->core->clock->now_ms,
	};
	session->advertised = session->in_force = wanted_timing(session);
	do
		session->discriminator = random_u32(&bfd->core->random);
	while (!session->discriminator ||
	       RB_INSERT(bfd_discriminator_tree, &bfd->by_discriminator, session));
	RB_INSERT(bfd_peer_tree, &bfd->by_peer, session);
	bfd->session_count++;
	quota_take(pim_iface->iface, &bfd_session_quota);

	timer_init(&session->transmit_timer, transmit_timer_expired);
	timer_init(&session->detection_timer, detection_timer_expired);
	timer_init(&session->end_timer, end_timer_expired);
	timer_start(bfd->core->clock, &session->transmit_timer, 0);
	return session;
}

void bfd_session_free(struct bfd_session *session)
{
	struct bfd *bfd = session->bfd;

	disable(session);
	set_kept(session, false);
	close_sender(session);
	timer_stop(&session->transmit_timer);
	timer_stop(&session->detection_timer);
	timer_stop(&session->end_timer);
	RB_REMOVE(bfd_peer_tree, &bfd->by_peer, session);
	RB_REMOVE(bfd_discriminator_tree, &bfd->by_discriminator, session);
	bfd->session_count--;
	quota_return(bfd->core, session->pim_iface->iface->link.ifindex, &bfd_session_quota);
	bfd_listener_review(&bfd->listeners[session->peer.family]);
	memory_free(session->problem);
	memory_free(session);
}
