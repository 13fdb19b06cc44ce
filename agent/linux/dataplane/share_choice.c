#include "linux/dataplane/share_choice.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "linux/dataplane/state.h"

#define NOTICES_PER_POLL 64
#define READS_PER_TURN 64
#define POLL_MS 100
#define LINKS_PER_POLL 128

#define SAY(text, ...) snprintf(text, sizeof(text), __VA_ARGS__)

static bool could_share(const struct routed_link *routed)
{
	return routed->entry && routed->share.kind != SHARE_NEVER &&
	       routed->mode == DATAPLANE_AUTO && !routed->entry->host_only;
}

static void find_reason(struct routed_link *routed)
{
	struct share_choice *choice = &routed->share;
	const struct egress *egress = &choice->egress;

	choice->reason[0] = '\0';
	if (choice->kind == SHARE_NEVER)
		SAY(choice->reason, "it is neither a veth nor a VLAN");
	else if (routed->mode != DATAPLANE_AUTO)
		SAY(choice->reason, "dataplane is not auto");
	else if (!could_share(routed))
		SAY(choice->reason, "it serves only the router's own applications");
	else if (!choice->known)
		SAY(choice->reason, "its qdisc and filters are yet to be read");
	else if (egress->qdisc[0])
		SAY(choice->reason, "shared clones would skip its %s qdisc", egress->qdisc);
	else if (egress->filtered)
		SAY(choice->reason, "shared clones would skip a TC filter on its egress");
	else if (egress->has_program)
		SAY(choice->reason, "shared clones would skip a tcx program on its egress");
	else if (egress->finishes_checksums && choice->kind == SHARE_AS_VETH)
		SAY(choice->reason, "its tx-checksumming is off, so checksums must be finished");
}

static void choose(struct routed_link *routed)
{
	struct share_choice *choice = &routed->share;

	find_reason(routed);

	uint32_t mtu = choice->reason[0] ? 0 : routed->entry->mtu;
	if (mtu == choice->mtu &&
	    (!mtu || memcmp(choice->mac, routed->entry->mac, sizeof(choice->mac)) == 0))
		return;
	choice->mtu = mtu;
	if (mtu)
		memcpy(choice->mac, routed->entry->mac, sizeof(choice->mac));
	output_sets_review(routed->dataplane, routed->ifindex);
}

/* Reading. */

static void set_due(struct routed_link *routed, bool due)
{
	struct share_watch *watch = &routed->dataplane->share_watch;

	if (due && !routed->share.due) {
		TAILQ_INSERT_TAIL(&watch->due, routed, share.in_due);
		timer_lower(routed->dataplane->clock, &watch->read_timer, 1);
	} else if (!due && routed->share.due) {
		TAILQ_REMOVE(&watch->due, routed, share.in_due);
	}
	routed->share.due = due;
}

static uint32_t own_program(const struct routed_link *routed)
{
	return routed->tc.sides[HOOK_PIN_EGRESS].program_id;
}

static void read_due(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, share_watch.read_rtnl);
	struct share_watch *watch = &dataplane->share_watch;

	/* Until the take-over, the programs on the links are another agent's. */
	for (int i = 0;
	     i < READS_PER_TURN && !TAILQ_EMPTY(&watch->due) && !dataplane->predecessor.present;
	     i++) {
		struct routed_link *routed = TAILQ_FIRST(&watch->due);

		set_due(routed, false);
		routed->share.known = egress_read(&dataplane->netlink, routed->ifindex,
						  own_program(routed), &routed->share.egress);
		choose(routed);
	}
	if (!TAILQ_EMPTY(&watch->due))
		timer_start(dataplane->clock, &watch->read_timer, 1);
}

static void on_read_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, share_watch.read_timer);

	rtnl_await(dataplane->gate, &dataplane->share_watch.read_rtnl, read_due);
}

static void poll_programs(struct rtnl_waiter *waiter)
{
	struct dataplane *dataplane = CONTAINER_OF(waiter, struct dataplane, share_watch.poll_rtnl);
	const struct programs *programs = &dataplane->programs;
	uint32_t *slot = &dataplane->share_watch.next_slot;
	size_t polled = 0;

	for (uint32_t i = 0; i < programs->interface_slots && polled < LINKS_PER_POLL; i++) {
		uint32_t ifindex = programs->interfaces[*slot].ifindex;
		struct routed_link *routed = ifindex ? routed_links_find(dataplane, ifindex) : NULL;

		*slot = (*slot + 1) % programs->interface_slots;
		if (!routed || !could_share(routed))
			continue;
		polled++;
		if (egress_read_programs(ifindex, own_program(routed), &routed->share.egress))
			choose(routed);
	}
	if (dataplane->hub.ready)
		timer_start(dataplane->clock, &dataplane->share_watch.poll_timer, POLL_MS);
}

