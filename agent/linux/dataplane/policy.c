#include "linux/dataplane/policy.h"

#include <bpf/bpf.h>
#include <string.h>

#include "linux/dataplane/state.h"
#include "proto/policy/policy.h"

bool policy_write(struct dataplane *dataplane, struct interface *entry,
		  const struct link_policy *compiled)
{
	size_t count;
	const struct policy_rule *rules = link_policy_input_rules(compiled, &count);

	if (count) {
		struct policy policy = {.count = (uint32_t)count};

		memcpy(policy.rules, rules, count * sizeof(*rules));
		if (bpf_map_update_elem(MAP_FD(dataplane, policies), &entry->ifindex, &policy,
					BPF_ANY))
			return false;
	} else {
		policy_clear(dataplane, entry->ifindex);
	}
	entry->has_policy = count != 0;
	return true;
}

void policy_clear(struct dataplane *dataplane, uint32_t ifindex)
{
	bpf_map_delete_elem(MAP_FD(dataplane, policies), &ifindex);
}
