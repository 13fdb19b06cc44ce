#include "cmd/xpimd/daemon.h"

#include <signal.h>

#include "control/control.h"
#include "control/reloader.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/fib.h"
#include "linux/os/fib_table.h"
#include "linux/os/privileges.h"
#include "linux/os/process.h"
#include "linux/os/rtnl_gate.h"
#include "linux/os/signals.h"
#include "linux/os/stderr.h"
#include "linux/os/udp.h"
#include "linux/os/vrf.h"
#include "linux/overlay/vxlan.h"
#include "linux/platform/local_stack.h"
#include "linux/platform/platform.h"
#include "linux/platform/slow_path.h"
#include "proto/ipsec/ipsec.h"
#include "proto/overlay/settings.h"
#include "proto/router/router.h"

/* In the order in which they start. */
struct daemon {
	const struct options *options;
	const struct config *config; /* of the start; the router has the one in force */
	struct loop loop;
	struct watch terminate;
	struct watch interrupt;
	struct watch hangup;
	struct dataplane *dataplane;
	struct watch dataplane_events;
	struct links *links;
	struct linux_platform *platform;
	struct linux_udp udp;
	struct fib_table rpf_table;
	struct pim_sockets *pim_sockets;
	struct xfrm *xfrm; /* NULL if the kernel has no IPsec */
	struct router *router;
	struct linux_overlay *overlay; /* NULL without an overlay */
	struct local_stack local_stack;
	struct slow_path slow_path;
	struct notifier notifier;
	struct reloader reloader;
	struct control *control;
	struct fib *fib;
	bool hands_over; /* the data plane is to outlive us */
};

static void on_terminate(struct watch *watch)
{
	struct daemon *daemon = CONTAINER_OF(watch, struct daemon, terminate);

	/* Forwarding would end with us, and the neighbours had better hear of that. */
	if (!dataplane_secure_pins(daemon->dataplane))
		daemon->hands_over = false;
	log_info("stopping%s", daemon->hands_over ? "; forwarding goes on for restart-grace, or "
						    "until xpimd --detach"
						  : "");
	loop_stop(watch->loop);
}

static void on_interrupt(struct watch *watch)
{
	CONTAINER_OF(watch, struct daemon, interrupt)->hands_over = false;
	log_info("stopping");
	loop_stop(watch->loop);
}

static void on_hangup(struct watch *watch)
{
	struct reload *reload = &CONTAINER_OF(watch, struct daemon, hangup)->reloader.reload;

	reload->request(reload);
}

static void on_dataplane_readable(struct watch *watch)
{
	dataplane_poll(CONTAINER_OF(watch, struct daemon, dataplane_events)->dataplane);
}

static void on_control_packet(void *context, uint32_t ifindex, struct reader packet)
{
	struct daemon *daemon = context;

	router_receive(daemon->router, ifindex, packet);
}

static void on_own_report(void *context, uint32_t ifindex, struct reader packet)
{
	struct daemon *daemon = context;

	local_stack_hear(&daemon->local_stack, ifindex, packet);
}

static void on_slow_path(void *context, const struct copy_record *record)
{
	struct daemon *daemon = context;

	slow_path_handle(&daemon->slow_path, record);
}

static void on_pins_restored(void *context)
{
	struct daemon *daemon = context;

	reception_claim_again(&daemon->platform->reception);
}

/* In the default VRF, raw sockets get the packets of all others too. */
static void on_unicast_packet(void *context, const struct unicast_packet *packet)
{
	struct daemon *daemon = context;

	if (links_is_in_our_vrf(daemon->links, packet->ifindex))
		router_receive_unicast(daemon->router, packet);
}

static void on_link_local_packet(void *context, uint32_t ifindex, struct reader packet)
{
	struct daemon *daemon = context;

	if (links_is_in_our_vrf(daemon->links, ifindex))
		router_receive(daemon->router, ifindex, packet);
}

static void on_xfrm_changed(void *context)
{
	struct daemon *daemon = context;

	ipsec_tables_changed(router_core(daemon->router));
}

