#include "proto/reflect/election.h"

/* Every host on the link has to read a Hello, so they are rare while nobody needs them. */
#define PERIOD_ALONE_S 20
#define PERIOD_S 2
#define REPEAT_MS 100
#define TRIGGERED_PER_SECOND 10
#define LISTEN_MS 300
#define LISTEN_MAX_MS SECONDS(5)
/* A root that has died is passed around a ring until its distance reaches this. */
#define DISTANCE_MAX 16

#define FOREACH_PEER(peer, of_link)                                   \
	for (__auto_type(peer) = &(of_link)->peers[0];                \
	     (peer) < (of_link)->peers + REFLECT_PEERS_MAX; (peer)++) \
		if ((peer)->link)

/* In both of these the lower one is the better. */
static int id_compare(const struct mdns_reflector_id *a, const struct mdns_reflector_id *b)
{
	if (a->link_count != b->link_count)
		return COMPARE(b->link_count, a->link_count);
	if (a->router_id != b->router_id)
		return COMPARE(a->router_id, b->router_id);
	return COMPARE(a->nonce, b->nonce);
}

static int hello_compare(const struct mdns_hello *a, const struct mdns_hello *b)
{
	int order = id_compare(&a->root, &b->root);

	if (!order)
		order = COMPARE(a->distance, b->distance);
	if (!order)
		order = id_compare(&a->sender, &b->sender);
	return order ? order : COMPARE(a->port, b->port);
}

/*
 * A link that has just come up is not alone before the others have had their turn. They would
 * otherwise wait out a lone reflector's holdtime if it went down again.
 */
static unsigned period_s(const struct reflect_link *link)
{
	if (reflect_now_ms(link) - link->joined_ms < SECONDS(2 * PERIOD_S))
		return PERIOD_S;
	FOREACH_PEER(peer, link)
	return PERIOD_S;
	return PERIOD_ALONE_S;
}

static struct mdns_hello own_hello(const struct reflect_link *link)
{
	const struct reflect_domain *domain = link->domain;

	return (struct mdns_hello){
		.family = domain->family,
		.designated = link->role == REFLECT_DESIGNATED,
		.holdtime_s = (uint8_t)(period_s(link) * 7 / 2),
		.root = domain->root,
		.distance = domain->distance,
		.sender = domain->self,
		.port = link->iface->link.ifindex,
	};
}

static void send_hello(struct reflect_link *link, const struct mdns_hello *hello)
{
	uint8_t bytes[MDNS_HELLO_SIZE_MAX];

	reflect_link_send(link, link->group_socket, NULL,
			  mdns_hello_encode(writer_make(bytes, sizeof(bytes)), hello));
}

static void hello_timer_expired(struct timer *timer)
{
	struct reflect_link *link = CONTAINER_OF(timer, struct reflect_link, hello_timer);
	struct mdns_hello hello = own_hello(link);
	time_ms delay_ms = REPEAT_MS;

	if (rate_bucket_take(&link->hello_bucket, reflect_now_ms(link), TRIGGERED_PER_SECOND, 1)) {
		send_hello(link, &hello);
		link->hello_sent_ms = reflect_now_ms(link);
		if (link->hello_repeats)
			link->hello_repeats--;
		else
			delay_ms = SECONDS(period_s(link));
	}
	timer_start_punctual(link->domain->core->clock, timer, delay_ms);
}

/* Twice, since one may be lost. */
static void trigger_hello(struct reflect_link *link)
{
	link->hello_repeats = 1;
	timer_start_punctual(link->domain->core->clock, &link->hello_timer, 0);
}

bool election_is_own(const struct reflect_peer *peer)
{
	return peer->hello.sender.nonce == peer->link->domain->self.nonce;
}

/* Of two ports of our own only the number counts: the rest of the Hello may be out of date. */
static struct mdns_hello offer_of(const struct reflect_peer *peer)
{
	struct mdns_hello offer = election_is_own(peer) ? own_hello(peer->link) : peer->hello;

	offer.port = peer->hello.port;
	return offer;
}

const struct reflect_peer *election_winner(const struct reflect_link *link)
{
	const struct reflect_peer *winner = NULL;
	struct mdns_hello best = own_hello(link);

	FOREACH_PEER(peer, link)
	{
		struct mdns_hello offer = offer_of(peer);

		if (peer->hello.designated && hello_compare(&offer, &best) < 0) {
			best = offer;
			winner = peer;
		}
	}
	return winner;
}

/*
 * Sets the domain's root and distance. Returns the link toward the root, or NULL at the root. What
 * we were before we lost a link is a root like any other, for as long as others believe in it.
 */
static const struct reflect_link *find_root(struct reflect_domain *domain)
{
	struct mdns_hello best = {.root = domain->self};
	const struct reflect_link *link, *toward = NULL;

	TAILQ_FOREACH(link, &domain->links, in_domain) {
		FOREACH_PEER(peer, link)
		{
			const struct mdns_hello *offer = &peer->hello;

			if (offer->designated && !election_is_own(peer) &&
			    offer->distance < DISTANCE_MAX && hello_compare(offer, &best) < 0) {
				best = *offer;
				toward = link;
			}
		}
	}
	domain->root = best.root;
	domain->distance = toward ? best.distance + 1 : 0;
	return toward;
}

static void listen_timer_expired(struct timer *timer)
{
	struct reflect_link *link = CONTAINER_OF(timer, struct reflect_link, listen_timer);

	log_info("%s: reflecting mDNS in %s", link->iface->link.name,
		 family_name(link->domain->family));
}

