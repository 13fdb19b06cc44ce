#include "linux/dataplane/xdp_choice.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/log.h"
#include "linux/dataplane/device.h"
#include "linux/dataplane/state.h"
#include "linux/dataplane/xdp_link.h"
#include "linux/os/device.h"
#include "linux/os/offloads.h"

/*
 * What every driver fits into one buffer. Some let the MTU grow beyond that under a program that
 * takes no fragments, and then drop each long frame, whoever it is for.
 */
#define ONE_BUFFER_MTU 3000

#define SAY(text, ...) snprintf(text, sizeof(text), __VA_ARGS__)

static bool kernel_tells(const struct routed_link *routed)
{
	return routed->dataplane->features.requests;
}

/* Outputs. */

/* What speaks against a link whatever the kernel says of it. Leaves the reason, or "". */
static bool is_fit_output(const struct routed_link *routed, char reason[HOOK_REASON_SIZE])
{
	const size_t size = HOOK_REASON_SIZE;

	reason[0] = '\0';
	if (routed->mode == DATAPLANE_TC)
		snprintf(reason, size, "dataplane is set to tc");
	else if (!routed->ethernet || !ifindex_is_device(routed->ifindex))
		snprintf(reason, size, "it is no Ethernet device");
	else if (routed->entry && routed->entry->masquerades)
		snprintf(reason, size, "only TC can masquerade");
	else if (routed->driver.cpus)
		snprintf(reason, size,
			 "its driver needs a channel for each of %u CPUs, and has %u; see ethtool "
			 "-L",
			 routed->driver.cpus, routed->driver.channels);
	else if (routed->mode == DATAPLANE_AUTO && routed->queue.chosen[0])
		snprintf(reason, size, "XDP would send past its %s qdisc", routed->queue.chosen);
	return !reason[0];
}

/*
 * Frames that an output cannot take vanish without an error. Where the kernel does not tell and
 * nobody has vouched for the link, only the operator's word counts, and only for hardware that runs
 * our program.
 */
static const char *doubt_about_output(const struct routed_link *routed)
{
	if (routed->xdp.abilities & XDP_CAN_TRANSMIT)
		return routed->mode == DATAPLANE_AUTO && !routed->queue.known
			       ? "its qdisc is yet to be read"
			       : NULL;
	if (kernel_tells(routed))
		return "its driver takes no XDP frames at present";
	return routed->mode == DATAPLANE_XDP && routed->hardware && routed->xdp.attached
		       ? NULL
		       : "before Linux 6.3 the kernel does not say whether it takes XDP frames";
}

static void set_output_mtu(struct routed_link *routed, uint32_t mtu)
{
	if (mtu == routed->xdp.output_mtu)
		return;
	/* The relay goes by the flag, so no devmap that disagrees with it may be in use. */
	if (!mtu != !routed->xdp.output_mtu)
		output_sets_suspend(routed->dataplane, routed->ifindex);
	if (routed->entry)
		routed->entry->takes_xdp = mtu != 0;
	routed->xdp.output_mtu = mtu;
	output_sets_review(routed->dataplane, routed->ifindex);
}

static void choose_output(struct routed_link *routed)
{
	char *reason = routed->xdp.output_reason;
	const char *doubt = doubt_about_output(routed);

	if (is_fit_output(routed, reason) && doubt)
		SAY(routed->xdp.output_reason, "%s", doubt);
	set_output_mtu(routed, routed->entry && !reason[0] ? routed->entry->mtu : 0);
}

/* The hook. */

/* While XDP runs nowhere, no set needs a devmap. */
static void set_attached(struct routed_link *routed, bool attached)
{
	struct dataplane *dataplane = routed->dataplane;
	size_t before = dataplane->links.xdp_count;

	if (routed->xdp.attached == attached)
		return;
	routed->xdp.attached = attached;
	dataplane->links.xdp_count = attached ? before + 1 : before - 1;
	if (before && dataplane->links.xdp_count)
		return;
	if (attached)
		devmaps_stock(dataplane);
	output_sets_review(dataplane, 0);
}

