#include "linux/dataplane/share_choice.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "linux/dataplane/set_sharing.h"
#include "linux/dataplane/state.h"

#define NOTICES_PER_POLL 64
#define POLL_MS 250
#define LINKS_PER_SLICE 128
/* Each question to a kernel without nftables has it look for the module. */
#define RULES_RETRY_MS SECONDS(60)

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
	const struct nft_egress *rules = &routed->dataplane->share_watch.rules;

	choice->reason[0] = '\0';
	if (choice->kind == SHARE_NEVER)
		SAY(choice->reason, "it is neither a veth nor a VLAN");
	else if (routed->mode != DATAPLANE_AUTO)
		SAY(choice->reason, "dataplane is not auto");
	else if (!could_share(routed))
		SAY(choice->reason, "it serves only the router's own applications");
	else if (routed->entry->masquerades)
		SAY(choice->reason, "masquerade needs a copy of its own");
	else if (!choice->known)
		SAY(choice->reason, "its qdisc and filters are yet to be read");
	else if (egress->qdisc[0])
		SAY(choice->reason, "shared clones would skip its %s qdisc", egress->qdisc);
	else if (egress->filtered)
		SAY(choice->reason, "shared clones would skip a TC filter on its egress");
	else if (egress->has_program)
		SAY(choice->reason, "shared clones would skip a tcx program on its egress");
	else if (nft_egress_covers(rules, routed->name) ||
		 (choice->kind == SHARE_AS_VLAN && nft_egress_covers(rules, egress->parent)))
		SAY(choice->reason, "nftables has a chain on its egress or its trunk's (only a "
				    "trunk's sees copies)");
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

	bool urgent = choice->mtu;
	choice->mtu = mtu;
	if (mtu)
		memcpy(choice->mac, routed->entry->mac, sizeof(choice->mac));
	set_sharing_review_all(routed->dataplane, routed->ifindex, urgent);
}

/* Reading the links. */

struct reading {
	uint32_t own_id;
	uint32_t changes;
	bool whole; /* else only the tcx programs */
	bool done;
	struct egress egress;
};

static bool polls_programs(const struct dataplane *dataplane)
{
	return dataplane->programs.tcx && dataplane->hub.wanted;
}

static bool is_needed(const struct dataplane *dataplane)
{
	return polls_programs(dataplane) ||
	       dataplane->share_watch.known_in_a_row < dataplane->links.count;
}

static bool prepare(struct routed_link *routed, void *sheet)
{
	struct dataplane *dataplane = routed->dataplane;
	const struct share_choice *choice = &routed->share;
	struct reading *reading = sheet;

	*reading =
		(struct reading){.own_id = routed->tc.sides[HOOK_PIN_EGRESS].program_id,
				 .changes = choice->changes,
				 .whole = !choice->known || choice->changes != choice->changes_read,
				 .egress = choice->egress};

	/* Nor is a program's going announced, and the hub may be unwanted for its sake alone. */
	bool unsettled = reading->whole || choice->egress.has_program;
	dataplane->share_watch.known_in_a_row++;
	if (could_share(routed) && unsettled)
		dataplane->share_watch.known_in_a_row = 0;
	/* Until the take-over, the programs on a link are another agent's. */
	return could_share(routed) && !routed->inherited &&
	       (unsettled || polls_programs(dataplane));
}

static void ask(struct netlink *netlink, uint32_t ifindex, void *sheet)
{
	struct reading *reading = sheet;

	reading->done = reading->whole
				? egress_read(netlink, ifindex, reading->own_id, &reading->egress)
				: egress_read_programs(ifindex, reading->own_id, &reading->egress);
}

static void take(struct routed_link *routed, const void *sheet)
{
	struct share_choice *choice = &routed->share;
	const struct reading *reading = sheet;

	if (!reading->done || reading->changes != choice->changes)
		return;
	choice->known = true;
	choice->egress = reading->egress;
	choice->changes_read = reading->changes;
	choose(routed);
}

static const struct link_check check = {
	.sheet_size = sizeof(struct reading),
	.is_needed = is_needed,
	.prepare = prepare,
	.ask = ask,
	.take = take,
	.slice = LINKS_PER_SLICE,
	.round_ms = POLL_MS,
};

