/* PIM for one family on one interface: Hellos, the DR and the LAN's delays (RFC 7761 §4.3). */
#pragma once

#include "lib/wire/pim_hello.h"
#include "proto/config/link_modes.h"
#include "proto/pim/pim.h"
#include "proto/pim/tally.h"

struct pim_assert_queue;
struct pim_branch;
struct pim_config;
struct pim_departed;
struct pim_reliable_peer;
struct pim_light_peer;
struct pim_neighbor;
struct pim_outbox;
struct pim_secondary;
struct pim_sweep;

RB_HEAD(pim_reliable_tree, pim_reliable_peer);
RB_HEAD(pim_neighbor_tree, pim_neighbor);
RB_HEAD(pim_secondary_tree, pim_secondary);

/* What the neighbours' Hellos add up to (§4.3.2, §4.3.3). */
struct pim_lan {
	struct addr dr;
	time_ms propagation_delay_ms;
	time_ms override_interval_ms;
	bool suppression_enabled;
};

/* Owned by light.c. */
struct pim_light {
	SLIST_HEAD(, pim_light_peer) peers;
	uint64_t incarnation; /* of the routers that are not among them */
	struct addr last_sender;
	bool shared;  /* more than one router has sent Join/Prunes, and they may suppress */
	bool watched; /* by BFD, so a peer that has not been seen up is in doubt */
	struct timer rejoin_timer;
	unsigned rejoins;
};

struct pim_iface {
	struct pim *pim;
	struct iface *iface;
	enum family family;
	enum pim_mode mode;  /* never changes: another one means a new start */
	struct addr address; /* the one that the neighbours know us by */
	uint32_t generation_id;
	time_ms started_ms; /* when that was drawn */

	struct timer hello_timer;
	time_ms search_ms; /* to the next Hello, while a link that is back has no neighbour; or 0 */
	struct timer triggered_hello_timer; /* runs while some neighbour may not know us */
	bool announced;                     /* a Hello has gone out from this address */

	struct pim_neighbor_tree neighbors; /* by address */
	size_t neighbor_count;
	struct pim_tally tally;
	TAILQ_HEAD(, pim_departed) departed; /* the oldest first */
	RB_HEAD(pim_departed_tree, pim_departed) departed_by_address;
	size_t departed_count;
	size_t awaited;       /* neighbours from before a restart that have not been heard yet */
	time_ms relearned_ms; /* by when those that have been will have joined again */
	struct pim_secondary_tree secondaries;
	struct pim_lan lan;
	struct pim_light light;
	struct pim_reliable_tree reliable_peers; /* by peer */

	LIST_HEAD(, pim_branch) branches;
	LIST_HEAD(, pim_branch) asserts; /* the branches with Assert state */
	LIST_HEAD(, pim_outbox) outboxes;
	struct pim_assert_queue *assert_queue; /* NULL while few are sent */
	LIST_HEAD(, pim_sweep) sweeps;
	uint64_t sweep_count; /* that have ever begun */
};

/* Sets its place in iface->instances. The link needs an address. False without memory. */
bool pim_iface_start(struct pim *pim, struct iface *iface, enum family family);
/* Says goodbye if the link is up, forgets all that was learned there, and clears that place. */
void pim_iface_stop(struct pim_iface *pim_iface);
/* Frees a slice of its branches, ahead of a stop. Returns whether more are left. */
bool pim_iface_drain(struct pim_iface *pim_iface);
/* The interface's addresses or settings, or the router ID, have changed. */
void pim_iface_changed(struct pim_iface *pim_iface);

/* NULL unless PIM runs there. */
static inline struct pim_iface *pim_iface_on(const struct iface *iface, enum family family)
{
	return iface->instances[PROTOCOL_PIM][family];
}

/* The same by ifindex. */
struct pim_iface *pim_iface_find(const struct pim *pim, uint32_t ifindex, enum family family);
const struct pim_config *pim_iface_config(const struct pim_iface *pim_iface);
/* Where PIM does not run there is no election, and we act as the DR. */
bool pim_i_am_dr(const struct iface *iface, enum family family);
/* Who would be the DR without that neighbour, which may be NULL. */
struct addr pim_iface_elect_dr(struct pim_iface *pim_iface, const struct pim_neighbor *without);

/* Whether Joins can go to that address: a neighbour's, or any on a Light interface. */
bool pim_iface_reaches(struct pim_iface *pim_iface, const struct addr *upstream);

/* A neighbour has come, gone or changed its options. */
void pim_iface_neighbors_changed(struct pim_iface *pim_iface);
void pim_iface_trigger_hello(struct pim_iface *pim_iface);
/* Draws a new Generation ID, which has the neighbours repeat their Joins and announcements. */
void pim_iface_new_generation(struct pim_iface *pim_iface);
/* A neighbour no longer lists the address. If we have it too, the link has to hear that again. */
void pim_iface_address_released(struct pim_iface *pim_iface, const struct addr *address);
/* An extension has other options for the Hellos, which go out at once on every interface. */
void pim_hello_options_changed(struct pim *pim);
/* Sends it now if some neighbour may not know us. False if that failed. */
bool pim_iface_send_due_hello(struct pim_iface *pim_iface);
/* t_override. */
time_ms pim_iface_override_delay_ms(struct pim_iface *pim_iface);
/* Before a Join to a neighbour that has lost its state: early within t_override. */
time_ms pim_iface_rejoin_delay_ms(struct pim_iface *pim_iface);
/* J/P_Override_Interval(I). */
time_ms pim_iface_override_interval_ms(const struct pim_iface *pim_iface);

/* An empty writer over bytes, IP_PACKET_MAX of them, that holds what one packet can carry. */
struct writer pim_iface_writer(const struct pim_iface *pim_iface, uint8_t *bytes);
/* Finishes a message and sends it to all PIM routers, behind a Hello if one is due. */
bool pim_iface_send(struct pim_iface *pim_iface, struct writer *message, enum counter sent);

/* Between holdtimes on the wire and durations. TIME_NEVER stands for PIM_HOLDTIME_FOREVER. */
time_ms pim_holdtime_to_ms(uint16_t holdtime_s);
uint16_t pim_holdtime_from_ms(time_ms holdtime_ms);
