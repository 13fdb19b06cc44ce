/* `show status` and `log-level`: the daemon as a whole. */
#include <unistd.h>

#include "control/reload.h"
#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/vrf.h"
#include "linux/overlay/overlay.h"
#include "proto/pfm/pfm.h"
#include "proto/register/rp.h"

static void add_interface_totals(struct record *record, struct core *core)
{
	size_t configured = 0, up = 0, failed = 0, neighbors = 0, groups = 0;
	struct iface *iface;

	RB_FOREACH(iface, iface_tree, &core->ifaces) {
		configured += iface->config != NULL;
		up += iface_is_active(iface);
		failed += iface->problem != NULL;
		neighbors += show_neighbor_count(iface);
		groups += show_group_count(iface);
	}
	record_number(record, "interfaces", configured);
	record_number(record, "interfaces_up", up);
	record_number(record, "interfaces_failed", failed);
	record_number(record, "neighbors", neighbors);
	record_number(record, "groups", groups);
}

static void add_dataplane(struct record *record, const struct dataplane *dataplane)
{
	struct dataplane_status status = {0};

	if (dataplane)
		dataplane_status(dataplane, &status);
	record_number(record, "installed_routes", status.routes);
	record_number(record, "xdp_interfaces", status.xdp_links);
	record_number(record, "output_sets", status.output_sets);
	record_number(record, "xdp_output_sets", status.xdp_output_sets);
	record_number(record, "shared_output_sets", status.shared_output_sets);
	record_text(record, "tc_attach", status.tc_attach);
	record_text(record, "pin_dir", status.pin_dir);
	record_text(record, "pin_problem", dataplane ? dataplane_pin_problem(dataplane) : NULL);
}

static void add_sources(struct record *record, struct pfm *pfm)
{
	struct error problem;

	record_number(record, "sources_announced", pfm->announcer.count);
	record_number(record, "sources_learned", pfm->cache.count);
	record_text(record, "pfm_problem",
		    pfm_scheduler_problem(pfm, &problem) ? problem.text : NULL);
	record_text(record, "originator_problem",
		    pfm_drops_problem(pfm, &problem) ? problem.text : NULL);
	record_text(record, "router_id_problem",
		    pfm_identity_problem(pfm, &problem) ? problem.text : NULL);
}

static void add_registers(struct record *record, const struct registers *registers)
{
	struct error problem;

	record_text(record, "register_problem",
		    register_rp_problem(registers, &problem) ? problem.text : NULL);
}

static void add_reloads(struct record *record, const struct reload *reload)
{
	record_number(record, "reloads", reload ? reload->count : 0);
	record_text(record, "reload_error", reload ? reload->error.text : NULL);
}

static void add_overlay(struct record *record, const struct linux_overlay *overlay)
{
	struct linux_overlay_status status = {0};

	if (overlay)
		linux_overlay_status(overlay, &status);
	record_number_if(record, "overlay_peers", overlay, status.peers);
	record_number_if(record, "overlay_peers_up", overlay, status.peers_up);
	record_number_if(record, "overlay_failed_lookups", overlay, status.failed_lookups);
	record_text(record, "overlay_problem", status.problem.text);
}

static bool status_step(struct answer *answer)
{
	const struct pim *pim = pim_instance(show_core(answer));
	struct record record = {0};

	record_text(&record, "version", XPIMD_VERSION);
	record_number(&record, "pid", (uint64_t)getpid());
	record_duration(&record, "uptime", show_age_ms(answer, answer->subject->started_ms));
	record_text(&record, "vrf", vrf_name());
	record_text(&record, "vrf_problem", vrf_problem());
	record_address(&record, "router_id", &show_core(answer)->router_id);
	record_text(&record, "log_level", log_level_names[log_get_level()]);
	add_reloads(&record, answer->subject->reload);
	add_interface_totals(&record, show_core(answer));
	record_number(&record, "routes", pim->routes.count);
	record_number(&record, "local_flows", pim->flow_count);
	add_sources(&record, pfm_instance(show_core(answer)));
	add_registers(&record, registers_instance(show_core(answer)));
	add_overlay(&record, answer->subject->overlay);
	add_dataplane(&record, answer->subject->dataplane);
	answer_add(answer, &record);
	return false;
}

static const struct column status_columns[] = {
	{"Version", .key = "version"},
	{"Process", .key = "pid"},
	{"Uptime", .key = "uptime", .style = COLUMN_CLOCK},
	{"VRF", .key = "vrf"},
	{"VRF problem", .key = "vrf_problem"},
	{"Router ID", .key = "router_id"},
	{"Router ID problem", .key = "router_id_problem"},
	{"Log level", .key = "log_level"},
	{"Reloads", .key = "reloads"},
	{"Reload error", .key = "reload_error"},
	{"Interfaces", .key = "interfaces"},
	{"  up", .key = "interfaces_up"},
	{"  failed", .key = "interfaces_failed"},
	{"  with XDP", .key = "xdp_interfaces"},
	{"PIM neighbors", .key = "neighbors"},
	{"Groups joined", .key = "groups"},
	{"Routes", .key = "routes"},
	{"  installed", .key = "installed_routes"},
	{"  local flows", .key = "local_flows"},
	{"Sources announced", .key = "sources_announced"},
	{"Sources learned", .key = "sources_learned"},
	{"PFM problem", .key = "pfm_problem"},
	{"Originator problem", .key = "originator_problem"},
	{"Register problem", .key = "register_problem"},
	{"Overlay peers", .key = "overlay_peers"},
	{"  up", .key = "overlay_peers_up"},
	{"  failed look-ups", .key = "overlay_failed_lookups"},
	{"Overlay problem", .key = "overlay_problem"},
	{"TC attached by", .key = "tc_attach"},
	{"Pinned in", .key = "pin_dir"},
	{"Pin problem", .key = "pin_problem"},
};

const struct table status_table = {status_step, TABLE_COLUMNS(status_columns), .vertical = true};

static bool log_level_step(struct answer *answer)
{
	enum log_level level;
	struct record record = {0};
	struct error unused; /* the command's check has passed */

	if (command_parse_log_level(answer->arguments[0], &level, &unused))
		log_set_level(level);
	record_text(&record, "log_level", log_level_names[log_get_level()]);
	answer_add(answer, &record);
	return false;
}

static const struct column log_level_columns[] = {{"Log level", .key = "log_level"}};

const struct table log_level_table = {log_level_step, TABLE_COLUMNS(log_level_columns),
				      .vertical = true};