static void on_data(void *context, uint32_t ifindex, const struct sg *sg)
{
	struct daemon *daemon = context;

	router_data_arrived(daemon->router, ifindex, sg);
}

static void on_copy(void *context, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	struct daemon *daemon = context;

	router_data_copied(daemon->router, ifindex, packet, segment_size);
}

static void on_onset(void *context, uint32_t ifindex, struct reader packet, size_t segment_size)
{
	struct daemon *daemon = context;

	router_onset_copied(daemon->router, ifindex, packet, segment_size);
}

static void on_overlay_copy(void *context, uint32_t ifindex, struct reader packet,
			    size_t segment_size, uint8_t ttl)
{
	struct daemon *daemon = context;

	if (daemon->overlay)
		linux_overlay_forward(daemon->overlay, ifindex, packet, segment_size, ttl);
}

static void on_stranger(void *context)
{
	struct daemon *daemon = context;

	if (daemon->overlay)
		linux_overlay_stranger_seen(daemon->overlay);
}

static void on_link_update(void *context, const struct link *link)
{
	struct daemon *daemon = context;

	if (dataplane_owns_link(link))
		return;
	/* Attaching programs can take milliseconds a link, and one batch may hold a thousand. */
	loop_update_clock(&daemon->loop);
	if (!vxlan_device_is_ours(link)) {
		if (!router_link_update(daemon->router, link))
			links_repeat(daemon->links);
		if (vrf_is_ours(link->ifindex)) /* every look-up goes by that device */
			router_unicast_changed(daemon->router, NULL);
	} else if (daemon->overlay && !link->up) {
		linux_overlay_device_changed(daemon->overlay, link->ifindex);
	}
}

static void on_link_remove(void *context, uint32_t ifindex)
{
	struct daemon *daemon = context;

	router_link_remove(daemon->router, ifindex);
	if (daemon->overlay)
		linux_overlay_device_changed(daemon->overlay, ifindex);
}

static void on_unicast_changed(void *context, const struct prefix *prefix)
{
	struct daemon *daemon = context;

	router_unicast_changed(daemon->router, prefix);
}

static void on_onlink(void *context, uint32_t ifindex, const struct prefix *prefix, bool present)
{
	struct daemon *daemon = context;

	dataplane_onlink_set(daemon->dataplane, ifindex, prefix, present);
}

static void on_old_route(void *router, const struct sg *sg, const struct forwarding *forwarding)
{
	router_adopt_route(router, sg, forwarding);
}

static void on_old_neighbor(void *router, uint32_t ifindex, const struct addr *address)
{
	router_adopt_neighbor(router, ifindex, address);
}

static bool start_loop(struct daemon *daemon, struct error *error)
{
	struct loop *loop = &daemon->loop;

	if (!loop_open(loop, error))
		return false;
	log_open(stderr_log, &loop->clock);
	stderr_set_clock(&loop->clock);
	if (!rtnl_gate_open(loop, error))
		return false;
	return (watch_signal(&daemon->terminate, loop, SIGTERM, on_terminate) &&
		watch_signal(&daemon->interrupt, loop, SIGINT, on_interrupt) &&
		watch_signal(&daemon->hangup, loop, SIGHUP, on_hangup)) ||
	       error_set(error, "cannot catch signals");
}

static bool start_dataplane(struct daemon *daemon, struct error *error)
{
	const struct dataplane_options options = {
		.pin_dir = daemon->options->pin_dir,
		.limits = &daemon->config->limits,
		.clock = &daemon->loop.clock,
		.gate = daemon->loop.gate,
		.overlay = overlay_is_configured(daemon->config),
		.listener = {.context = daemon,
			     .overlay = on_overlay_copy,
			     .stranger = on_stranger,
			     .control = on_control_packet,
			     .data = on_data,
			     .copy = on_copy,
			     .onset = on_onset,
			     .own_report = on_own_report,
			     .pins_restored = on_pins_restored,
			     .slow_path = on_slow_path},
	};

	daemon->dataplane = dataplane_open(&options, error);
	if (!daemon->dataplane)
		return false;
	loop_update_clock(&daemon->loop);
	return watch_readable(&daemon->dataplane_events, &daemon->loop,
			      dataplane_fd(daemon->dataplane), on_dataplane_readable) ||
	       error_set(error, "cannot wait for the data plane's events");
}