/* A link that TC serves can await its turn. Whoever has changed it may still be holding RTNL. */
static void read_again(struct routed_link *routed)
{
	struct share_watch *watch = &routed->dataplane->share_watch;

	routed->share.changes++;
	watch->known_in_a_row = 0;
	if (routed->share.mtu && routed->dataplane->hub.ready)
		link_round_hurry(&watch->round);
}

static void read_all_again(struct dataplane *dataplane)
{
	FOREACH_ROUTED_LINK(routed, dataplane)
		read_again(routed);
}

/* Reading nftables. */

static void ask_for_rules(struct rtnl_inquiry *inquiry, struct netlink *netlink)
{
	struct share_watch *watch = CONTAINER_OF(inquiry, struct share_watch, rules_inquiry);

	watch->rules_failure = nft_egress_read(netlink, &watch->rules_read) ? 0 : errno;
}

static void take_rules(struct rtnl_inquiry *inquiry)
{
	struct dataplane *dataplane =
		CONTAINER_OF(inquiry, struct dataplane, share_watch.rules_inquiry);
	struct share_watch *watch = &dataplane->share_watch;

	if (!watch->rules_known)
		hub_hurry(dataplane);
	watch->rules_known = true;
	timer_start(dataplane->clock, &watch->rules_timer,
		    watch->rules_failure ? RULES_RETRY_MS : POLL_MS);
	if (watch->rules_failure || (watch->rules.count == watch->rules_read.count &&
				     memcmp(watch->rules.devices, watch->rules_read.devices,
					    sizeof(watch->rules.devices)) == 0))
		return;
	watch->rules = watch->rules_read;
	FOREACH_ROUTED_LINK(routed, dataplane)
		choose(routed);
}

static void on_rules_due(struct timer *timer)
{
	struct dataplane *dataplane =
		CONTAINER_OF(timer, struct dataplane, share_watch.rules_timer);

	rtnl_inquire(dataplane->gate, &dataplane->netlink, &dataplane->share_watch.rules_inquiry);
}

bool share_watch_is_polling(struct dataplane *dataplane)
{
	struct share_watch *watch = &dataplane->share_watch;

	if (!watch->rules_known && !watch->rules_inquiry.pending) {
		timer_lower(dataplane->clock, &watch->rules_timer, 0);
		link_round_hurry(&watch->round);
	}
	return watch->rules_known;
}

/* Notices. */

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
	if (news != EGRESS_MAY_DIFFER) {
		routed->share.known = false;
		choose(routed);
	}
	read_again(routed);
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
		if (size < 0) {
			read_all_again(dataplane);
			/* A link that went and came back unheard has dropped out of its devmaps. */
			set_sharing_review_all(dataplane, 0, true);
		}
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

	link_round_start(&watch->round, dataplane, &check);
	timer_init(&watch->rules_timer, on_rules_due);
	watch->rules_inquiry = (struct rtnl_inquiry){.ask = ask_for_rules, .take = take_rules};
	watch->notices = netlink_socket_open(NETLINK_ROUTE);
	for (size_t i = 0; i < ARRAY_SIZE(groups); i++) {
		if (!watch->notices || mnl_socket_setsockopt(watch->notices, NETLINK_ADD_MEMBERSHIP,
							     &groups[i], sizeof(groups[i])))
			return error_set(error, "cannot listen for filters: %s", strerror(errno));
	}
	return true;
}

void share_watch_close(struct dataplane *dataplane)
{
	struct share_watch *watch = &dataplane->share_watch;

	link_round_stop(&watch->round);
	timer_stop(&watch->rules_timer);
	rtnl_withdraw(dataplane->gate, &watch->rules_inquiry);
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
	if (routed->mode == DATAPLANE_AUTO && choice->was_not_auto)
		set_sharing_allow_all(routed->dataplane);
	choice->was_not_auto = routed->mode != DATAPLANE_AUTO;
	choice->known &= could_share(routed); /* its notices are ignored otherwise */
	if (could_share(routed) && !choice->known)
		read_again(routed);
	choose(routed);
}

void share_choice_forget(struct routed_link *routed)
{
	routed->share.known = false;
	choose(routed);
}
