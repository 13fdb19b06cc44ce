#include "sim/model/delivery.h"

#include <stdlib.h>
#include <string.h>

#include "sim/model/unicast.h"

static struct sim_unicasts in_flight = TAILQ_HEAD_INITIALIZER(in_flight);
static struct sim_unicasts heard = TAILQ_HEAD_INITIALIZER(heard);

static bool has_address(const struct sim_port *port, const struct addr *address)
{
	for (size_t i = 0; i < port->address_count; i++) {
		if (addr_equal(&port->addresses[i].addr, address))
			return true;
	}
	return false;
}

static void pass_on(struct sim_router *router, const struct unicast_packet *packet)
{
	struct unicast_route route = {.hop_count = 1, .hops = {{.ifindex = packet->ifindex}}};

	if (!packet->ifindex)
		sim_unicast_lookup(&router->platform, &packet->destination, 0, &route);
	if (!route.hop_count)
		return;

	const struct next_hop *hop = &route.hops[0];
	struct sim_lan *lan = sim_port_at(router, hop->ifindex)->lan;
	bool on_link = addr_is_unspecified(&hop->gateway);
	for (size_t i = 0; i < lan->port_count; i++) {
		if (has_address(lan->ports[i], on_link ? &packet->destination : &hop->gateway))
			sim_deliver_unicast(lan->ports[i], packet);
	}
}

static void arrive(struct timer *timer)
{
	struct sim_unicast *arrived = CONTAINER_OF(timer, struct sim_unicast, timer);
	struct unicast_packet *packet = &arrived->packet;
	struct sim_router *router = arrived->to->router;

	TAILQ_REMOVE(&in_flight, arrived, link);
	arrived->arrived_ms = sim.clock.now_ms;
	if (!router) {
		TAILQ_INSERT_TAIL(&heard, arrived, link);
		return;
	}
	if ((router->router || router->unattended) && !arrived->to->deaf) {
		bool ours = router->router &&
			    core_has_address(router_core(router->router), &packet->destination);

		packet->ifindex = ours ? arrived->to->ifindex : 0;
		if (ours)
			router_receive_unicast(router->router, packet);
		else
			pass_on(router, packet);
	}
	free(arrived);
}

void sim_deliver_unicast(struct sim_port *to, const struct unicast_packet *packet)
{
	if (to->lan->down || random_u32(&sim.random) % 100 < to->lan->loss_percent)
		return;

	struct sim_unicast *copy = sim_alloc(sizeof(*copy) + packet->message.left);
	copy->to = to;
	copy->packet = *packet;
	memcpy(copy->bytes, packet->message.next, packet->message.left);
	copy->packet.message.next = copy->bytes;
	TAILQ_INSERT_TAIL(&in_flight, copy, link);
	timer_init(&copy->timer, arrive);
	timer_start(&sim.clock, &copy->timer,
		    random_between_ms(&sim.random, 1, 1 + to->lan->jitter_ms));
}

bool sim_send_unicast(struct platform *platform, const struct unicast_packet *packet)
{
	struct sim_router *router = CONTAINER_OF(platform, struct sim_router, platform);

	if (router->refuses_sends)
		return false;
	pass_on(router, packet);
	return true;
}

static void free_all(struct sim_unicasts *queue)
{
	struct sim_unicast *each, *next;

	TAILQ_FOREACH_SAFE(each, queue, link, next) {
		timer_stop(&each->timer);
		free(each);
	}
	TAILQ_INIT(queue);
}

const struct sim_unicasts *sim_unicasts_heard(void)
{
	return &heard;
}

void sim_unicasts_forget_heard(void)
{
	free_all(&heard);
}

void sim_delivery_end(void)
{
	free_all(&in_flight);
	free_all(&heard);
}