/* Only the links with `ipsec: true` need it, and each of them reports the lack. */
static void follow_ipsec(struct daemon *daemon)
{
	struct error error;

	daemon->xfrm = xfrm_open(&daemon->loop, on_xfrm_changed, daemon, &error);
	daemon->platform->xfrm = daemon->xfrm;
	if (!daemon->xfrm)
		log_info("%s; IPsec is not available", error.text);
}

static bool start_router(struct daemon *daemon, struct error *error)
{
	const struct pim_sockets_listener pim_listener = {daemon, on_unicast_packet,
							  on_link_local_packet};

	daemon->links = links_open(&daemon->loop, error);
	if (!daemon->links)
		return false;
	daemon->platform =
		linux_platform_open(&daemon->loop, daemon->dataplane, daemon->links, error);
	if (!daemon->platform)
		return false;
	linux_udp_init(&daemon->udp, &daemon->loop);
	daemon->platform->platform.datagrams = &daemon->udp.platform;
	daemon->rpf_table = (struct fib_table){.loop = &daemon->loop,
					       .netlink = &daemon->platform->netlink,
					       .changed = on_unicast_changed,
					       .context = daemon};
	fib_table_init(&daemon->rpf_table);
	daemon->platform->platform.tables = &daemon->rpf_table.platform;
	daemon->pim_sockets = pim_sockets_open(&daemon->loop, &pim_listener, error);
	if (!daemon->pim_sockets)
		return false;
	daemon->platform->pim_sockets = daemon->pim_sockets;
	follow_ipsec(daemon);
	daemon->router = router_new(&daemon->platform->platform, &daemon->loop.clock,
				    daemon->config, process_random_seed());
	if (!daemon->router)
		return error_set(error, "out of memory");
	daemon->local_stack = (struct local_stack){.clock = &daemon->loop.clock,
						   .dataplane = daemon->dataplane,
						   .router = daemon->router};
	local_stack_start(&daemon->local_stack);
	return slow_path_open(&daemon->slow_path, router_core(daemon->router), error);
}

static bool start_overlay(struct daemon *daemon, struct error *error)
{
	if (!overlay_is_configured(daemon->config))
		return true;
	daemon->overlay =
		linux_overlay_open(&daemon->loop, daemon->dataplane, daemon->router, error);
	daemon->platform->overlay = daemon->overlay;
	return daemon->overlay != NULL;
}

static void update_clock(void *loop)
{
	loop_update_clock(loop);
}

static bool start_control(struct daemon *daemon, struct error *error)
{
	const struct control_options options = {
		.base = daemon->loop.base,
		.socket_path = daemon->options->socket_path,
		.router = daemon->router,
		.dataplane = daemon->dataplane,
		.overlay = daemon->overlay,
		.reload = &daemon->reloader.reload,
		.update_clock = update_clock,
		.context = &daemon->loop,
	};

	daemon->control = control_open(&options, error);
	return daemon->control != NULL;
}

static bool may_use_xdp(const struct config *config)
{
	bool may = config->interface_defaults.dataplane != DATAPLANE_TC;

	for (size_t i = 0; i < config->interface_count; i++)
		may |= config->interfaces[i].dataplane != DATAPLANE_TC;
	return may;
}

/* Whatever needs more than the capabilities that we keep has to come before this. */
static bool start_service(struct daemon *daemon, struct error *error)
{
	const char *path = daemon->options->socket_path, *group = daemon->config->control_group;

	notifier_open(&daemon->notifier, &daemon->loop.clock);
	daemon->reloader = (struct reloader){
		.config_path = daemon->options->config_path,
		.interfaces = daemon->options->interfaces,
		.interface_count = daemon->options->interface_count,
		.watch = daemon->options->watch,
		.loop = &daemon->loop,
		.router = daemon->router,
		.dataplane = daemon->dataplane,
		.overlay = daemon->overlay,
		.control = daemon->control,
		.notifier = &daemon->notifier,
	};
	reloader_start(&daemon->reloader);
	if (group && !privileges_share_socket(path, group, error))
		return false;
	if (!may_use_xdp(daemon->config))
		dataplane_remove_old_xdp(daemon->dataplane);
	return privileges_drop(may_use_xdp(daemon->config), error);
}

