/* `show interfaces`: a record for each link that the configuration names, by ifindex. */
#include <stdio.h>

#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "linux/overlay/overlay.h"
#include "proto/ipsec/ipsec.h"
#include "proto/member/status.h"
#include "proto/pfm/links.h"
#include "proto/proxy/state.h"

struct key {
	char text[32];
};

#define KEY(family, name) (family_key(family, name).text)

static struct key family_key(enum family family, const char *name)
{
	struct key key;

	snprintf(key.text, sizeof(key.text), "%s_%s", family_name(family), name);
	return key;
}

size_t show_neighbor_count(const struct iface *iface)
{
	size_t count = 0;

	FOREACH_FAMILY(family)
		count += pim_iface_on(iface, family) ? pim_iface_on(iface, family)->neighbor_count
						     : 0;
	return count;
}

size_t show_group_count(const struct iface *iface)
{
	size_t count = 0;

	FOREACH_FAMILY(family)
		count += member_iface_on(iface, family)
				 ? member_iface_status(member_iface_on(iface, family)).group_count
				 : 0;
	return count;
}

static void add_pim(struct record *record, const struct iface *iface, enum family family)
{
	const struct pim_iface *pim = pim_iface_on(iface, family);

	record_number_if(record, KEY(family, "neighbors"), pim, pim ? pim->neighbor_count : 0);
	record_address(record, KEY(family, "dr"), pim ? &pim->lan.dr : NULL);
	record_boolean(record, KEY(family, "is_dr"),
		       iface_is_active(iface) && pim_i_am_dr(iface, family));
}

static void add_pfm(struct record *record, const struct iface *iface, enum family family)
{
	const struct pim_iface *pim = pim_iface_on(iface, family);
	bool runs = pim && pim->neighbor_count && pfm_settings(iface->core->config)->enabled;
	struct addr peer = addr_from_u32(runs ? pfm_optimized_peer(pim) : 0);

	record_boolean(record, KEY(family, "pfm_source_info"), runs && pfm_speaks_source_info(pim));
	record_address(record, KEY(family, "pfm_optimized_peer"), &peer);
}

/* The querier that we answer, the version that we report with, and the groups that we report. */
static void add_proxy(struct record *record, const struct proxy_iface *uplink)
{
	enum family family = uplink->family;

	record_text(record, KEY(family, "querier"),
		    timer_is_running(&uplink->querier_timer) ? ADDR_TEXT(&uplink->querier) : NULL);
	record_boolean(record, KEY(family, "is_querier"), false);
	record_number(record, KEY(family, "member_version"),
		      gmp_version_number(family, uplink->version));
	record_number(record, KEY(family, "groups"), uplink->member_count);
}

static void add_membership(struct record *record, const struct iface *iface, enum family family)
{
	const struct member_iface *member = member_iface_on(iface, family);
	struct member_iface_status status = {0};

	if (member)
		status = member_iface_status(member);
	record_text(record, KEY(family, "querier"),
		    status.has_querier ? ADDR_TEXT(&status.querier) : NULL);
	record_boolean(record, KEY(family, "is_querier"), status.is_querier);
	record_number_if(record, KEY(family, "member_version"), member, status.version);
	record_number_if(record, KEY(family, "groups"), member, status.group_count);
}

static bool has_sent_shared_clones(const struct dataplane *dataplane, const struct iface *iface)
{
	struct dataplane_counters counters;

	dataplane_link_counters(dataplane, iface->link.ifindex, &counters);
	return counters.verdicts[VERDICT_SENT_SHARED];
}

static void add_path(struct record *record, const struct subject *subject,
		     const struct iface *iface)
{
	const struct dataplane *dataplane = subject->dataplane;
	struct error peer_note = {""};
	struct dataplane_link_status status = {0};

	if (dataplane)
		dataplane_link_status(dataplane, iface->link.ifindex, &status);
	record_text(record, "dataplane", dataplane_mode_name(iface->config->dataplane));
	record_text(record, "path", status.path);
	record_text(record, "path_reason", status.reason);
	record_boolean(record, "xdp_output", status.xdp_output);
	record_text(record, "xdp_output_reason", status.xdp_output_reason);
	record_boolean(record, "shared_output", status.shared_output);
	record_text(record, "shared_output_reason", status.shared_output_reason);
	if (subject->overlay)
		linux_overlay_peer_note(subject->overlay, iface->link.ifindex, &peer_note);

	const char *note = iface->link.traits.full_mesh ? peer_note.text : status.reason;
	const char *problem = iface->problem ? iface->problem : ipsec_problem(iface);

	if (status.shared_output && has_sent_shared_clones(dataplane, iface))
		note = "sends shared clones: they have one source MAC, and tcpdump here misses "
		       "them";
	if (!problem)
		problem = status.problem;
	record_text(record, "problem", problem);
	record_text(record, "note", problem && *problem ? problem : note);
}

static const char *state_name(const struct iface *iface)
{
	if (iface->problem)
		return "failed";
	return iface_is_active(iface) ? "up" : "down";
}

static const char *ipsec_name(const struct iface *iface)
{
	if (!ipsec_problem(iface))
		return iface->config->ipsec ? "on" : "off";
	return ipsec_has_closed(iface) ? "closed" : "bypassed";
}

static void add_interface(struct answer *answer, const struct iface *iface)
{
	struct record record = {0};

	record_text(&record, "interface", iface->link.name);
	record_number(&record, "ifindex", iface->link.ifindex);
	record_text(&record, "state", state_name(iface));
	record_address(&record, "peer", &iface->link.remote);
	record_number(&record, "mtu", iface->link.mtu);
	record_text(&record, "pim",
		    iface->config->proxy ? "proxy" : pim_mode_name(iface->config->pim_mode));
	record_boolean(&record, "membership", iface->config->membership);
	record_text(&record, "ipsec", ipsec_name(iface));
	add_path(&record, answer->subject, iface);
	record_number(&record, "neighbors", show_neighbor_count(iface));
	record_number(&record, "groups", show_group_count(iface));
	FOREACH_FAMILY(family) {
		record_address(&record, KEY(family, "address"),
			       proxy_iface_on(iface, family)
				       ? &proxy_iface_on(iface, family)->address
				       : &iface->address[family]);
		add_pim(&record, iface, family);
		add_pfm(&record, iface, family);
		if (proxy_iface_on(iface, family))
			add_proxy(&record, proxy_iface_on(iface, family));
		else
			add_membership(&record, iface, family);
	}
	answer_add(answer, &record);
}

static bool step(struct answer *answer)
{
	const struct iface *iface = show_iface_from(answer, answer->cursor.ifindex);

	if (!iface)
		return false;
	if (iface->config)
		add_interface(answer, iface);
	answer->cursor.ifindex = iface->link.ifindex + 1;
	return true;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"State", .key = "state"},
	{"Address", .key = "ipv4_address", .second_key = "ipv6_address"},
	{"PIM", .key = "pim"},
	{"PIM Nbrs", .key = "ipv4_neighbors", .second_key = "ipv6_neighbors"},
	{"PIM DR", .key = "ipv4_dr", .second_key = "ipv6_dr"},
	{"Querier", .key = "ipv4_querier", .second_key = "ipv6_querier"},
	{"Groups", .key = "ipv4_groups", .second_key = "ipv6_groups"},
	{"Path", .key = "path"},
	{"Note", .key = "note"},
};

const struct table interfaces_table = {step, TABLE_COLUMNS(columns)};
