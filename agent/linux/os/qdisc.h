/* The queueing disciplines that links send through, as `tc qdisc` lists them. */
#pragma once

#include "linux/os/netlink.h"

#define QDISC_KIND_SIZE 16

struct qdisc {
	uint32_t ifindex;
	uint32_t handle;
	bool root; /* its drops include those of the qdiscs below it */
	char kind[QDISC_KIND_SIZE];
	uint32_t drops;
};

typedef void qdisc_visitor(void *context, const struct qdisc *qdisc);

/* False unless the message describes such a qdisc. `ingress` and `clsact` queue nothing. */
bool qdisc_decode(const struct nlmsghdr *message, struct qdisc *out);
/* Visits those of all links. False if the list was cut short. */
bool qdiscs_list(struct netlink *netlink, qdisc_visitor *visit, void *context);

/* Opens a socket that hears of each qdisc that somebody adds or changes. */
bool qdiscs_subscribe(struct netlink *notices, struct error *error);
/* Visits a bounded number of them. Notices can be lost, so list them all now and then. */
void qdiscs_poll(struct netlink *notices, qdisc_visitor *visit, void *context);
