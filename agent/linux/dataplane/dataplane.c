#include "linux/dataplane/dataplane.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/epoll.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/leftovers.h"
#include "linux/dataplane/removal.h"
#include "linux/dataplane/state.h"

static bool watch(const struct dataplane *dataplane, int fd)
{
	struct epoll_event event = {.events = EPOLLIN};

	return fd < 0 || epoll_ctl(dataplane->epoll_fd, EPOLL_CTL_ADD, fd, &event) == 0;
}

static bool watch_all(struct dataplane *dataplane)
{
	dataplane->epoll_fd = epoll_create1(EPOLL_CLOEXEC);
	if (dataplane->epoll_fd < 0)
		return false;
	for (size_t i = 0; i < RING_COUNT; i++) {
		if (!watch(dataplane, rings_fd(&dataplane->rings, i)))
			return false;
	}
	return watch(dataplane, dataplane->worker.fd) &&
	       watch(dataplane, queues_fd(&dataplane->queues)) &&
	       watch(dataplane, share_watch_fd(&dataplane->share_watch)) &&
	       watch(dataplane, xdp_features_fd(&dataplane->features));
}

void dataplane_skip_dispatcher_without_bpffs(void)
{
	const char *chosen = secure_getenv(XDP_BPFFS_ENVVAR);

	if (!pins_is_on_bpffs(chosen ? chosen : "/sys/fs/bpf"))
		setenv("LIBXDP_SKIP_DISPATCHER", "1", 0);
}

static uint32_t jumps_id(const struct dataplane *dataplane)
{
	struct bpf_map_info info = {0};
	uint32_t size = sizeof(info);

	return bpf_obj_get_info_by_fd(MAP_FD(dataplane, jumps), &info, &size) ? 0 : info.id;
}

static bool publish(struct dataplane *dataplane, struct error *error)
{
	const struct pins *pins = &dataplane->pins;

	if (!pins_set_hook(pins, HOOK_PIN_JUMPS, jumps_id(dataplane), MAP_FD(dataplane, jumps)))
		return error_set(error, "cannot pin the maps in %s: %s", pins->path,
				 strerror(errno));
	return pins_publish(pins, dataplane->programs.router->obj, error);
}

static bool start(struct dataplane *dataplane, const struct dataplane_options *options,
		  struct error *error)
{
	const char *pin_dir = options->pin_dir ? options->pin_dir : DATAPLANE_DEFAULT_PIN_DIR;

	dataplane_skip_dispatcher_without_bpffs();
	dataplane->programs.overlay = options->overlay;
	if (!programs_prepare(error) || !pins_open(&dataplane->pins, pin_dir, error))
		return false;
	/* At once: a start that fails without knowing of a predecessor would clear its pins. */
	predecessor_open(&dataplane->predecessor, &dataplane->pins);
	if (!netlink_open(&dataplane->netlink, error) || !queues_open(dataplane, error) ||
	    !share_watch_open(dataplane, error) ||
	    !programs_load(&dataplane->programs, options->limits, error) ||
	    (!dataplane->predecessor.present && !publish(dataplane, error)))
		return false;

	if (dataplane->pins.in_use && !dataplane->predecessor.present)
		own_pairs_remove(&dataplane->netlink, &dataplane->pins);
	supervision_start(dataplane);
	precedence_start(dataplane);
	pin_watch_start(dataplane, &options->listener);
	xdp_features_open(dataplane);
	if (!output_sets_init(dataplane, programs_output_capacity(options->limits)) ||
	    !rings_open(&dataplane->rings, &dataplane->programs, &options->listener) ||
	    !rcu_worker_start(&dataplane->worker, dataplane, MAP_FD(dataplane, devmaps)) ||
	    !watch_all(dataplane))
		return error_set(error, "cannot start the data plane: %s", strerror(errno));
	return true;
}

struct dataplane *dataplane_open(const struct dataplane_options *options, struct error *error)
{
	struct dataplane *dataplane = memory_alloc(sizeof(*dataplane));

	if (!dataplane) {
		error_set(error, "no memory for the data plane");
		return NULL;
	}
	dataplane->clock = options->clock;
	dataplane->gate = options->gate;
	dataplane->epoll_fd = -1;
	lease_init(dataplane);
	relay_init(&dataplane->relay);
	shortcuts_init(dataplane);
	hub_init(&dataplane->hub);
	routed_links_init(&dataplane->links);
	devmaps_init(&dataplane->devmaps);
	if (!start(dataplane, options, error)) {
		dataplane_close(dataplane);
		return NULL;
	}
	return dataplane;
}

