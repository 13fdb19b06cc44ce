#include "linux/dataplane/inspect.h"

#include "linux/dataplane/overlay_maps.h"
#include "linux/dataplane/state.h"

static const struct {
	const char *name;
	const char *help;
} verdicts[VERDICT_COUNT] = {
#define X(id, name, help) {#name, help},
	VERDICTS(X)
#undef X
};

static const char *const pim_type_names[PIM_TYPE_VALUES] = {
#define X(name) #name,
	PIM_TYPE_NAMES(X)
#undef X
};

const char *verdict_name(enum verdict verdict)
{
	return verdicts[verdict].name;
}

const char *verdict_help(enum verdict verdict)
{
	return verdicts[verdict].help;
}

const char *dataplane_pim_type_name(unsigned int type)
{
	return pim_type_names[type];
}

void dataplane_status(const struct dataplane *dataplane, struct dataplane_status *out)
{
	*out = (struct dataplane_status){
		.tc_attach = dataplane->programs.tcx ? "tcx" : "clsact",
		.pin_dir = dataplane->pins.in_use ? dataplane->pins.path : NULL,
		.links = dataplane->links.count,
		.xdp_links = dataplane->links.xdp_count,
		.routes = dataplane->route_count,
		.output_sets = dataplane->sets.count,
		.xdp_output_sets = dataplane->devmaps.in_use,
		.shared_output_sets = dataplane->devmaps.in_use_by_hub,
	};
}

void dataplane_counters(const struct dataplane *dataplane, struct dataplane_counters *out)
{
	*out = dataplane->links.departed;
	dataplane_overlay_add_counters(dataplane, out);
	for (uint32_t slot = 0; slot < dataplane->programs.interface_slots; slot++) {
		const struct interface *entry = &dataplane->programs.interfaces[slot];

		if (entry->ifindex)
			routed_links_add_counters(dataplane, entry, out);
	}
}

bool dataplane_link_status(const struct dataplane *dataplane, uint32_t ifindex,
			   struct dataplane_link_status *out)
{
	const struct routed_link *routed = routed_links_find(dataplane, ifindex);

	*out = (struct dataplane_link_status){.path = "",
					      .reason = "",
					      .problem = "",
					      .xdp_output_reason = "",
					      .shared_output_reason = ""};
	if (!routed)
		return false;
	out->path = routed->xdp.attached ? "xdp" : "tc";
	out->reason = routed->xdp.reason;
	out->problem = routed->tc.problem[0] ? routed->tc.problem : routed->xdp.problem;
	out->xdp_output = routed->xdp.output_mtu != 0;
	out->xdp_output_reason = routed->xdp.output_reason;
	out->shared_output = routed->share.mtu != 0;
	out->shared_output_reason = routed->share.reason;
	out->needs_trust = driver_needs_trust(routed);
	return true;
}

bool dataplane_link_counters(const struct dataplane *dataplane, uint32_t ifindex,
			     struct dataplane_counters *out)
{
	const struct routed_link *routed = routed_links_find(dataplane, ifindex);

	*out = (struct dataplane_counters){0};
	if (routed)
		routed_links_add_counters(dataplane, routed->entry, out);
	return routed;
}
