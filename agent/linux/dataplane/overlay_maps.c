#include "linux/dataplane/overlay_maps.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>

#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"

bool dataplane_overlay_attach(struct dataplane *dataplane, uint32_t device, struct error *error)
{
	int result =
		tc_hook_attach_own_device(dataplane->programs.router->progs.xpimd_overlay, device);

	return !result || error_set(error,
				    "cannot attach the overlay's TC program: %s; the kernel needs "
				    "the modules sch_ingress and cls_bpf",
				    strerror(-result));
}

static struct overlay_address address_of(const struct dataplane_peer *peer)
{
	struct overlay_address address = {.ip_version = ip_version_of(&peer->remote)};

	memcpy(address.words, peer->remote.bytes, sizeof(address.words));
	return address;
}

bool dataplane_peer_set(struct dataplane *dataplane, const struct dataplane_peer *peer)
{
	struct overlay_path path = {
		address_of(peer), {0}, peer->device, peer->vni, peer->direct_mtu};
	int paths = MAP_FD(dataplane, overlay_paths), peers = MAP_FD(dataplane, overlay_peers);
	struct overlay_path old_path;
	uint32_t old_ifindex;

	memcpy(path.local, peer->local.bytes, sizeof(path.local));
	/* A replaced entry's memory is used again while packets may still read it. */
	if ((bpf_map_lookup_elem(paths, &peer->ifindex, &old_path) ||
	     memcmp(&old_path, &path, sizeof(path)) != 0) &&
	    bpf_map_update_elem(paths, &peer->ifindex, &path, BPF_ANY))
		return false;
	return (!bpf_map_lookup_elem(peers, &path.remote, &old_ifindex) &&
		old_ifindex == peer->ifindex) ||
	       !bpf_map_update_elem(peers, &path.remote, &peer->ifindex, BPF_ANY);
}

void dataplane_peer_clear(struct dataplane *dataplane, const struct dataplane_peer *peer)
{
	struct overlay_address address = address_of(peer);

	bpf_map_delete_elem(MAP_FD(dataplane, overlay_peers), &address);
	bpf_map_delete_elem(MAP_FD(dataplane, overlay_paths), &peer->ifindex);
}

static struct addr address_in(const struct pinned_map *map, const char *path, enum family family)
{
	struct field field = pinned_value_field(map, path);
	__be32 words[4];

	for (size_t i = 0; i < ARRAY_SIZE(words); i++)
		words[i] = field_element(field, map->value, i);
	return addr_from_bytes(family, words);
}

static uint32_t number_in(const struct pinned_map *map, const char *path)
{
	return field_number(pinned_value_field(map, path), map->value);
}

void dataplane_adopt_peers(struct dataplane *dataplane,
			   void (*adopt)(void *context, const struct dataplane_peer *peer),
			   void *context)
{
	struct pinned_map map;

	if (!dataplane->predecessor.present)
		return;
	pinned_map_open(&map, &dataplane->pins, &dataplane->predecessor.layout, "tunnel_paths");
	while (pinned_map_next(&map)) {
		enum family family =
			number_in(&map, "remote.ip_version") == 4 ? FAMILY_IPV4 : FAMILY_IPV6;
		struct dataplane_peer peer = {
			.ifindex = field_number(pinned_key_field(&map, ""), map.key),
			.remote = address_in(&map, "remote.words", family),
			.local = address_in(&map, "local", family),
			.direct_mtu = number_in(&map, "direct_mtu"),
		};

		if (!ifindex_is_device(peer.ifindex) && addr_is_routable_source(&peer.remote))
			adopt(context, &peer);
	}
	pinned_map_close(&map);
}

void dataplane_overlay_add_counters(const struct dataplane *dataplane,
				    struct dataplane_counters *sums)
{
	const struct programs *programs = &dataplane->programs;
	struct data_verdicts data = {0};

	programs_add_counters(programs, programs->router->maps.overlay_verdicts, 0, &data);
	sums->verdicts[VERDICT_TUNNEL_STRANGER] += data.tunnel_stranger;
}
