#include "linux/dataplane/removal.h"

#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/leftovers.h"
#include "linux/dataplane/state.h"
#include "linux/dataplane/xdp_link.h"
#include "linux/os/ifindexes.h"
#include "linux/os/offloads.h"
#include "linux/os/vrf.h"

struct removal {
	const struct pins *pins;
	struct error *error; /* takes the first failure, if it is not NULL; the others are logged */
	size_t failures;
};

static void note_failure(struct removal *removal, uint32_t ifindex, const char *hook,
			 const char *reason)
{
	char name[IF_NAMESIZE];
	struct error failure;

	if (!if_indextoname(ifindex, name)) {
		if (errno == ENXIO || errno == ENODEV) /* the programs went with the link */
			return;
		snprintf(name, sizeof(name), "link %u", ifindex);
	}
	error_set(&failure, "%s: cannot remove the %s program: %s", name, hook, reason);
	if (removal->failures++ || !removal->error)
		log_warning("%s", failure.text);
	else
		*removal->error = failure;
}

static void unhook_tc(struct removal *removal, uint32_t ifindex)
{
	int result = tc_hook_remove_stale(removal->pins, ifindex);

	if (result)
		note_failure(removal, ifindex, "TC", programs_failure_text(-result));
}

/* vmxnet3 turns LRO off for a program, and does not turn it on again. */
static void restore_offloads(uint32_t ifindex)
{
	int fd = socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return;
	offloads_restore(fd, ifindex);
	close(fd);
}

static void unhook_xdp(struct removal *removal, uint32_t ifindex)
{
	char reason[HOOK_REASON_SIZE];
	bool ran = xdp_link_is_taken(ifindex);

	if (!xdp_hook_remove_stale(removal->pins, ifindex, reason))
		note_failure(removal, ifindex, "XDP", reason);
	else if (ran && !xdp_link_is_taken(ifindex))
		restore_offloads(ifindex);
}

static void unhook(struct removal *removal, uint32_t ifindex)
{
	if (!ifindex_is_device(ifindex))
		return;
	unhook_tc(removal, ifindex);
	unhook_xdp(removal, ifindex);
}

void removal_unhook(const struct pins *pins, uint32_t ifindex)
{
	struct removal removal = {.pins = pins};

	unhook(&removal, ifindex);
}

void dataplane_remove_old_xdp(struct dataplane *dataplane)
{
	struct removal removal = {.pins = &dataplane->pins};
	uint32_t ifindex;

	while (predecessor_next_link(&dataplane->predecessor, &ifindex))
		unhook_xdp(&removal, ifindex);
}

static void unhook_all_interfaces(struct removal *removal)
{
	size_t count = 0;
	uint32_t *ifindexes = ifindexes_list(&count);

	if (!ifindexes) {
		removal->failures++;
		error_set(removal->error, "cannot list the interfaces: %s", strerror(errno));
		return;
	}
	for (size_t i = 0; i < count; i++) {
		if (vrf_has_link(ifindexes[i]))
			unhook(removal, ifindexes[i]);
	}
	memory_free(ifindexes);
}

static void announce_end(struct predecessor *old, const struct removal_listener *listener)
{
	uint32_t ifindex = 0;

	while (predecessor_next_link(old, &ifindex)) {
		const struct former_link link = {ifindex, !predecessor_sent_hellos(old, ifindex),
						 predecessor_used_ipsec(old, ifindex)};

		if (predecessor_took_joins(old, ifindex))
			listener->link(listener->context, &link);
	}
	listener->ending(listener->context);
}

/* The neighbours hear first, because unhooking takes tens of milliseconds for each link. */
static void unhook_recorded_interfaces(struct removal *removal,
				       const struct removal_listener *listener)
{
	struct predecessor old = {0};
	uint32_t ifindex = 0;

	predecessor_open(&old, removal->pins);
	if (listener)
		announce_end(&old, listener);
	predecessor_end_lease(&old);
	while ((ifindex = leftovers_next(removal->pins, ifindex))) {
		if (!predecessor_has_link(&old, ifindex))
			unhook(removal, ifindex);
	}
	while (predecessor_next_link(&old, &ifindex))
		unhook(removal, ifindex);
	predecessor_close(&old);
}

enum removal_outcome removal_detach(const char *pin_dir, const struct removal_listener *listener,
				    struct error *error)
{
	struct pins pins = {0};
	struct netlink netlink = {0};
	struct removal removal = {.pins = &pins, .error = error};

	if (!programs_prepare(error) ||
	    !pins_open(&pins, pin_dir ? pin_dir : DATAPLANE_DEFAULT_PIN_DIR, error))
		return REMOVAL_REFUSED;
	if (!netlink_open(&netlink, error)) {
		pins_close(&pins);
		return REMOVAL_REFUSED;
	}
	if (pins.in_use)
		unhook_recorded_interfaces(&removal, listener);
	else /* nothing says where the agent had been */
		unhook_all_interfaces(&removal);
	own_pairs_remove(&netlink, &pins);
	netlink_close(&netlink);
	if (!removal.failures)
		pins_clear(&pins);
	pins_close(&pins);
	return removal.failures ? REMOVAL_PARTLY : REMOVAL_DONE;
}