static bool has_lro(const struct routed_link *routed)
{
	unsigned offloads;

	return offloads_get(routed_link_socket(routed), routed->ifindex, &offloads) &&
	       offloads & OFFLOAD_LRO;
}

static void attach(struct routed_link *routed)
{
	struct dataplane *dataplane = routed->dataplane;
	bool first = routed->hardware && !xdp_link_is_taken(routed->ifindex);
	bool had_lro = first && has_lro(routed);

	if (!xdp_hook_attach(&dataplane->programs, &dataplane->pins, routed->ifindex,
			     routed->xdp.reason))
		return;
	routed->xdp.problem[0] = '\0';
	set_attached(routed, true);
	if (first)
		log_info("%s: XDP is attached, for which some drivers drop the carrier briefly%s",
			 routed->name,
			 had_lro && !has_lro(routed) ? "; LRO is off for as long as it stays" : "");
}

static bool try_detach(struct routed_link *routed, char refusal[HOOK_REASON_SIZE])
{
	return xdp_hook_detach(&routed->dataplane->programs, &routed->dataplane->pins,
			       routed->ifindex, refusal);
}

/* Returns the MTU to put back, or 0. VLAN devices would be lowered with the link, and stay so. */
static uint32_t lower_jumbo_mtu(struct routed_link *routed)
{
	struct netlink *netlink = &routed->dataplane->netlink;
	uint32_t mtu = device_mtu(netlink, routed->ifindex);

	return routed->entry && !routed->carries_vlans && mtu > ONE_BUFFER_MTU &&
			       device_set_mtu(netlink, routed->ifindex, ONE_BUFFER_MTU)
		       ? mtu
		       : 0;
}

static void put_mtu_back(struct routed_link *routed, uint32_t mtu)
{
	if (!mtu)
		return;
	if (device_set_mtu(&routed->dataplane->netlink, routed->ifindex, mtu))
		log_info("%s: the MTU was %u for a moment, so that its driver could leave XDP",
			 routed->name, ONE_BUFFER_MTU);
	else
		log_error("%s: cannot put the MTU back to %u: %s", routed->name, mtu,
			  strerror(errno));
}

/* Before Linux 6.3 virtio-net lets the MTU outgrow XDP, and then refuses to remove the program. */
static bool mtu_holds_program(const struct routed_link *routed)
{
	return !kernel_tells(routed) && driver_is(routed, "virtio_net") &&
	       device_mtu(&routed->dataplane->netlink, routed->ifindex) > ONE_BUFFER_MTU;
}

/* The long frames are being lost anyway, so a moment at a lower MTU harms nothing. */
static bool detach_at_lower_mtu(struct routed_link *routed, char refusal[HOOK_REASON_SIZE])
{
	uint32_t mtu = mtu_holds_program(routed) ? lower_jumbo_mtu(routed) : 0;
	bool detached = mtu && try_detach(routed, refusal);

	put_mtu_back(routed, mtu);
	return detached;
}

/*
 * A vmxnet3 that was started without LRO is not told that a frame may take several buffers, and
 * QEMU's then drops the long ones. A change of MTU starts it again.
 */
static void restore_lro(struct routed_link *routed)
{
	if (!has_lro(routed) && offloads_restore(routed_link_socket(routed), routed->ifindex) &&
	    has_lro(routed))
		put_mtu_back(routed, lower_jumbo_mtu(routed));
}

static void report_refusal(struct routed_link *routed, const char *refusal)
{
	if (mtu_holds_program(routed))
		SAY(routed->xdp.problem,
		    "the XDP program cannot be removed (%.72s), and long frames may be lost; "
		    "set the MTU to 1500 and dataplane to tc, then raise the MTU",
		    refusal);
	else
		SAY(routed->xdp.problem, "the XDP program cannot be removed: %.160s", refusal);
	log_warning("%s: %s", routed->name, routed->xdp.problem);
}

