/*
 * The VRF that this process serves. Like its network namespace, that holds for the whole process
 * and its whole life. The VRF's device may come and go meanwhile, and links.c says when it does.
 */
#pragma once

#include "lib/base/addr.h"

/* Before any socket is opened. The name outlives them all; NULL is the default VRF. */
void vrf_choose(const char *name);
/* NULL for the default VRF. */
const char *vrf_name(void);
/* Why nothing can be routed in it, or NULL. */
const char *vrf_problem(void);
/* Of its device: 0 for the default VRF, and one that no link has while the device is missing. */
uint32_t vrf_ifindex(void);
/* Whether a link, with the ifindex of its VRF's device or 0, is in this process's VRF. */
bool vrf_is_ours(uint32_t device_ifindex);
/* The same by asking the kernel, for a process that follows no links. */
bool vrf_has_link(uint32_t ifindex);
/* Tells the daemons of one host apart where nothing else does. 0 for the default VRF. */
uint32_t vrf_tag(void);

/* The device has come, or with 0 gone. Every socket that vrf_bind has bound moves along. */
void vrf_set_device(uint32_t ifindex, uint32_t table);
/* The host has VRFs, so other daemons may hold our ports in theirs. */
void vrf_note_others(void);

/* For each IP socket that sends or receives, and is not bound to a link. These set errno. */
bool vrf_bind(int fd);
/* Before and after a socket takes a well-known port, which each VRF's daemon must be able to. */
bool vrf_begin_claim(int fd);
bool vrf_end_claim(int fd);

/*
 * If a VRF's table has no route, the kernel goes on to the default VRF's tables. A route from one
 * of those leads into another network, and must not be used.
 */
bool vrf_may_use_table(uint32_t table);
/* Whether a unicast packet to the address would stay clear of such routes. If not, sets errno. */
bool vrf_may_send_to(const struct addr *destination);
