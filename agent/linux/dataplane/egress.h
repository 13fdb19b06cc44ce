/* What a packet meets on its way out of a link. A shared clone would pass all of it by. */
#pragma once

#include <net/if.h>

#include "linux/os/qdisc.h"

struct egress {
	char qdisc[QDISC_KIND_SIZE]; /* the root's kind; empty for noqueue */
	char parent[IF_NAMESIZE]; /* the link that it is on top of, if that is in this namespace */
	bool filtered;            /* by a TC filter that is not ours */
	bool has_program;         /* a tcx program that is not ours */
	bool finishes_checksums;  /* the stack does, because the device offers not to */
};

/* `own_id` is our program on that hook. Both wait for RTNL, and are false if the link has gone. */
bool egress_read(struct netlink *netlink, uint32_t ifindex, uint32_t own_id, struct egress *out);
/* Only `has_program`, of which the kernel sends no notice. Linux 6.6 or later. */
bool egress_read_programs(uint32_t ifindex, uint32_t own_id, struct egress *out);

enum egress_news {
	EGRESS_UNCHANGED,
	EGRESS_MAY_DIFFER,
	EGRESS_OBSTRUCTED, /* a qdisc or a filter has been added */
	EGRESS_LINK_LOST,  /* it is down or gone */
};

/* Of a notice from RTNLGRP_LINK or RTNLGRP_TC. An ifindex of 0 stands for any link. */
enum egress_news egress_decode_notice(const struct nlmsghdr *message, uint32_t *ifindex);
