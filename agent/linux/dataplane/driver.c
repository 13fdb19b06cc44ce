#include "linux/dataplane/driver.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"
#include "linux/os/ethtool.h"
#include "linux/os/offloads.h"
#include "linux/os/process.h"

#define TRAIN_OFFLOADS (OFFLOAD_GRO | OFFLOAD_UDP_GRO_FORWARDING)

struct driver_traits {
	const char *name;
	/* Its statistics of XDP frames that found no room, which the device's count leaves out. */
	const char *ring_drops;
	/* It sends XDP frames on the channel that has the CPU's number, or drops them. */
	bool channel_per_cpu;
	/* Its request for all-multicast succeeds, and does nothing, unless the host trusts it. */
	bool virtual_function;
};

static const struct driver_traits known_drivers[] = {
	{"virtio_net", .ring_drops = "tx_?(queue_*_)xdp_tx_drops"},
	{"vmxnet3", .ring_drops = "*xdp xmit err"},
	{"mlx5_core", .ring_drops = "tx_xdp_@(full|err)", .channel_per_cpu = true},
	{"i40e", .channel_per_cpu = true},
	{"iavf", .virtual_function = true},
	{"ixgbevf", .virtual_function = true},
};

/* A list keeps each datagram's own IP header, out of a program's reach. */
static bool makes_lists(unsigned offloads)
{
	return offloads & OFFLOAD_GRO && offloads & OFFLOAD_GRO_LIST;
}

static void take_offloads(struct routed_link *routed, unsigned offloads)
{
	struct driver_watch *watch = &routed->driver;
	unsigned before = watch->offloads;

	watch->offloads = offloads;
	routed->entry->forms_trains =
		watch->trains != TRAINS_OFF &&
		(watch->offloads & (TRAIN_OFFLOADS | OFFLOAD_GRO_LIST)) == TRAIN_OFFLOADS;
	if (makes_lists(watch->offloads) && !makes_lists(before))
		log_warning(
			"%s has rx-gro-list on, so TC lowers the TTL of only the first datagram "
			"of a train; turn it off, or set packet-trains: on",
			routed->name);
}

static const struct driver_traits *find_traits(const struct routed_link *routed)
{
	char name[DRIVER_NAME_SIZE];

	ethtool_driver(routed_link_socket(routed), routed->ifindex, name);
	for (size_t i = 0; i < ARRAY_SIZE(known_drivers); i++) {
		if (strcmp(name, known_drivers[i].name) == 0)
			return &known_drivers[i];
	}
	return NULL;
}

static void identify(struct routed_link *routed)
{
	routed->driver.traits = find_traits(routed);
	if (driver_needs_trust(routed))
		log_info("%s " DATAPLANE_TRUST_ADVICE, routed->name);
}

bool driver_is(const struct routed_link *routed, const char *name)
{
	return routed->driver.traits && strcmp(routed->driver.traits->name, name) == 0;
}

bool driver_needs_trust(const struct routed_link *routed)
{
	return routed->driver.traits && routed->driver.traits->virtual_function;
}

const char *driver_ring_statistics(const struct routed_link *routed)
{
	return routed->driver.traits ? routed->driver.traits->ring_drops : NULL;
}

/* True if the count of CPUs without a channel has changed. */
static bool take_channels(struct routed_link *routed, const struct driver_reading *reading)
{
	struct driver_watch *watch = &routed->driver;

	if (!reading->counts_channels)
		return false;

	uint32_t channels = reading->channels, cpus = process_cpu_numbers();
	if (channels >= cpus)
		channels = cpus = 0;
	if (channels == watch->channels && cpus == watch->cpus)
		return false;
	watch->channels = channels;
	watch->cpus = cpus;
	if (cpus && routed->mode != DATAPLANE_TC)
		log_info("%s gets its copies from TC: for XDP, %s needs a channel for each of %u "
			 "CPUs, "
			 "and has %u",
			 routed->name, watch->traits->name, cpus, channels);
	return true;
}

void driver_prepare(const struct routed_link *routed, struct driver_reading *reading)
{
	reading->counts_channels = routed->driver.traits && routed->driver.traits->channel_per_cpu;
}

void driver_ask(struct netlink *netlink, uint32_t ifindex, struct driver_reading *reading)
{
	int fd = mnl_socket_get_fd(netlink->socket);

	offloads_get(fd, ifindex, &reading->offloads);
	if (reading->counts_channels)
		ethtool_sending_channels(fd, ifindex, &reading->channels);
}

void driver_take(struct routed_link *routed, const struct driver_reading *reading)
{
	take_offloads(routed, reading->offloads);
	if (take_channels(routed, reading))
		xdp_choice_review_output(routed);
}

void driver_configure(struct routed_link *routed, enum trains_mode trains)
{
	struct driver_watch *watch = &routed->driver;
	bool turn_on = trains == TRAINS_ON && watch->trains != TRAINS_ON;
	struct driver_reading reading = {0};

	if (!ifindex_is_device(routed->ifindex))
		return;
	if (routed->hardware && !watch->traits)
		identify(routed);
	watch->trains = trains;
	bool refused = turn_on && !offloads_set(routed_link_socket(routed), routed->ifindex,
						TRAIN_OFFLOADS, OFFLOAD_GRO_LIST);
	const char *reason = refused ? strerror(errno) : "its driver does not allow it";
	driver_prepare(routed, &reading);
	driver_ask(&routed->dataplane->netlink, routed->ifindex, &reading);
	take_channels(routed, &reading);
	take_offloads(routed, reading.offloads);
	if (turn_on && !routed->entry->forms_trains)
		log_warning(
			"%s: cannot turn on GRO and rx-udp-gro-forwarding for packet-trains: %s",
			routed->name, reason);
	link_drops_check(routed);
}