/* A port stops at once, but starts only when the tree has been still for a moment. */
static void set_role(struct reflect_link *link, enum reflect_role role, bool tree_changed)
{
	struct clock *clock = link->domain->core->clock;
	bool starts = link->role == REFLECT_STANDBY && role != REFLECT_STANDBY;
	bool stops = link->role != REFLECT_STANDBY && role == REFLECT_STANDBY;

	if (starts || stops)
		link->role_since_ms = clock->now_ms;
	if (stops) {
		log_info("%s: leaving mDNS in %s to the reflector at %s", link->iface->link.name,
			 family_name(link->domain->family),
			 ADDR_TEXT(&election_winner(link)->address));
		timer_stop(&link->listen_timer);
	} else if (starts || (tree_changed && timer_is_running(&link->listen_timer) &&
			      clock->now_ms - link->role_since_ms < LISTEN_MAX_MS)) {
		timer_start_patient(clock, &link->listen_timer, LISTEN_MS);
	}
	if (tree_changed || role != link->role)
		trigger_hello(link);
	link->role = role;
}

void election_run(struct reflect_domain *domain)
{
	struct mdns_hello before = {
		.root = domain->root, .distance = domain->distance, .sender = domain->self};
	struct reflect_link *link;
	size_t count = 0;

	TAILQ_FOREACH(link, &domain->links, in_domain)
		count++;
	domain->self.link_count = (uint8_t)MIN(count, UINT8_MAX);
	domain->self.router_id = addr_to_u32(&domain->core->router_id);

	const struct reflect_link *toward_root = find_root(domain);
	struct mdns_hello after = {
		.root = domain->root, .distance = domain->distance, .sender = domain->self};
	TAILQ_FOREACH(link, &domain->links, in_domain) {
		enum reflect_role role =
			election_winner(link) ? REFLECT_STANDBY : REFLECT_DESIGNATED;

		set_role(link, link == toward_root ? REFLECT_TO_ROOT : role,
			 hello_compare(&before, &after) != 0);
	}
}

static void forget(struct reflect_peer *peer)
{
	timer_stop(&peer->expiry_timer);
	peer->link = NULL;
}

static void peer_expired(struct timer *timer)
{
	struct reflect_peer *peer = CONTAINER_OF(timer, struct reflect_peer, expiry_timer);
	struct reflect_domain *domain = peer->link->domain;

	forget(peer);
	election_run(domain);
}

/* The sender's place, or else a free one, or NULL. */
static struct reflect_peer *place_for(struct reflect_link *link, const struct mdns_hello *hello)
{
	struct reflect_peer *place = NULL;

	for (struct reflect_peer *peer = link->peers; peer < link->peers + REFLECT_PEERS_MAX;
	     peer++) {
		if (!peer->link)
			place = place ? place : peer;
		else if (peer->hello.sender.nonce == hello->sender.nonce &&
			 peer->hello.port == hello->port)
			return peer;
	}
	return place;
}

void election_receive(struct reflect_link *link, const struct addr *source,
		      const struct mdns_hello *hello)
{
	struct reflect_domain *domain = link->domain;
	struct reflect_peer *peer = place_for(link, hello);

	/* An access point may hand a port its own Hello back. */
	if (hello->family != domain->family ||
	    (hello->sender.nonce == domain->self.nonce && hello->port == link->iface->link.ifindex))
		return;
	if (!peer) {
		iface_count(link->iface, COUNTER_MDNS_PEER_LIMIT);
		return;
	}

	bool is_news = !peer->link || peer->hello.designated != hello->designated ||
		       hello_compare(&peer->hello, hello) != 0;
	if (!peer->link && hello->holdtime_s)
		trigger_hello(link);
	forget(peer);
	if (hello->holdtime_s) {
		*peer = (struct reflect_peer){.link = link, .address = *source, .hello = *hello};
		timer_init(&peer->expiry_timer, peer_expired);
		timer_start_patient(domain->core->clock, &peer->expiry_timer,
				    SECONDS(hello->holdtime_s));
	}
	if (is_news || !hello->holdtime_s)
		election_run(domain);
	/* A rival whose link has just come back has forgotten us, though we remember it. */
	if (hello->designated && hello->holdtime_s && link->role == REFLECT_DESIGNATED)
		trigger_hello(link);
}

void election_suspect_loop(struct reflect_link *link)
{
	if (reflect_now_ms(link) - link->hello_sent_ms >= SECONDS(PERIOD_S))
		trigger_hello(link);
}

bool election_knows(const struct reflect_link *link, const struct addr *address)
{
	FOREACH_PEER(peer, link)
	{
		if (addr_equal(&peer->address, address))
			return true;
	}
	return false;
}

void election_join(struct reflect_link *link)
{
	struct reflect_domain *domain = link->domain;

	while (!domain->self.nonce)
		domain->self.nonce = random_u32(&domain->core->random);
	link->joined_ms = reflect_now_ms(link);
	timer_init(&link->hello_timer, hello_timer_expired);
	timer_init(&link->listen_timer, listen_timer_expired);
	TAILQ_INSERT_TAIL(&domain->links, link, in_domain);
	election_run(domain);
}

/* Also at a hand-over: unlike forwarding, reflection does not outlast the agent. */
void election_leave(struct reflect_link *link)
{
	struct mdns_hello goodbye = own_hello(link);

	goodbye.holdtime_s = 0;
	if (link->iface->link.up)
		send_hello(link, &goodbye);
	FOREACH_PEER(peer, link)
	forget(peer);
	timer_stop(&link->hello_timer);
	timer_stop(&link->listen_timer);
	TAILQ_REMOVE(&link->domain->links, link, in_domain);
	election_run(link->domain);
}
