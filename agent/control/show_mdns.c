/* `show mdns`: a row for each family of each interface that has `reflect`. */
#include "control/show_mdns.h"

#include "proto/reflect/election.h"
#include "proto/reflect/filter.h"

#define REFUSALS_MIN 3 /* fewer in a row may be a full queue */

static void explain_standby(const struct reflect_link *link, struct error *reason)
{
	const struct reflect_peer *winner = election_winner(link);
	const struct iface *twin = core_iface(link->domain->core, winner->hello.port);

	if (election_is_own(winner))
		error_set(reason, "another reflector or a bridge joins it to %s, heard from %s",
			  twin ? twin->link.name : "another link", ADDR_TEXT(&winner->address));
	else
		error_set(reason, "the reflector at %s serves it", ADDR_TEXT(&winner->address));
}

struct mdns_status show_mdns_status(const struct iface *iface, enum family family)
{
	const struct reflect_link *link = reflect_link_on(iface, family);
	struct mdns_status status = {0};

	if (!iface->config || !reflect_iface_settings(iface->config)->rule_count)
		return status;
	if (!link) {
		status.state = "down";
		error_set(&status.reason, "%s",
			  iface_is_active(iface) ? "it has no address of this family"
						 : "it is down, or not routed");
	} else if (!link->group_socket) {
		status.state = "blocked";
		error_set(&status.reason, "%s", link->problem ? link->problem : "out of memory");
	} else if (link->sends_refused >= REFUSALS_MIN) {
		status.state = "blocked";
		error_set(&status.reason, "%s; see that the firewall lets UDP port 5353 out",
			  link->problem ? link->problem : "cannot send");
	} else if (link->role == REFLECT_STANDBY) {
		status.state = "standby";
		explain_standby(link, &status.reason);
	} else if (!reflect_link_forwards(link)) {
		status.state = "listening";
		error_set(&status.reason, "it waits a moment for other reflectors");
	} else {
		status.state = "reflecting";
		status.forwards = true;
	}
	return status;
}

static void add_row(struct answer *answer, const struct iface *iface, enum family family)
{
	const struct reflect_link *link = reflect_link_on(iface, family);
	struct mdns_status status = show_mdns_status(iface, family);
	struct record record = {0};

	if (!status.state)
		return;
	record_text(&record, "interface", iface->link.name);
	record_text(&record, "family", family_name(family));
	record_text(&record, "state", status.state);
	record_duration(&record, "since",
			link && link->group_socket ? show_age_ms(answer, link->role_since_ms)
						   : TIME_NEVER);
	record_list(&record, "reflectors");
	for (size_t i = 0; link && i < REFLECT_PEERS_MAX; i++) {
		if (link->peers[i].link)
			record_append(&record, "reflectors", ADDR_TEXT(&link->peers[i].address));
	}
	record_text(&record, "reason", status.reason.text);
	answer_add(answer, &record);
}

static bool step(struct answer *answer)
{
	const struct iface *iface = show_iface_from(answer, answer->cursor.ifindex);

	if (!iface)
		return false;
	FOREACH_FAMILY(family)
		add_row(answer, iface, family);
	answer->cursor.ifindex = iface->link.ifindex + 1;
	return answer->cursor.ifindex;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Family", .key = "family"},
	{"State", .key = "state"},
	{"Since", .key = "since", .style = COLUMN_CLOCK},
	{"Other reflectors", .key = "reflectors"},
	{"Reason", .key = "reason"},
};

const struct table mdns_table = {step, TABLE_COLUMNS(columns)};
