#include "proto/bfd/listener.h"

#include <string.h>

#include "lib/base/log.h"
#include "proto/bfd/bfd.h"
#include "proto/bfd/settings.h"
#include "proto/pim/light.h"

#define RETRY_MS 1000
#define PACKETS_PER_TURN 64
/* More than a socket holds, yet an end to a flood. */
#define PACKETS_PER_DRAIN 8192

/* RFC 5881 §3, and §6: on a point-to-point link the source address says nothing. */
static struct bfd_session *find_by_address(struct bfd *bfd, const struct iface *iface,
					   const struct addr *source)
{
	const struct pim_iface *pim_iface = pim_iface_on(iface, source->family);
	struct bfd_session *session = bfd_session_find(bfd, iface->link.ifindex, source);

	if (session || !pim_iface || !iface->link.point_to_point)
		return session;

	/* One that nobody needs may be for the peer's old address. */
	for (struct bfd_session *each = bfd_session_first(bfd, pim_iface); each;
	     each = bfd_session_next(each)) {
		if (timer_is_running(&each->end_timer))
			continue;
		if (session)
			return NULL;
		session = each;
	}
	return session;
}

/* RFC 5880 §6.8.6. Returns what the packet counts as. */
static enum counter handle(struct bfd *bfd, struct iface *iface, const struct datagram *datagram)
{
	struct bfd_packet packet;
	enum wire_error error = bfd_decode(reader_make(datagram->bytes, datagram->size), &packet);

	if (error == WIRE_BAD_VERSION)
		return COUNTER_BFD_BAD_VERSION;
	if (error)
		return error == WIRE_BAD_VALUE ? COUNTER_BFD_BAD_FIELD : COUNTER_BFD_BAD_LENGTH;

	struct bfd_session *session =
		packet.your_discriminator
			? bfd_session_by_discriminator(bfd, packet.your_discriminator)
			: find_by_address(bfd, iface, &datagram->source);
	if (!session)
		return COUNTER_BFD_NO_SESSION;
	if (session->pim_iface != pim_iface_on(iface, datagram->source.family))
		return COUNTER_BFD_WRONG_LINK;
	if (datagram->ttl != DATAGRAM_TTL)
		return COUNTER_BFD_BAD_TTL;
	if (packet.authenticated)
		return COUNTER_BFD_AUTHENTICATED;
	return bfd_session_receive(session, &packet) ? COUNTER_BFD_RECEIVED
						     : COUNTER_BFD_ADMIN_DOWN;
}

static void read_packets(struct bfd_listener *listener, size_t budget)
{
	struct core *core = listener->bfd->core;
	struct datagram datagram;

	while (budget-- && listener->socket &&
	       core->platform->datagrams->receive(listener->socket, &datagram)) {
		struct iface *iface = core_iface(core, datagram.ifindex);

		if (iface)
			iface_count(iface, handle(listener->bfd, iface, &datagram));
		else
			core->counters[COUNTER_BFD_NO_SESSION]++;
	}
}

static void readable(struct datagram_events *events)
{
	read_packets(CONTAINER_OF(events, struct bfd_listener, events), PACKETS_PER_TURN);
}

void bfd_listener_drain(struct bfd_listener *listener)
{
	read_packets(listener, PACKETS_PER_DRAIN);
}

static bool is_wanted(const struct bfd_listener *listener)
{
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &listener->bfd->core->ifaces) {
		const struct pim_iface *pim_iface = pim_iface_on(iface, listener->family);

		if (pim_iface &&
		    (bfd_session_first(listener->bfd, pim_iface) ||
		     (bfd_iface_settings(iface->config)->enabled && !pim_is_light(pim_iface))))
			return true;
	}
	return false;
}

static void open_port(struct bfd_listener *listener)
{
	struct core *core = listener->bfd->core;
	struct datagram_platform *platform = core->platform->datagrams;
	const char *family = family_name(listener->family);
	struct error error;

	listener->socket =
		platform->listen(platform, listener->family, BFD_PORT, &listener->events, &error);
	if (listener->socket) {
		if (listener->problem.text[0])
			log_info("BFD for %s has its port now", family);
		listener->problem.text[0] = '\0';
		return;
	}
	if (strcmp(error.text, listener->problem.text) != 0)
		log_error(
			"BFD for %s cannot run: %s. Routing goes on without it; free the port, or "
			"set \"bfd: false\"",
			family, error.text);
	listener->problem = error;
	timer_start(core->clock, &listener->review_timer, RETRY_MS);
}

static void review_timer_expired(struct timer *timer)
{
	struct bfd_listener *listener = CONTAINER_OF(timer, struct bfd_listener, review_timer);

	if (!is_wanted(listener))
		bfd_listener_close(listener);
	else if (!listener->socket)
		open_port(listener);
}

void bfd_listener_review(struct bfd_listener *listener)
{
	timer_lower(listener->bfd->core->clock, &listener->review_timer, 0);
}

void bfd_listener_init(struct bfd_listener *listener, struct bfd *bfd, enum family family)
{
	*listener = (struct bfd_listener){.bfd = bfd, .family = family, .events = {readable}};
	timer_init(&listener->review_timer, review_timer_expired);
}

void bfd_listener_close(struct bfd_listener *listener)
{
	if (listener->socket)
		listener->bfd->core->platform->datagrams->listener_close(listener->socket);
	listener->socket = NULL;
	listener->problem.text[0] = '\0';
	timer_stop(&listener->review_timer);
}
