/* `show bfd`: the ports that cannot be had, then the sessions by ifindex and address. */
#include "control/show.h"
#include "proto/bfd/bfd.h"

static void add_session(struct answer *answer, const struct bfd_session *session)
{
	const struct bfd_packet *remote = &session->remote;
	bool heard = remote->my_discriminator;
	bool listening = session->bfd->listeners[session->peer.family].socket;
	struct record record = {0};

	record_text(&record, "interface", session->pim_iface->iface->link.name);
	record_address(&record, "address", &session->peer);
	record_address(&record, "local_address", &session->source);
	record_text(&record, "family", family_name(session->peer.family));
	record_text(&record, "state", bfd_state_name(session->state));
	record_duration(&record, "since", show_age_ms(answer, session->changed_ms));
	record_text(&record, "diagnostic",
		    session->diagnostic ? bfd_diagnostic_text(session->diagnostic) : NULL);
	record_text(&record, "remote_state", heard ? bfd_state_name(remote->state) : NULL);
	record_text(&record, "remote_diagnostic",
		    remote->diagnostic ? bfd_diagnostic_text(remote->diagnostic) : NULL);
	record_number(&record, "discriminator", session->discriminator);
	record_number_if(&record, "remote_discriminator", heard, remote->my_discriminator);
	record_duration(&record, "transmit_interval", bfd_session_transmit_interval_ms(session));
	record_duration(&record, "detection_time", bfd_session_detection_time_ms(session));
	record_number(&record, "failures", session->failures);
	record_number(&record, "sent", session->packets_sent);
	record_number(&record, "received", session->packets_received);
	record_text(&record, "problem", listening ? session->problem : "the port is not open");
	answer_add(answer, &record);
}

static void add_listener(struct answer *answer, const struct bfd_listener *listener)
{
	struct record record = {0};

	if (!listener->problem.text[0])
		return;
	record_text(&record, "interface", NULL);
	record_text(&record, "address", NULL);
	record_text(&record, "family", family_name(listener->family));
	record_text(&record, "state", "blocked");
	record_text(&record, "problem", listener->problem.text);
	answer_add(answer, &record);
}

/* The cursor's index counts the listeners; the rest is the key of the last session shown. */
static bool step(struct answer *answer)
{
	struct bfd *bfd = bfd_instance(show_core(answer));
	struct cursor *cursor = &answer->cursor;

	while (cursor->index < FAMILY_COUNT)
		add_listener(answer, &bfd->listeners[cursor->index++]);

	const struct bfd_session *session =
		bfd_session_after(bfd, cursor->ifindex, &cursor->address);
	if (!session)
		return false;
	add_session(answer, session);
	cursor->ifindex = session->ifindex;
	cursor->address = session->peer;
	return true;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Peer", .key = "address"},
	{"Family", .key = "family"},
	{"State", .key = "state"},
	{"Since", .key = "since", .style = COLUMN_CLOCK},
	{"Transmit", .key = "transmit_interval"},
	{"Detect", .key = "detection_time"},
	{"Failures", .key = "failures"},
	{"Problem", .key = "problem"},
};

const struct table bfd_table = {step, TABLE_COLUMNS(columns)};
