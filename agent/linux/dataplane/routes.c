/* Routes. The maps hold the only copy, so a change starts by reading what is there. */
#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/route_path.h"
#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/state.h"

/* One route's place in the maps. */
struct route_handle {
	struct route_change change;
	enum family family;
	int map_fd;
	const void *key;
	struct route_entry entry;
};

/* False if there is no such route yet. The handle is good either way. */
static bool read_route(const struct dataplane *dataplane, const struct sg *sg,
		       struct route_handle *route)
{
	struct route_change *change = &route->change;

	memset(route, 0, sizeof(*route));
	route->family = sg->group.family;
	change->ip_version = ip_version_of(&sg->group);
	if (sg->group.family == FAMILY_IPV4) {
		memcpy(change->key4.source, sg->source.bytes, sizeof(change->key4.source));
		memcpy(change->key4.group, sg->group.bytes, sizeof(change->key4.group));
		route->map_fd = MAP_FD(dataplane, routes4);
		route->key = &change->key4;
	} else {
		memcpy(change->key6.source, sg->source.bytes, sizeof(change->key6.source));
		memcpy(change->key6.group, sg->group.bytes, sizeof(change->key6.group));
		route->map_fd = MAP_FD(dataplane, routes6);
		route->key = &change->key6;
	}
	return bpf_map_lookup_elem(route->map_fd, route->key, &route->entry) == 0;
}

static bool run(const struct bpf_program *program, const void *argument, uint32_t size)
{
	LIBBPF_OPTS(bpf_test_run_opts, options, .ctx_in = argument, .ctx_size_in = size);

	return bpf_prog_test_run_opts(bpf_program__fd(program), &options) == 0 &&
	       options.retval == 0;
}

static bool add_route(struct dataplane *dataplane, struct route_handle *route,
		      struct route_path path)
{
	struct route_entry entry = {.path = path,
				    .id = ++dataplane->last_route_id,
				    .counted_by = COUNTED_BY_NOBODY,
				    .counters = route->entry.counters};

	if (bpf_map_update_elem(route->map_fd, route->key, &entry, BPF_NOEXIST))
		return false;
	route->entry.id = entry.id;
	dataplane->route_count++;
	shortcuts_add_route(dataplane, route->family);
	return true;
}

static bool change_route(const struct dataplane *dataplane, struct route_handle *route,
			 struct route_path path)
{
	if (!route->change.when_read && memcmp(&path, &route->entry.path, sizeof(path)) == 0)
		return true;
	route->change.path = path;
	return run(dataplane->programs.router->progs.xpimd_reroute, &route->change,
		   sizeof(route->change));
}

/* After the path has been written. The handle still has the old one. */
static bool follow_gate(const struct dataplane *dataplane, const struct route_handle *route,
			const struct forwarding *forwarding)
{
	struct gate_request request = {route->entry.id, forwarding->second_in};

	if (forwarding->gated)
		return run(dataplane->programs.router->progs.xpimd_gate, &request, sizeof(request));
	if (route->entry.path.gated)
		bpf_map_delete_elem(MAP_FD(dataplane, gates), &route->entry.id);
	return true;
}

/* XDP takes an entry's word for this, and TC checks for itself. */
static bool is_routable(const struct sg *sg)
{
	return addr_is_routable_group(&sg->group) &&
	       (addr_is_unspecified(&sg->source) || addr_is_routable_source(&sg->source));
}

static bool write_route(struct dataplane *dataplane, const struct sg *sg,
			const struct forwarding *forwarding, const struct route_counters *counters,
			bool when_read)
{
	struct route_path path = {.in = forwarding->in,
				  .gated = forwarding->gated,
				  .wildcard = sg_is_wildcard(sg),
				  .screened = forwarding->screened || !is_routable(sg),
				  .local = local_members_want(dataplane, &sg->group),
				  .report = forwarding->report,
				  .encapsulate = forwarding->encapsulate};
	const struct routed_link *in = routed_links_find(dataplane, forwarding->in);
	struct route_handle route;
	uint32_t set;

	if (!output_set_acquire(dataplane, forwarding->out, forwarding->out_count, &set))
		return false;
	path.output_set = set;
	if (in && in->mode == DATAPLANE_AUTO)
		set_sharing_allow(dataplane, set);

	bool exists = read_route(dataplane, sg, &route);
	route.entry.counters = *counters;
	route.change.when_read = when_read;
	shortcuts_suspend(dataplane, route.family, route.key);
	bool written =
		exists ? change_route(dataplane, &route, path) : add_route(dataplane, &route, path);
	shortcuts_set(dataplane, route.family, route.key, written ? path : route.entry.path);
	output_set_release(dataplane, written ? route.entry.path.output_set : set);
	return written && follow_gate(dataplane, &route, forwarding);
}

