/*
 * What each interface can do with XDP frames, as the `netdev` family of generic netlink tells from
 * Linux 6.3 on. It changes without any link event: a veth transmits them only while its peer runs
 * NAPI.
 */
#pragma once

#include "linux/dataplane/link_round.h"

/* The kernel's own bits. */
enum xdp_ability {
	XDP_CAN_RUN = 1 << 0,
	XDP_CAN_REDIRECT = 1 << 1,
	XDP_CAN_TRANSMIT = 1 << 2,
	XDP_CAN_RECEIVE_FRAGMENTS = 1 << 5,
};

struct xdp_features {
	struct mnl_socket *requests; /* NULL if the kernel does not tell */
	struct mnl_socket *notices;
	uint16_t family;
	uint32_t notice_group;
	struct link_round refreshes; /* in case a notice is lost, or a driver sends none */
};

void xdp_features_open(struct dataplane *dataplane);
void xdp_features_close(struct xdp_features *features);

/* -1 if the kernel does not tell. */
int xdp_features_fd(const struct xdp_features *features);

/* Leaves `abilities` alone if the kernel does not tell. */
void xdp_features_get(struct dataplane *dataplane, uint32_t ifindex, unsigned *abilities);
/* Changes go to xdp_choice_set_abilities. */
void xdp_features_poll(struct dataplane *dataplane);
