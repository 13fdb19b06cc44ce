/* `show port` (RFC 6559 §10): by ifindex, the transports that do not work, then the peers. */
#include "control/show.h"
#include "proto/port/iface.h"
#include "proto/port/peer.h"

/* The cursor's index counts through these before its address counts through the peers. */
#define LISTENERS_PER_IFACE ((size_t)FAMILY_COUNT * TRANSPORT_COUNT)

static void add_state(struct record *record, const struct port_peer *peer)
{
	const struct port_connection *connection = peer->connection;
	const char *state = "down", *reason;

	if (!connection) {
		state = peer->reliable ? "down" : "datagram";
		reason = peer->problem;
	} else if (connection->state == PORT_ESTABLISHED) {
		state = "established";
		reason = NULL;
	} else if (!connection->listener->socket) {
		reason = connection->listener->problem;
	} else if (*connection->reason || connection->state == PORT_CONNECTING) {
		state = connection->state == PORT_CONNECTING ? "connecting" : "down";
		reason = connection->reason;
	} else {
		state = "waiting";
		reason = port_peer_config(peer)->on_demand && !peer->wanted
				 ? "there is nothing to send yet"
				 : "the peer has not connected";
	}
	record_text(record, "state", state);
	record_text(record, "reason", reason);
}

static void add_listener(struct record *record, const struct port_listener *listener)
{
	record_text(record, "transport",
		    listener ? port_transport_name(listener->local.transport) : NULL);
	record_address(record, "local_id", listener ? &listener->local.address : NULL);
	record_text(record, "authentication",
		    listener ? port_authentication_name(listener->config.authentication) : NULL);
	record_number_if(record, "min_ttl", listener, listener ? listener->config.min_ttl : 0);
}

static void add_connection(struct answer *answer, struct record *record,
			   const struct port_connection *connection)
{
	static const struct port_connection none;
	const struct port_connection *shown = connection ? connection : &none;
	const struct port_statistics *statistics = &shown->statistics;
	const struct clock *clock = show_core(answer)->clock;
	const struct timer *expiry = &shown->receiver.expiry_timer;
	const char *opener = shown->opened_here ? "local" : "remote";
	bool up = shown->state == PORT_ESTABLISHED;

	record_address(record, "remote_id", &shown->remote);
	record_text(record, "opened_by", shown->stream ? opener : NULL);
	record_duration(record, "uptime", up ? show_age_ms(answer, shown->since_ms) : TIME_NEVER);
	record_duration(record, "downtime",
			connection && !up ? show_age_ms(answer, shown->since_ms) : TIME_NEVER);
	record_duration(record, "retry",
			!shown->stream && timer_is_running(&shown->open_timer)
				? timer_remaining_ms(clock, &shown->open_timer)
				: TIME_NEVER);
	record_duration(record, "expires",
			timer_is_running(expiry) ? timer_remaining_ms(clock, expiry) : TIME_NEVER);
	record_text(record, "last_failure", shown->reason);
	record_number(record, "establishments", statistics->establishments);
	record_number(record, "failures", statistics->failures);
	record_number(record, "keep_alives_sent", statistics->keep_alives_sent);
	record_number(record, "keep_alives_received", statistics->keep_alives_received);
	record_number(record, "bad_messages", statistics->bad_messages);
	record_number(record, "unknown_messages", statistics->unknown_messages);
}

static void add_peer(struct answer *answer, struct record *record, const struct port_peer *peer)
{
	record_text(record, "interface", peer->pim_iface->iface->link.name);
	record_address(record, "address", &peer->address);
	record_text(record, "family", family_name(peer->pim_iface->family));
	record_address(record, "offered_tcp_id", &peer->offers[TRANSPORT_TCP]);
	record_address(record, "offered_sctp_id", &peer->offers[TRANSPORT_SCTP]);
	record_number(record, "join_prunes_sent", peer->join_prunes_sent);
	record_number(record, "join_prunes_received", peer->join_prunes_received);
	add_connection(answer, record, peer->connection);
	answer_add(answer, record);
}

/* It has the keys of a peer's row. */
static void show_listener(struct answer *answer, struct port *port, const struct iface *iface,
			  size_t index)
{
	struct pim_iface *pim_iface = pim_iface_on(iface, index / TRANSPORT_COUNT);
	const struct port_iface *port_iface = pim_iface ? port_iface_find(port, pim_iface) : NULL;
	const struct port_listener *listener =
		port_iface ? port_iface->listeners[index % TRANSPORT_COUNT] : NULL;
	struct record record = {0};

	if (!listener || listener->socket)
		return;
	record_text(&record, "state", "down");
	record_text(&record, "reason", listener->problem);
	add_listener(&record, listener);
	add_peer(answer, &record, &(struct port_peer){.pim_iface = pim_iface});
}

static void show_peer(struct answer *answer, const struct port_peer *peer)
{
	struct record record = {0};

	add_state(&record, peer);
	add_listener(&record, peer->connection ? peer->connection->listener : NULL);
	add_peer(answer, &record, peer);
}

static bool step(struct answer *answer)
{
	struct port *port = port_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;
	const struct iface *iface = show_iface_from(answer, cursor->ifindex);

	if (!iface)
		return false;
	if (iface->link.ifindex != cursor->ifindex)
		*cursor = (struct cursor){.ifindex = iface->link.ifindex};
	while (cursor->index < LISTENERS_PER_IFACE)
		show_listener(answer, port, iface, cursor->index++);

	struct port_peer *peer = port_peer_from(port, cursor->ifindex, &cursor->address);
	if (peer && peer->ifindex == cursor->ifindex &&
	    addr_equal(&peer->address, &cursor->address))
		peer = port_peer_next(peer);
	if (peer && peer->ifindex == cursor->ifindex) {
		show_peer(answer, peer);
		cursor->address = peer->address;
	} else {
		*cursor = (struct cursor){.ifindex = iface->link.ifindex + 1};
	}
	return true;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Neighbor", .key = "address"},
	{"Transport", .key = "transport"},
	{"Local ID", .key = "local_id"},
	{"Remote ID", .key = "remote_id"},
	{"State", .key = "state"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"Sent", .key = "join_prunes_sent"},
	{"Received", .key = "join_prunes_received"},
	{"Failures", .key = "failures"},
	{"Reason", .key = "reason"},
};

const struct table port_table = {step, TABLE_COLUMNS(columns)};
