#include "linux/dataplane/route_path.h"

#include <stdio.h>
#include <string.h>

#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/state.h"

#define SAY(out, ...) snprintf((out)->path_reason, sizeof((out)->path_reason), __VA_ARGS__)

static bool rides_xdp(const struct dataplane *dataplane, const struct route_entry *entry,
		      const struct routed_link *in)
{
	struct route_path path = entry->path;

	if (!in || !in->xdp.attached || path.report || path.encapsulate || path.screened ||
	    path.local || path.gated || path.output_set >= SET_SUMMARIES)
		return false;

	const struct set_summary *set = &dataplane->programs.set_summaries[path.output_set];
	bool in_trains = in->entry->forms_trains && set->first.total >= TRAIN_OUTPUTS_MIN &&
			 entry->counters.cadence.on_tc;
	return set->devmap != DEVMAP_NONE && !in_trains;
}

/* The first output that cannot be sent shared clones; a veth or a VLAN if there is one. */
static const struct routed_link *find_hindered(const struct dataplane *dataplane,
					       const struct output_set *set)
{
	const struct routed_link *found = NULL;

	for (size_t i = 0; i < set->count; i++) {
		const struct routed_link *out = routed_links_find(dataplane, set->ifindexes[i]);

		if (!out || out->share.mtu)
			continue;
		if (out->share.kind != SHARE_NEVER)
			return out;
		found = found ? found : out;
	}
	return found;
}

static void explain_shared(const struct dataplane *dataplane, const struct output_set *set,
			   struct dataplane_route_status *out)
{
	const struct output_set *shared = set->shared_part ? set->shared_part : set;
	const uint8_t *mac = dataplane->programs.set_summaries[shared->id].shared_mac;
	const struct routed_link *hindered = find_hindered(dataplane, set);
	char rest[sizeof(hindered->name) + SHARE_REASON_SIZE + 48] = "";

	if (hindered && set->count - shared->count > 1)
		snprintf(rest, sizeof(rest), "; TC serves the others, such as %s, since %s",
			 hindered->name, hindered->share.reason);
	else if (hindered)
		snprintf(rest, sizeof(rest), "; TC serves %s, since %s", hindered->name,
			 hindered->share.reason);
	else if (shared != set)
		snprintf(rest, sizeof(rest), "; TC serves those that need another source MAC");
	SAY(out,
	    "%zu of %zu outputs get shared clones, all from the MAC address "
	    "%02x:%02x:%02x:%02x:%02x:%02x, which tcpdump on the router's end does not see%s",
	    shared->count, set->count, mac[0], mac[1], mac[2], mac[3], mac[4], mac[5], rest);
}

/* What keeps a route from the hub, whatever its outputs. NULL if nothing does. */
static const char *route_hindrance(struct route_path path, const struct routed_link *in)
{
	if (!in)
		return "the route has no input";
	if (in->mode != DATAPLANE_AUTO)
		return "dataplane is not auto on the input";
	if (path.local)
		return "the router's own stack has joined the group";
	return in->entry->skips_hub ? "another TC program has redirected the input's packets, so "
				      "the kernel keeps them from the hub's program"
				    : NULL;
}

static void explain_unshared(const struct dataplane *dataplane, const struct output_set *set,
			     struct dataplane_route_status *out)
{
	const struct output_set *shared = set->shared_part ? set->shared_part : set;
	const struct routed_link *hindered = find_hindered(dataplane, set);

	if (dataplane->hub.failure)
		SAY(out, "no shared clones: the hub device cannot be set up: %s",
		    hub_failure_text(dataplane->hub.failure));
	else if (set->review_is_due || shared->for_hub.waiting || shared->for_hub.devmap)
		SAY(out, "shared clones are being set up");
	else if (hindered)
		SAY(out, "no shared clones for %s: %s", hindered->name, hindered->share.reason);
	else if (set->id >= SET_SUMMARIES)
		SAY(out, "no shared clones: there are too many distinct sets of outputs");
	else if (!dataplane->hub.ready && dataplane->hub.wanted)
		SAY(out, "the hub device is being set up");
	else
		SAY(out, "no shared clones: fewer than %d outputs can have one source MAC",
		    SHARED_OUTPUTS_MIN);
}

void route_path_explain(const struct dataplane *dataplane, const struct route_entry *entry,
			struct dataplane_route_status *out)
{
	const struct routed_link *in = routed_links_find(dataplane, entry->path.in);
	const struct output_set *set = output_set_find(dataplane, entry->path.output_set);
	const char *hindrance = route_hindrance(entry->path, in);

	out->path = "tc";
	if (rides_xdp(dataplane, entry, in)) {
		out->path = "xdp";
	} else if (!set || set->count < SHARED_OUTPUTS_MIN) {
		SAY(out, "shared clones pay only from %d outputs", SHARED_OUTPUTS_MIN);
	} else if (hindrance) {
		SAY(out, "no shared clones: %s", hindrance);
	} else if (set_sharing_count(dataplane, set)) {
		out->path = "shared";
		out->shared_outputs = set_sharing_count(dataplane, set);
		explain_shared(dataplane, set, out);
	} else {
		explain_unshared(dataplane, set, out);
	}
}