bool routes_adopt(struct dataplane *dataplane, const struct sg *sg,
		  const struct forwarding *forwarding, const struct route_counters *counters)
{
	return write_route(dataplane, sg, forwarding, counters, false);
}

bool dataplane_route_set(struct dataplane *dataplane, const struct sg *sg,
			 const struct forwarding *forwarding)
{
	return write_route(dataplane, sg, forwarding, &(struct route_counters){0}, false);
}

bool dataplane_route_swap(struct dataplane *dataplane, const struct sg *sg,
			  const struct forwarding *forwarding)
{
	return write_route(dataplane, sg, forwarding, &(struct route_counters){0}, true);
}

void dataplane_route_clear(struct dataplane *dataplane, const struct sg *sg)
{
	struct route_handle route;

	if (!read_route(dataplane, sg, &route) || bpf_map_delete_elem(route.map_fd, route.key))
		return;
	shortcuts_remove_route(dataplane, route.family, route.key);
	/* Whatever the entry said: a second CPU may have met the flow since it was read. */
	bpf_map_delete_elem(MAP_FD(dataplane, busy_routes), &route.entry.id);
	follow_gate(dataplane, &route, &(struct forwarding){0});
	output_set_release(dataplane, route.entry.path.output_set);
	dataplane->route_count--;
}

/* That of the CPU which saw the flow last. */
static union cadence latest_cadence(const void *per_cpu_values, size_t cpus)
{
	const struct route_counters *each = per_cpu_values;
	union cadence latest = {0};

	for (size_t cpu = 0; cpu < cpus; cpu++) {
		if (each[cpu].cadence.word &&
		    (!latest.word || (int32_t)(each[cpu].cadence.last_us - latest.last_us) > 0))
			latest = each[cpu].cadence;
	}
	return latest;
}

struct dataplane_route_status routes_count(const struct dataplane *dataplane,
					   struct route_entry *entry)
{
	const struct programs *programs = &dataplane->programs;
	struct route_counters *counters = &entry->counters;
	union cadence own = counters->cadence;

	if (entry->counted_by >= COUNTED_BUSY_TOO && entry->counted_by != COUNTED_BY_NOBODY) {
		programs_add_counters(programs, programs->router->maps.busy_routes, entry->id,
				      counters);
		counters->cadence =
			entry->counted_by == COUNTED_PER_CPU
				? latest_cadence(programs->per_cpu_values, programs->cpus)
				: own;
	}
	return (struct dataplane_route_status){
		.path = "",
		.packets = counters->xdp_packets + counters->tc_packets + counters->not_forwarded,
		.bytes = counters->bytes,
		.xdp_packets = counters->xdp_packets,
		.tc_packets = counters->tc_packets,
		.wrong_interface = counters->wrong_interface,
	};
}

/* The entry, with the counts of its shortcut. */
static bool read_entry(const struct dataplane *dataplane, const struct sg *sg,
		       struct route_entry *out)
{
	struct route_handle route;
	bool found = read_route(dataplane, sg, &route);

	*out = route.entry;
	shortcuts_add_counts(dataplane, route.family, route.key, &out->counters);
	return found;
}

bool dataplane_route_status(const struct dataplane *dataplane, const struct sg *sg,
			    struct dataplane_route_status *out)
{
	struct route_entry entry;

	*out = (struct dataplane_route_status){.path = ""};
	if (!read_entry(dataplane, sg, &entry))
		return false;
	*out = routes_count(dataplane, &entry);
	route_path_explain(dataplane, &entry, out);
	return true;
}

uint64_t dataplane_route_packets(struct dataplane *dataplane, const struct sg *sg)
{
	struct route_entry entry;

	return read_entry(dataplane, sg, &entry) ? routes_count(dataplane, &entry).packets : 0;
}