bool dataplane_take_over(struct dataplane *dataplane, struct error *error)
{
	struct programs *programs = &dataplane->programs;
	uint32_t ifindex;

	programs_give_back_memory(programs);
	if (!dataplane->predecessor.present)
		return true;
	/* First, because the new maps will not say that we were ever there. */
	while (predecessor_next_link(&dataplane->predecessor, &ifindex)) {
		if (!routed_links_find(dataplane, ifindex))
			removal_unhook(&dataplane->pins, ifindex);
	}
	if (!publish(dataplane, error))
		return false;
	routed_links_take_over(dataplane);
	relay_take_over(dataplane);
	shortcuts_take_over(dataplane);
	hub_take_over(dataplane);
	link_round_hurry(&dataplane->share_watch.round);
	if (leftovers_next(&dataplane->pins, 0))
		predecessor_end_lease(&dataplane->predecessor);
	pins_keep_hook(&dataplane->pins, HOOK_PIN_JUMPS, jumps_id(dataplane));
	pins_keep_hook(&dataplane->pins, HOOK_PIN_XDP,
		       programs_id_of(programs->lone_xdp ? programs_lone_xdp_fd(programs)
							 : xdp_program__fd(programs->xdp)));
	predecessor_close(&dataplane->predecessor);
	return true;
}

static void release(struct dataplane *dataplane)
{
	timer_stop(&dataplane->lease.timer);
	supervision_stop(&dataplane->supervision);
	precedence_stop(&dataplane->precedence);
	timer_stop(&dataplane->pin_watch.timer);
	relay_stop(&dataplane->relay);
	rtnl_withdraw(dataplane->gate, &dataplane->relay.inquiry);
	hub_stop(dataplane);
	dataplane_underlay_end_round(dataplane);
	predecessor_close(&dataplane->predecessor);
	rcu_worker_stop(&dataplane->worker);
	shortcuts_close(dataplane);
	devmaps_destroy(&dataplane->devmaps);
	output_sets_destroy(&dataplane->sets);
	queues_close(&dataplane->queues);
	share_watch_close(dataplane);
	xdp_features_close(&dataplane->features);
	rings_close(&dataplane->rings);
	programs_unload(&dataplane->programs);
	pins_close(&dataplane->pins);
	netlink_close(&dataplane->netlink);
	if (dataplane->epoll_fd >= 0)
		close(dataplane->epoll_fd);
	memory_free(dataplane);
}

void dataplane_close(struct dataplane *dataplane)
{
	if (!dataplane)
		return;
	output_sets_clear(dataplane);
	routed_links_clear(dataplane, false);
	if (!dataplane->predecessor.present) {
		own_pairs_remove(&dataplane->netlink, &dataplane->pins);
		pins_clear(&dataplane->pins);
	}
	release(dataplane);
}

void dataplane_hand_over(struct dataplane *dataplane)
{
	hub_stop(dataplane);
	output_sets_abandon(dataplane);
	routed_links_clear(dataplane, true);
	release(dataplane);
}

int dataplane_fd(const struct dataplane *dataplane)
{
	return dataplane->epoll_fd;
}

void dataplane_poll(struct dataplane *dataplane)
{
	rings_poll(&dataplane->rings);
	rcu_worker_poll(&dataplane->worker);
	xdp_features_poll(dataplane);
	queues_poll(dataplane);
	share_watch_poll(dataplane);
}

static bool set_member(int map_fd, const void *key, const void *value, bool present)
{
	if (!present) {
		bpf_map_delete_elem(map_fd, key);
		return true;
	}
	return bpf_map_update_elem(map_fd, key, value, BPF_NOEXIST) == 0 || errno == EEXIST;
}

bool dataplane_neighbor_set(struct dataplane *dataplane, uint32_t ifindex,
			    const struct addr *address, bool present)
{
	struct neighbor_key key = {ifindex, ip_version_of(address), {0}};
	struct neighbor_policer policer = {0};

	memcpy(key.address, address->bytes, sizeof(key.address));
	return set_member(MAP_FD(dataplane, neighbors), &key, &policer, present);
}

bool dataplane_groups_set(struct dataplane *dataplane, enum group_class class,
			  const struct prefix *range, bool present)
{
	static const enum group_range_class classes[] = {
		[GROUPS_WITH_RP] = RANGE_WITH_RP,
		[GROUPS_EMBEDDING_RP] = RANGE_EMBEDDING_RP,
		[GROUPS_SSM] = RANGE_SSM,
	};
	struct group_range_key key = {GROUP_RANGE_KEY_FIXED_BITS + range->length,
				      classes[class],
				      ip_version_of(&range->addr),
				      {0}};
	uint8_t unused = 0;

	memcpy(key.address, range->addr.bytes, sizeof(key.address));
	return set_member(MAP_FD(dataplane, group_ranges), &key, &unused, present);
}

/* A burst is half a second's worth. */
static struct rate register_rate(uint32_t per_second)
{
	uint64_t interval_ns = UINT64_C(1000000000) / MAX(per_second, 1);

	return (struct rate){interval_ns, interval_ns * MAX(per_second / 2, 1)};
}

bool dataplane_register_rates_set(struct dataplane *dataplane, uint32_t rate, uint32_t flow_rate)
{
	struct register_policer policer = {.rate = register_rate(rate),
					   .flow_rate = register_rate(flow_rate)};
	uint32_t zero = 0;

	return bpf_map_update_elem(MAP_FD(dataplane, register_policer), &zero, &policer, 0) == 0;
}
