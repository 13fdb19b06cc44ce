/* SPDX-License-Identifier: GPL-2.0-only OR BSD-2-Clause */
/*
 * Two stand-ins for one of our TC programs while it moves to the front of its hook: one in the new
 * place and one in the old. Exactly one of them runs the program on each packet. A CPU takes one
 * packet at a time through a hook, and once it has met the front stand-in it always will.
 */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>

#include <bpf/bpf_helpers.h>

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__type(key, __u32);
	__type(value, __u32);
	__uint(max_entries, 1);
} moving SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PERCPU_ARRAY);
	__type(key, __u32);
	__type(value, __u64);
	__uint(max_entries, 1);
} front_seen SEC(".maps");

static __always_inline __u64 *find_front_seen(void)
{
	__u32 zero = 0;

	return bpf_map_lookup_elem(&front_seen, &zero);
}

SEC("tc")
int xpimd_front(struct __sk_buff *skb)
{
	__u64 *seen = find_front_seen();

	if (seen)
		*seen = 1;
	bpf_tail_call(skb, &moving, 0);
	return TC_ACT_UNSPEC;
}

SEC("tc")
int xpimd_rear(struct __sk_buff *skb)
{
	const __u64 *seen = find_front_seen();

	if (seen && !*seen)
		bpf_tail_call(skb, &moving, 0);
	return TC_ACT_UNSPEC;
}

char program_license[] SEC("license") = "Dual BSD/GPL";