static void on_poll_due(struct timer *timer)
{
	struct dataplane *dataplane = CONTAINER_OF(timer, struct dataplane, share_watch.poll_timer);

	rtnl_await(dataplane->gate, &dataplane->share_watch.poll_rtnl, poll_programs);
}

void share_choice_watch_programs(struct dataplane *dataplane)
{
	if (dataplane->programs.tcx)
		timer_lower(dataplane->clock, &dataplane->share_watch.poll_timer, 1);
}

/* Notices. */

static void read_all_again(struct dataplane *dataplane)
{
	FOREACH_ROUTED_LINK(routed, dataplane)
		set_due(routed, could_share(routed));
}

static void take_notice(struct dataplane *dataplane, const struct nlmsghdr *message)
{
	uint32_t ifindex;
	enum egress_news news = egress_decode_notice(message, &ifindex);
	struct routed_link *routed = routed_links_find(dataplane, ifindex);

	if (news == EGRESS_UNCHANGED)
		return;
	if (!ifindex)
		read_all_again(dataplane);
	if (news == EGRESS_LINK_LOST)
		hub_note_loss(dataplane, ifindex);
	if (!routed || !could_share(routed))
		return;
	set_due(routed, true);
	if (news != EGRESS_MAY_DIFFER) {
		routed->share.known = false;
		choose(routed);
	}
}

/* Only a notice's fixed header is read, so one that is cut short will do. */
void share_watch_poll(struct dataplane *dataplane)
{
	union {
		struct nlmsghdr header;
		char bytes[4096];
	} buffer;

	for (int i = 0; i < NOTICES_PER_POLL; i++) {
		ssize_t size = recv(share_watch_fd(&dataplane->share_watch), &buffer,
				    sizeof(buffer), MSG_DONTWAIT);

		if (size < 0 && errno != ENOBUFS)
			return;
		if (size < 0)
			read_all_again(dataplane);
		if (size < (ssize_t)sizeof(buffer.header))
			continue;
		buffer.header.nlmsg_len = MIN(buffer.header.nlmsg_len, (size_t)size);

		int left = (int)size;
		for (const struct nlmsghdr *message = &buffer.header; mnl_nlmsg_ok(message, left);
		     message = mnl_nlmsg_next(message, &left))
			take_notice(dataplane, message);
	}
}

bool share_watch_open(struct dataplane *dataplane, struct error *error)
{
	struct share_watch *watch = &dataplane->share_watch;
	int groups[] = {RTNLGRP_LINK, RTNLGRP_TC};

	TAILQ_INIT(&watch->due);
	timer_init(&watch->read_timer, on_read_due);
	timer_init(&watch->poll_timer, on_poll_due);
	watch->notices = netlink_socket_open(NETLINK_ROUTE);
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		if (!watch->notices || mnl_socket_setsockopt(watch->notices, NETLINK_ADD_MEMBERSHIP,
							     &groups[i], sizeof(groups[i])))
			return error_set(error, "cannot listen for filters: %s", strerror(errno));
	}
	return true;
}

void share_watch_close(struct share_watch *watch)
{
	timer_stop(&watch->read_timer);
	timer_stop(&watch->poll_timer);
	rtnl_cancel(&watch->read_rtnl);
	rtnl_cancel(&watch->poll_rtnl);
	if (watch->notices)
		mnl_socket_close(watch->notices);
	watch->notices = NULL;
}

int share_watch_fd(const struct share_watch *watch)
{
	return mnl_socket_get_fd(watch->notices);
}

/* A link's life. */

void share_choice_link_changed(struct routed_link *routed, const struct link *link)
{
	struct share_choice *choice = &routed->share;

	choice->kind = SHARE_NEVER;
	if (strcmp(link->kind, "veth") == 0)
		choice->kind = SHARE_AS_VETH;
	else if (strcmp(link->kind, "vlan") == 0)
		choice->kind = SHARE_AS_VLAN;
	choice->known &= could_share(routed); /* its notices are ignored otherwise */
	set_due(routed, could_share(routed) && (choice->due || !choice->known));
	choose(routed);
}

void share_choice_forget(struct routed_link *routed)
{
	set_due(routed, false);
	routed->share.known = false;
	choose(routed);
}