void xdp_choice_detach(struct routed_link *routed)
{
	char refusal[HOOK_REASON_SIZE];
	bool ran = routed->hardware && xdp_link_is_taken(routed->ifindex);

	routed->xdp.problem[0] = '\0';
	if (!try_detach(routed, refusal) && !detach_at_lower_mtu(routed, refusal)) {
		report_refusal(routed, refusal);
	} else if (ran) {
		restore_lro(routed);
	}
	set_attached(routed, false);
}

/* Ingress. */

/* What follows from the settings and the kind of link. NULL if they leave XDP open. */
static const char *rule_against(const struct routed_link *routed)
{
	if (!ifindex_is_device(routed->ifindex))
		return "the overlay runs on TC";
	if (routed->mode == DATAPLANE_TC)
		return "dataplane is set to tc";
	if (!routed->ethernet)
		return "the link has no Ethernet header";
	if (routed->mode != DATAPLANE_AUTO)
		return NULL;
	/* Most devices take the tag off first, so XDP would take a VLAN's frames for the link's. */
	if (routed->carries_vlans)
		return "auto means TC on a link that carries VLANs";
	if (!routed->hardware)
		return "auto means TC on a virtual link";
	return kernel_tells(routed) ? NULL : "auto means TC before Linux 6.3";
}

static bool frames_fit(const struct routed_link *routed)
{
	return routed->entry->mtu <= ONE_BUFFER_MTU ||
	       (routed->xdp.abilities & XDP_CAN_RECEIVE_FRAGMENTS &&
		(!routed->xdp.attached || xdp_hook_takes_fragments(routed->ifindex)));
}

/* What the driver cannot do, or NULL. */
static const char *obstacle(const struct routed_link *routed)
{
	unsigned abilities = routed->xdp.abilities;

	/* Whoever asks for XDP gets the driver's own refusal, which says more. */
	if (!(abilities & XDP_CAN_REDIRECT) &&
	    (routed->mode == DATAPLANE_AUTO || abilities & XDP_CAN_RUN))
		return "its driver cannot forward with XDP";
	return frames_fit(routed) ? NULL : "its MTU is too large for XDP";
}

static bool could_run(const struct routed_link *routed)
{
	return routed->xdp.attached || routed->xdp.awaits_partner;
}

/*
 * Whether XDP could carry a route between the two, in either direction. Most drivers send XDP
 * frames only while they run a program, so an output needs one too. A pod's veth does not count:
 * its coming must not reset the node's card.
 */
static bool are_partners(const struct routed_link *waiting, const struct routed_link *other)
{
	char unused[HOOK_REASON_SIZE];

	if (other == waiting || (!other->hardware && other->mode != DATAPLANE_XDP))
		return false;
	if (is_fit_output(other, unused))
		return could_run(other) || other->xdp.abilities & XDP_CAN_TRANSMIT;
	return could_run(other) && is_fit_output(waiting, unused);
}

static void set_waiting(struct routed_link *routed, bool waiting)
{
	if (waiting && !routed->xdp.awaits_partner)
		LIST_INSERT_HEAD(&routed->dataplane->links.xdp_waiting, routed, xdp.in_waiting);
	else if (!waiting && routed->xdp.awaits_partner)
		LIST_REMOVE(routed, xdp.in_waiting);
	routed->xdp.awaits_partner = waiting;
}

/*
 * Attaching and detaching each reset many cards. So the program comes only where it can pay, and
 * stays when that ends.
 */
static bool attaching_pays(const struct routed_link *routed)
{
	if (routed->mode == DATAPLANE_XDP || xdp_link_is_taken(routed->ifindex))
		return true;
	FOREACH_ROUTED_LINK(other, routed->dataplane) {
		if (are_partners(routed, other))
			return true;
	}
	return false;
}

