#include "linux/dataplane/onlink_map.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/state.h"

/* A prefix stays for as long as either holds. */
enum reason {
	BY_ROUTE = 1,
	BY_SETTING = 2,
};

static bool set_reason(struct dataplane *dataplane, uint32_t ifindex, const struct prefix *prefix,
		       enum reason reason, bool present)
{
	struct prefix network = prefix_make(&prefix->addr, prefix->length);
	struct onlink_key key = {
		ONLINK_KEY_FIXED_BITS + network.length, ifindex, ip_version_of(&network.addr), {0}};
	int map_fd = MAP_FD(dataplane, onlink);
	struct onlink_reasons value;

	memcpy(key.address, network.addr.bytes, sizeof(key.address));
	if (bpf_map_lookup_elem(map_fd, &key, &value) || value.length != network.length)
		value = (struct onlink_reasons){.length = network.length};
	value.reasons = present ? value.reasons | reason : value.reasons & ~reason;
	if (value.reasons)
		return bpf_map_update_elem(map_fd, &key, &value, BPF_ANY) == 0;
	bpf_map_delete_elem(map_fd, &key);
	return true;
}

void dataplane_onlink_set(struct dataplane *dataplane, uint32_t ifindex,
			  const struct prefix *prefix, bool present)
{
	if (!set_reason(dataplane, ifindex, prefix, BY_ROUTE, present))
		log_warning("new sources in %s may lose their first datagram: %s",
			    PREFIX_TEXT(prefix), strerror(errno));
}

static bool is_listed(const struct prefix_list *list, const struct prefix *prefix)
{
	for (size_t i = 0; i < list->count; i++) {
		if (prefix_compare(&list->items[i], prefix) == 0)
			return true;
	}
	return false;
}

bool onlink_map_set_sources(struct routed_link *routed, const struct prefix_list *sources)
{
	struct prefix_list old = routed->sources, *now = &routed->sources;
	struct prefix *copy = sources && sources->count
				      ? memory_copy(sources->items, sources->count * sizeof(*copy))
				      : NULL;
	bool good = copy || !sources || !sources->count;

	*now = (struct prefix_list){copy, copy ? sources->count : 0};
	for (size_t i = 0; good && i < now->count; i++)
		good = is_listed(&old, &now->items[i]) ||
		       set_reason(routed->dataplane, routed->ifindex, &now->items[i], BY_SETTING,
				  true);

	int failure = errno;
	for (size_t i = 0; i < old.count; i++) {
		if (!is_listed(now, &old.items[i]))
			set_reason(routed->dataplane, routed->ifindex, &old.items[i], BY_SETTING,
				   false);
	}
	memory_free(old.items);
	errno = failure;
	return good;
}
