#include "sim/model/udp.h"

#include <stdlib.h>
#include <string.h>

#include "lib/base/memory.h"
#include "sim/model/world.h"

/* Both come from the agent's allocator, so that one left open fails the test. */
struct datagram_listener {
	struct datagram_listener **slot;
	struct datagram_events *events;
	struct sim_datagrams waiting;
};

struct datagram_sender {
	struct sim_port *port;
	struct datagram_path path;
};

static struct sim_datagrams in_flight = TAILQ_HEAD_INITIALIZER(in_flight);
static struct sim_datagrams heard = TAILQ_HEAD_INITIALIZER(heard);

static void free_all(struct sim_datagrams *queue)
{
	struct sim_datagram *each, *next;

	TAILQ_FOREACH_SAFE(each, queue, link, next) {
		timer_stop(&each->timer);
		free(each);
	}
	TAILQ_INIT(queue);
}

static void deliver(struct timer *timer)
{
	struct sim_datagram *arrived = CONTAINER_OF(timer, struct sim_datagram, timer);
	struct sim_port *to = arrived->to;

	TAILQ_REMOVE(&in_flight, arrived, link);
	if (!to->router) {
		TAILQ_INSERT_TAIL(&heard, arrived, link);
		return;
	}

	struct datagram_listener *listener =
		to->router->udp.listeners[arrived->datagram.source.family];
	if (!listener || to->deaf || to->lan->down) {
		free(arrived);
		return;
	}
	TAILQ_INSERT_TAIL(&listener->waiting, arrived, link);
	if (!to->router->udp.stalled)
		listener->events->readable(listener->events);
}

void sim_udp_send(struct sim_port *to, const struct datagram *datagram)
{
	if (to->lan->down || random_u32(&sim.random) % 100 < to->lan->loss_percent)
		return;

	struct sim_datagram *copy = sim_alloc(sizeof(*copy));
	*copy = (struct sim_datagram){.to = to, .sent_ms = sim.clock.now_ms, .datagram = *datagram};
	copy->datagram.ifindex = to->ifindex;
	TAILQ_INSERT_TAIL(&in_flight, copy, link);
	timer_init(&copy->timer, deliver);
	timer_start(&sim.clock, &copy->timer,
		    random_between_ms(&sim.random, 1, 1 + to->lan->jitter_ms));
}

static struct datagram_listener *listener_open(struct datagram_platform *platform,
					       enum family family, uint16_t port,
					       struct datagram_events *events, struct error *error)
{
	struct sim_udp *udp = CONTAINER_OF(platform, struct sim_udp, platform);

	if (udp->port_taken || udp->listeners[family]) {
		error_set(error, "the test holds port %u", port);
		return NULL;
	}

	struct datagram_listener *listener = memory_alloc(sizeof(*listener));
	if (!listener) {
		error_set(error, "out of memory");
		return NULL;
	}
	listener->slot = &udp->listeners[family];
	listener->events = events;
	TAILQ_INIT(&listener->waiting);
	*listener->slot = listener;
	return listener;
}

static bool receive(struct datagram_listener *listener, struct datagram *out)
{
	struct sim_datagram *oldest = TAILQ_FIRST(&listener->waiting);

	if (!oldest)
		return false;
	*out = oldest->datagram;
	TAILQ_REMOVE(&listener->waiting, oldest, link);
	free(oldest);
	return true;
}

static void listener_close(struct datagram_listener *listener)
{
	*listener->slot = NULL;
	free_all(&listener->waiting);
	memory_free(listener);
}

static bool owns(const struct sim_port *port, const struct addr *address)
{
	struct addr loopback = port->router ? sim_loopback(port->router, address->family)
					    : addr_unspecified(address->family);

	for (size_t i = 0; i < port->address_count; i++) {
		if (addr_equal(&port->addresses[i].addr, address))
			return true;
	}
	return addr_equal(&loopback, address);
}

static struct datagram_sender *sender_open(struct datagram_platform *platform,
					   const struct datagram_path *path, struct error *error)
{
	struct sim_port *port =
		sim_port_at(CONTAINER_OF(platform, struct sim_router, udp.platform), path->ifindex);

	if (!owns(port, &path->source)) {
		error_set(error, "%s is not ours", ADDR_TEXT(&path->source));
		return NULL;
	}
	struct datagram_sender *sender =
		memory_copy(&(struct datagram_sender){port, *path}, sizeof(*sender));
	if (!sender)
		error_set(error, "out of memory");
	return sender;
}

static bool send_datagram(struct datagram_sender *sender, struct reader payload,
			  struct error *error)
{
	struct datagram datagram = {
		.source = sender->path.source, .ttl = DATAGRAM_TTL, .size = payload.left};
	struct sim_lan *lan = sender->port->lan;

	if (sender->port->router->refuses_sends)
		return error_set(error, "the test refuses it");
	memcpy(datagram.bytes, payload.next, payload.left);
	for (size_t i = 0; i < lan->port_count; i++) {
		if (owns(lan->ports[i], &sender->path.destination))
			sim_udp_send(lan->ports[i], &datagram);
	}
	return true;
}

static void sender_close(struct datagram_sender *sender)
{
	memory_free(sender);
}

void sim_udp_init(struct sim_udp *udp)
{
	udp->platform = (struct datagram_platform){
		.listen = listener_open,
		.receive = receive,
		.listener_close = listener_close,
		.sender_open = sender_open,
		.send = send_datagram,
		.sender_close = sender_close,
	};
}

const struct sim_datagrams *sim_udp_heard(void)
{
	return &heard;
}

void sim_udp_forget_heard(void)
{
	free_all(&heard);
}

void sim_udp_end(void)
{
	free_all(&in_flight);
	free_all(&heard);
}