static void choose_ingress(struct routed_link *routed)
{
	struct xdp_choice *choice = &routed->xdp;
	const char *rule = rule_against(routed);
	const char *reason = rule ? rule : obstacle(routed);
	char before[HOOK_REASON_SIZE];

	SAY(before, "%s", choice->reason);
	set_waiting(routed, !reason && !choice->attached && !attaching_pays(routed));
	if (choice->awaits_partner)
		reason = "no other card could send or receive its XDP frames";
	SAY(choice->reason, "%s", reason ? reason : "");
	if (!reason && !choice->attached) {
		attach(routed);
		/* Another's program in the dispatcher may take no fragments. */
		reason = choice->attached ? obstacle(routed) : NULL;
	}
	if (reason && (choice->attached || choice->problem[0])) {
		SAY(choice->reason, "%s", reason);
		xdp_choice_detach(routed);
	}
	if (!rule && !could_run(routed) && strcmp(before, choice->reason) != 0)
		log_at(routed->mode == DATAPLANE_XDP ? LOG_LEVEL_WARNING : LOG_LEVEL_INFO,
		       "%s: using TC, not XDP: %s", routed->name, choice->reason);
}

static void wake_partners(struct routed_link *routed)
{
	struct routed_link *waiting, *next;

	LIST_FOREACH_SAFE(waiting, &routed->dataplane->links.xdp_waiting, xdp.in_waiting, next) {
		if (are_partners(waiting, routed)) {
			choose_ingress(waiting);
			choose_output(waiting);
		}
	}
}

void xdp_choice_review(struct routed_link *routed)
{
	if (!routed->inherited) {
		choose_ingress(routed);
		wake_partners(routed);
	}
	choose_output(routed);
}

void xdp_choice_review_output(struct routed_link *routed)
{
	if (!routed->entry) {
		set_waiting(routed, false);
		choose_output(routed);
	} else if (routed->xdp.awaits_partner) {
		xdp_choice_review(routed);
	} else {
		choose_output(routed);
		wake_partners(routed);
	}
}

/* True if the link may now be able to run the program. mlx5, for one, can only once LRO is off. */
static bool take_abilities(struct routed_link *routed, unsigned abilities)
{
	bool gained = abilities & ~routed->xdp.abilities & ~XDP_CAN_TRANSMIT;

	routed->xdp.abilities = abilities;
	return gained && !routed->xdp.attached;
}

static bool ask_abilities(struct routed_link *routed)
{
	unsigned abilities = routed->xdp.abilities;

	if (routed->ethernet)
		xdp_features_get(routed->dataplane, routed->ifindex, &abilities);
	return take_abilities(routed, abilities);
}

void xdp_choice_link_changed(struct routed_link *routed, bool reconsider)
{
	if (ask_abilities(routed) || reconsider) {
		xdp_choice_review(routed);
		if (routed->xdp.attached) /* which may be what lets it transmit */
			ask_abilities(routed);
	}
	xdp_choice_review_output(routed);
}

void xdp_choice_set_abilities(struct dataplane *dataplane, uint32_t ifindex, unsigned abilities)
{
	struct routed_link *routed = routed_links_find(dataplane, ifindex);

	if (!routed || routed->xdp.abilities == abilities)
		return;
	if (take_abilities(routed, abilities))
		xdp_choice_review(routed);
	else
		xdp_choice_review_output(routed);
}

void dataplane_link_vouch_for_xdp(struct dataplane *dataplane, uint32_t ifindex)
{
	if (!dataplane->features.requests)
		xdp_choice_set_abilities(dataplane, ifindex, XDP_CAN_TRANSMIT);
}

void xdp_choice_repair(struct routed_link *routed)
{
	if (routed->xdp.attached &&
	    xdp_hook_is_lost(&routed->dataplane->programs, routed->ifindex, &routed->xdp.seen) &&
	    routed_link_note_loss(routed, "XDP")) {
		set_attached(routed, false);
		xdp_choice_review(routed);
	}
}

void xdp_choice_forget(struct routed_link *routed, bool abandon)
{
	set_waiting(routed, false);
	if (!abandon && (routed->xdp.attached || routed->xdp.problem[0]))
		xdp_choice_detach(routed);
}
