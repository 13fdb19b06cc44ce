/* The protocol's row, and each link's life and sockets. */
#include "proto/reflect/reflect.h"

#include "lib/base/memory.h"
#include "proto/protocol.h"
#include "proto/reflect/election.h"
#include "proto/reflect/receive.h"
#include "proto/reflect/settings.h"

#define RETRY_MS 2000
#define MESSAGES_PER_TURN 32

struct reflector {
	struct reflect_domain domains[FAMILY_COUNT];
};

static struct datagram_platform *sockets_of(const struct reflect_link *link)
{
	return link->domain->core->platform->datagrams;
}

bool reflect_subnet_has(const struct iface *iface, const struct addr *address)
{
	const struct link *own = &iface->link;

	for (size_t i = 0; i < own->address_count; i++) {
		struct prefix subnet =
			prefix_make(&own->addresses[i].addr, own->addresses[i].length);

		if (prefix_contains(&subnet, address))
			return !addr_is_link_local(address);
	}
	return false;
}

bool reflect_link_send(struct reflect_link *link, struct link_socket *socket,
		       const struct endpoint *to, struct reader message)
{
	struct endpoint group = {mdns_group(link->domain->family), MDNS_PORT};
	struct error error;
	bool sent = sockets_of(link)->link_send(socket, to ? to : &group, message, &error);

	if (!to) {
		link->sends_refused = sent ? 0 : link->sends_refused + 1;
		memory_replace_text(&link->problem, sent ? NULL : error.text);
	}
	if (sent)
		return true;
	iface_count(link->iface, COUNTER_SEND_FAILED);
	log_debug("%s: mDNS: %s", link->iface->link.name, error.text);
	return false;
}

static void read_messages(struct reflect_link *link, struct link_socket *socket,
			  reflect_receiver *receive)
{
	uint8_t bytes[MDNS_PACKET_MAX + 1]; /* so that the decoder sees one that is too long */
	struct endpoint from;

	for (size_t i = 0; i < MESSAGES_PER_TURN; i++) {
		struct writer room = writer_make(bytes, sizeof(bytes));

		if (!sockets_of(link)->link_receive(socket, &room, &from))
			return;
		receive(link, &from, writer_since(&room, 0));
	}
}

static void group_readable(struct datagram_events *events)
{
	struct reflect_link *link = CONTAINER_OF(events, struct reflect_link, group_events);

	read_messages(link, link->group_socket, reflect_receive_multicast);
}

static void legacy_readable(struct datagram_events *events)
{
	struct reflect_link *link = CONTAINER_OF(events, struct reflect_link, legacy_events);

	read_messages(link, link->legacy_socket, reflect_receive_unicast);
}

static void close_sockets(struct reflect_link *link)
{
	if (link->group_socket)
		sockets_of(link)->link_close(link->group_socket);
	if (link->legacy_socket)
		sockets_of(link)->link_close(link->legacy_socket);
	link->group_socket = link->legacy_socket = NULL;
}

static void open_sockets(struct timer *timer)
{
	struct reflect_link *link = CONTAINER_OF(timer, struct reflect_link, open_timer);
	struct datagram_platform *platform = sockets_of(link);
	enum family family = link->domain->family;
	struct endpoint group = {mdns_group(family), MDNS_PORT},
			any = {addr_unspecified(family), 0};
	uint32_t ifindex = link->iface->link.ifindex;
	struct error error;

	link->legacy_socket =
		platform->link_open(platform, ifindex, &any, &link->legacy_events, &error);
	if (link->legacy_socket)
		link->group_socket =
			platform->link_open(platform, ifindex, &group, &link->group_events, &error);
	if (link->group_socket) {
		memory_replace_text(&link->problem, NULL);
		election_join(link);
		return;
	}
	close_sockets(link);
	if (memory_replace_text(&link->problem, error.text))
		log_error("%s: mDNS is not reflected in %s: %s", link->iface->link.name,
			  family_name(family), error.text);
	timer_start(link->domain->core->clock, timer, RETRY_MS);
}

/* Hosts cannot answer an address that is borrowed from another link, but a tunnel's far end can. */
static bool has_own_address(const struct iface *iface, enum family family)
{
	if (family == FAMILY_IPV6 || iface->link.point_to_point)
		return !addr_is_unspecified(&iface->address[family]);
	for (size_t i = 0; i < iface->link.address_count; i++) {
		if (iface->link.addresses[i].addr.family == family)
			return true;
	}
	return false;
}

static bool runs_on(const struct iface *iface, enum family family)
{
	const struct datagram_platform *platform = iface->core->platform->datagrams;

	return reflect_iface_settings(iface->config)->rule_count && platform &&
	       platform->link_open && has_own_address(iface, family);
}

static bool start(void *self, struct iface *iface, enum family family)
{
	struct reflect_link *link = core_alloc(iface->core, sizeof(*link));

	if (!link)
		return false;
	link->domain = &((struct reflector *)self)->domains[family];
	link->iface = iface;
	link->role_since_ms = reflect_now_ms(link);
	link->group_events.readable = group_readable;
	link->legacy_events.readable = legacy_readable;
	iface->instances[PROTOCOL_REFLECT][family] = link;
	timer_init(&link->open_timer, open_sockets);
	open_sockets(&link->open_timer);
	return true;
}

/* Each message reads the addresses and the settings anew. */
static bool changed(void *instance)
{
	(void)instance;
	return true;
}

static void stop(void *instance)
{
	struct reflect_link *link = instance;

	if (link->group_socket)
		election_leave(link);
	close_sockets(link);
	timer_stop(&link->open_timer);
	link->iface->instances[PROTOCOL_REFLECT][link->domain->family] = NULL;
	memory_free(link->problem);
	memory_free(link);
}

static const struct protocol_on_link on_link = {
	.runs_on = runs_on,
	.start = start,
	.changed = changed,
	.stop = stop,
};

static void *create(struct core *core)
{
	struct reflector *self = core_alloc(core, sizeof(*self));

	if (!self)
		return NULL;
	FOREACH_FAMILY(family) {
		self->domains[family].core = core;
		self->domains[family].family = family;
		TAILQ_INIT(&self->domains[family].links);
	}
	return self;
}

/* The Router-ID may be another now. */
static void links_changed(void *self)
{
	FOREACH_FAMILY(family)
		election_run(&((struct reflector *)self)->domains[family]);
}

static void destroy(void *self)
{
	FOREACH_FAMILY(family)
		memory_free(((struct reflector *)self)->domains[family].legacy);
	memory_free(self);
}

const struct protocol reflect_protocol = {
	.iface_settings = &reflect_iface_part,
	.create = create,
	.free = destroy,
	.on_link = &on_link,
	.links_changed = links_changed,
};
