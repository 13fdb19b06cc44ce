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
#include "linux/os/vrf.h"
#include "linux/overlay/vxlan.h"
#include "linux/platform/bfd_farewell.h"
#include "linux/platform/protected_pim.h"

struct pim_link {
	struct former_link was;
	bool numbered; /* it has an IPv4 address */
};

struct farewell {
	int fd;
	struct links *links;
	struct pim_link *former;
	size_t count;
	bool any_light;
	struct addr
		*borrowed; /* the host's IPv4 addresses: a link with none has used one of them */
	size_t borrowed_count;
	bool failed;
	struct error error;
};

static void say_goodbye(int fd, const struct link *link, const struct former_link *was,
			const struct addr *source)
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

	if (!link->up || was->light)
		return;
	pim_hello_encode(&message, &(struct pim_hello){.has_holdtime = true});
	pim_finish(&message, &header);
	ip_encode(&packet, &header, writer_since(&message, 0));

	struct reader bytes = writer_since(&packet, 0);
	if (!(was->ipsec ? protected_pim_send_once(link, bytes)
			 : transmit_packet(fd, link, &header.destination, bytes)))
		log_warning("%s: cannot say goodbye; the neighbours will time out", link->name);
}

static void note_link(void *context, const struct former_link *link)
{
	struct farewell *farewell = context;
	struct pim_link *former =
		memory_resize(farewell->former, farewell->count + 1, sizeof(*former));

	if (!former)
		return;
	farewell->former = former;
	former[farewell->count++] = (struct pim_link){.was = *link};
	farewell->any_light |= link->light;
}

static struct pim_link *find_former(const struct farewell *farewell, uint32_t ifindex)
{
	for (size_t i = 0; i < farewell->count; i++) {
		if (farewell->former[i].was.ifindex == ifindex)
			return &farewell->former[i];
	}
	return NULL;
}

static bool is_light(void *context, uint32_t ifindex)
{
	const struct pim_link *former = find_former(context, ifindex);

	return former && former->was.light;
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
	struct pim_link *former = find_former(farewell, link->ifindex);

	if (former && link->unsupported) /* it has gone to another VRF */
		former->numbered = true;
	for (size_t i = 0; i < link->address_count; i++) {
		const struct addr *address = &link->addresses[i].addr;
		bool ipv4 = address->family == FAMILY_IPV4;

		if (ipv4 && addr_is_routable_source(address))
			note_address(farewell, address);
		if (former && (ipv4 || addr_is_link_local(address))) {
			former->numbered |= ipv4;
			say_goodbye(farewell->fd, link, &former->was, address);
		}
	}
}

static void say_borrowed_goodbyes(const struct farewell *farewell, const struct pim_link *former)
{
	const struct link *link = links_find(farewell->links, former->was.ifindex);

	for (size_t i = 0; link && !former->numbered && i < farewell->borrowed_count; i++)
		say_goodbye(farewell->fd, link, &former->was, &farewell->borrowed[i]);
}

static void say_goodbyes(struct farewell *farewell)
{
	struct error *error = &farewell->error;
	struct loop loop = {0};

	farewell->fd = transmit_open(error);
	if (farewell->fd >= 0 && loop_open(&loop, error))
		farewell->links = links_open(&loop, error);
	farewell->failed = !farewell->links;
	if (farewell->links) {
		links_report(farewell->links, &(struct links_listener){farewell, on_link, NULL});
		for (size_t i = 0; i < farewell->count; i++)
			say_borrowed_goodbyes(farewell, &farewell->former[i]);
	}
	links_close(farewell->links);
	loop_close(&loop);
	if (farewell->fd >= 0)
		close(farewell->fd);
}

/* BFD comes first: it waits for its peers, and no neighbour should move while we forward. */
static void take_leave(void *context)
{
	struct farewell *farewell = context;

	if (farewell->any_light)
		bfd_farewell(is_light, farewell);
	say_goodbyes(farewell);
}

static bool remove_devices_and_claims(const char *path, struct error *error)
{
	struct netlink netlink = {0};

	if (!netlink_open(&netlink, error))
		return false;
	if (!vrf_name()) /* an overlay is the default VRF's */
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
	const struct removal_listener listener = {&farewell, note_link, take_leave};
	enum removal_outcome outcome = removal_detach(path, &listener, &removal_error);
	bool done = outcome != REMOVAL_REFUSED && remove_devices_and_claims(path, error);

	if (done && farewell.failed)
		done = error_set(error, "%s", farewell.error.text);
	memory_free(farewell.former);
	memory_free(farewell.borrowed);
	if (outcome == REMOVAL_DONE)
		return done;
	return error_set(
		error, "%s%s", removal_error.text,
		outcome == REMOVAL_PARTLY ? "; run xpimd --detach again once that is mended" : "");
}
