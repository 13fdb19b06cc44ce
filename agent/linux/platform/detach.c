#include "linux/platform/detach.h"

#include <unistd.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "lib/wire/pim.h"
#include "lib/wire/pim_hello.h"
#include "linux/dataplane/removal.h"
#include "linux/os/allmulti.h"
#include "linux/os/links.h"
#include "linux/os/transmit.h"
#include "linux/overlay/vxlan.h"

struct farewell {
	int fd;
	struct links *links;
	uint32_t *ifindexes; /* of the links on which the agent was a neighbour */
	size_t count;
	size_t unnumbered;     /* the first so many have no IPv4 address */
	struct addr *borrowed; /* the host's IPv4 addresses, of which those have used one */
	size_t borrowed_count;
};

static void say_goodbye(int fd, const struct link *link, const struct addr *source)
{
	const struct ip_header header = {
		.source = *source,
		.destination = pim_all_routers(source->family),
		.protocol = IP_PROTOCOL_PIM,
		.ttl = 1,
	};
	uint8_t message_bytes[64], packet_bytes[128];
	struct writer message = writer_make(message_bytes, sizeof(message_bytes));
	struct writer packet = writer_make(packet_bytes, sizeof(packet_bytes));

	pim_hello_encode(&message, &(struct pim_hello){.has_holdtime = true});
	pim_finish(&message, &header);
	ip_encode(&packet, &header, writer_since(&message, 0));
	if (link->up && !transmit_packet(fd, link, &header.destination, writer_since(&packet, 0)))
		log_warning("%s: cannot say goodbye; the neighbours will time out", link->name);
}

static void note_link(void *context, uint32_t ifindex)
{
	struct farewell *farewell = context;
	uint32_t *ifindexes =
		memory_resize(farewell->ifindexes, farewell->count + 1, sizeof(ifindex));

	if (!ifindexes)
		return;
	farewell->ifindexes = ifindexes;
	ifindexes[farewell->count++] = ifindex;
}

static void note_address(struct farewell *farewell, const struct addr *address)
{
	struct addr *borrowed =
		memory_resize(farewell->borrowed, farewell->borrowed_count + 1, sizeof(*address));

	if (!borrowed)
		return;
	farewell->borrowed = borrowed;
	borrowed[farewell->borrowed_count++] = *address;
}

/* From each address that the agent may have used. Neighbours ignore one that they never knew. */
static void on_link(void *context, const struct link *link)
{
	struct farewell *farewell = context;
	size_t at = farewell->unnumbered;
	bool numbered = false;

	while (at < farewell->count && farewell->ifindexes[at] != link->ifindex)
		at++;
	for (size_t i = 0; i < link->address_count; i++) {
		const struct addr *address = &link->addresses[i].addr;
		bool ipv4 = address->family == FAMILY_IPV4;

		numbered |= ipv4;
		if (ipv4 && addr_is_routable_source(address))
			note_address(farewell, address);
		if (at < farewell->count && (ipv4 || addr_is_link_local(address)))
			say_goodbye(farewell->fd, link, address);
	}
	if (at < farewell->count && !numbered) {
		farewell->ifindexes[at] = farewell->ifindexes[farewell->unnumbered];
		farewell->ifindexes[farewell->unnumbered++] = link->ifindex;
	}
}

static bool say_goodbyes(struct farewell *farewell, struct error *error)
{
	struct loop loop = {0};

	farewell->fd = transmit_open(error);
	if (farewell->fd < 0)
		return false;
	if (loop_open(&loop, error))
		farewell->links = links_open(&loop, error);

	bool done = farewell->links;
	if (done)
		links_report(farewell->links, &(struct links_listener){farewell, on_link, NULL});
	for (size_t i = 0; i < farewell->unnumbered; i++) {
		const struct link *link = links_find(farewell->links, farewell->ifindexes[i]);

		for (size_t k = 0; link && k < farewell->borrowed_count; k++)
			say_goodbye(farewell->fd, link, &farewell->borrowed[k]);
	}
	links_close(farewell->links);
	loop_close(&loop);
	close(farewell->fd);
	return done;
}

static bool remove_devices_and_claims(const char *path, struct error *error)
{
	struct netlink netlink = {0};

	if (!netlink_open(&netlink, error))
		return false;
	vxlan_devices_remove(&netlink);
	if (allmulti_release_all(&netlink, path, NULL, NULL))
		rmdir(path); /* the claims kept the data plane from removing it */
	netlink_close(&netlink);
	return true;
}

/*
 * The data plane comes first: it refuses while an agent is running. A program that stays attached
 * forwards nothing, so the rest goes all the same, and the neighbours need to know.
 */
bool detach_all(const char *pin_dir, struct error *error)
{
	const char *path = pin_dir ? pin_dir : DATAPLANE_DEFAULT_PIN_DIR;
	struct farewell farewell = {0};
	struct error removal_error;
	enum removal_outcome outcome = removal_detach(path, note_link, &farewell, &removal_error);
	bool done = outcome != REMOVAL_REFUSED && remove_devices_and_claims(path, error) &&
		    say_goodbyes(&farewell, error);

	memory_free(farewell.ifindexes);
	memory_free(farewell.borrowed);
	if (outcome == REMOVAL_DONE)
		return done;
	return error_set(
		error, "%s%s", removal_error.text,
		outcome == REMOVAL_PARTLY ? "; run xpimd --detach again once that is mended" : "");
}