/* The last step: until it, a start that fails has attached nothing and sent nothing. */
static bool start_routing(struct daemon *daemon, struct error *error)
{
	const struct fib_listener fib_listener = {daemon, on_unicast_changed, on_onlink};
	const struct links_listener links_listener = {daemon, on_link_update, on_link_remove};
	const struct dataplane_heir heir = {daemon->router, on_old_route, on_old_neighbor};
	struct dataplane_status status;

	daemon->fib = fib_open(&daemon->loop, &fib_listener, error);
	if (!daemon->fib)
		return false;
	daemon->platform->fib = daemon->fib;
	router_unicast_changed(daemon->router, NULL); /* earlier lookups were not watched */
	dataplane_status(daemon->dataplane, &status);
	daemon->hands_over = status.pin_dir != NULL;
	dataplane_set_grace(daemon->dataplane, daemon->config->restart_grace_ms);
	loop_update_clock(&daemon->loop);
	dataplane_adopt_neighbors(daemon->dataplane, &heir);
	links_report(daemon->links, &links_listener);
	dataplane_adopt_routes(daemon->dataplane, &heir);
	if (daemon->overlay)
		linux_overlay_start(daemon->overlay);
	else if (!vrf_name()) /* an overlay is the default VRF's */
		vxlan_devices_remove(&daemon->platform->netlink);
	router_take_over(daemon->router);
	if (!dataplane_take_over(daemon->dataplane, error))
		return false;
	reception_take_over(&daemon->platform->reception);
	log_info("xpimd %s is running", XPIMD_VERSION);
	if (vrf_problem())
		log_warning("vrf %s: %s", vrf_name(), vrf_problem());
	notify_ready(&daemon->notifier, "routing");
	return true;
}

static bool run(struct daemon *daemon, struct error *error)
{
	signals_release();

	bool ran = loop_run(&daemon->loop, error);
	signals_hold();
	return ran;
}

static void stop(struct daemon *daemon)
{
	notify_stopping(&daemon->notifier);
	notifier_close(&daemon->notifier);
	if (daemon->fib)
		daemon->platform->fib = NULL;
	fib_close(daemon->fib);
	control_close(daemon->control); /* its clients may be halfway through the router's tables */
	if (daemon->hands_over)
		router_hand_over(daemon->router);
	else
		router_free(daemon->router);
	linux_overlay_close(daemon->overlay, daemon->hands_over);
	slow_path_close(&daemon->slow_path);
	local_stack_stop(&daemon->local_stack);
	xfrm_close(daemon->xfrm);
	pim_sockets_close(daemon->pim_sockets);
	fib_table_close(&daemon->rpf_table);
	linux_platform_close(daemon->platform);
	links_close(daemon->links);
	watch_stop(&daemon->dataplane_events);
	if (daemon->hands_over)
		dataplane_hand_over(daemon->dataplane);
	else
		dataplane_close(daemon->dataplane);
	reloader_stop(&daemon->reloader);
	watch_stop(&daemon->hangup);
	watch_stop(&daemon->interrupt);
	watch_stop(&daemon->terminate);
	rtnl_gate_close(&daemon->loop);
	stderr_set_clock(NULL);
	log_open(stderr_log, NULL);
	loop_close(&daemon->loop);
}

bool daemon_run(const struct options *options, const struct config *config, struct error *error)
{
	struct daemon daemon = {.options = options, .config = config};
	bool ran = start_loop(&daemon, error) && start_dataplane(&daemon, error) &&
		   start_router(&daemon, error) && start_overlay(&daemon, error) &&
		   start_control(&daemon, error) && start_service(&daemon, error) &&
		   start_routing(&daemon, error) && run(&daemon, error);

	stop(&daemon);
	return ran;
}
