#include "linux/os/offloads.h"

#include <errno.h>
#include <string.h>

#include <linux/ethtool.h>

#include "lib/base/util.h"
#include "linux/os/ethtool.h"

/* The kernel has 64 features at most; this leaves room for more. */
#define FEATURES_MAX 256
#define BLOCKS_MAX (FEATURES_MAX / 32)

/* In the order of the bits of enum offload. */
static const char *const names[] = {"rx-gro", "rx-udp-gro-forwarding", "rx-gro-list", "rx-lro",
				    "tx-checksum-ip-generic"};

/* Where the running kernel keeps each of them, which is the same for every device and thread. */
static _Atomic uint32_t positions[ARRAY_SIZE(names)];
static _Atomic uint32_t block_count;

#define WITH_ROOM(head_type, bytes)                     \
	union {                                         \
		head_type head;                         \
		char room[sizeof(head_type) + (bytes)]; \
	}

static bool find_positions(int fd, uint32_t ifindex)
{
	WITH_ROOM(struct ethtool_sset_info, sizeof(uint32_t)) set = {.room = {0}};
	WITH_ROOM(struct ethtool_gstrings, FEATURES_MAX * ETH_GSTRING_LEN) strings = {.room = {0}};
	size_t found = 0;

	if (block_count)
		return true;
	set.head.cmd = ETHTOOL_GSSET_INFO;
	set.head.sset_mask = 1U << ETH_SS_FEATURES;
	if (!ethtool_ask(fd, ifindex, &set))
		return false;

	uint32_t count = set.head.data[0];
	strings.head.cmd = ETHTOOL_GSTRINGS;
	strings.head.string_set = ETH_SS_FEATURES;
	errno = EOPNOTSUPP;
	if (count > FEATURES_MAX || !ethtool_ask(fd, ifindex, &strings))
		return false;
	for (uint32_t position = 0; position < count; position++) {
		const char *name = (char *)strings.head.data + position * ETH_GSTRING_LEN;

		for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
			if (strncmp(name, names[i], ETH_GSTRING_LEN) == 0) {
				positions[i] = position;
				found++;
			}
		}
	}
	if (found == ARRAY_SIZE(names))
		block_count = (count + 31) / 32;
	return block_count;
}

bool offloads_get(int fd, uint32_t ifindex, unsigned *on)
{
	WITH_ROOM(struct ethtool_gfeatures, BLOCKS_MAX * sizeof(struct ethtool_get_features_block))
	state = {.room = {0}};

	*on = 0;
	if (!find_positions(fd, ifindex))
		return false;
	state.head.cmd = ETHTOOL_GFEATURES;
	state.head.size = block_count;
	if (!ethtool_ask(fd, ifindex, &state))
		return false;
	for (size_t i = 0; i < ARRAY_SIZE(names); i++)
		*on |= (state.head.features[positions[i] / 32].active >> positions[i] % 32 & 1)
		       << i;
	return true;
}

bool offloads_set(int fd, uint32_t ifindex, unsigned on, unsigned off)
{
	WITH_ROOM(struct ethtool_sfeatures, BLOCKS_MAX * sizeof(struct ethtool_set_features_block))
	wish = {.room = {0}};

	if (!find_positions(fd, ifindex))
		return false;
	wish.head.cmd = ETHTOOL_SFEATURES;
	wish.head.size = block_count;
	for (size_t i = 0; i < ARRAY_SIZE(names); i++) {
		struct ethtool_set_features_block *block = &wish.head.features[positions[i] / 32];

		block->valid |= ((on | off) >> i & 1) << positions[i] % 32;
		block->requested |= (on >> i & 1) << positions[i] % 32;
	}
	return ethtool_ask(fd, ifindex, &wish);
}

bool offloads_restore(int fd, uint32_t ifindex)
{
	/* Any wish, even an empty one, has the kernel go through all earlier ones. */
	return offloads_set(fd, ifindex, 0, 0);
}

bool offloads_forgo_checksums(int fd, uint32_t ifindex)
{
	struct ethtool_value wish = {.cmd = ETHTOOL_STXCSUM, .data = 0};

	return ethtool_ask(fd, ifindex, &wish);
}
