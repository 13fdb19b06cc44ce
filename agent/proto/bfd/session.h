/* One BFD session: its state machine, timers and Poll Sequence (RFC 5880 §6.8). */
#pragma once

#include "lib/wire/bfd.h"
#include "proto/pim/iface.h"

struct bfd;
struct bfd_session;

enum bfd_event {
	BFD_EVENT_UP,
	BFD_EVENT_FAILED,    /* it was Up */
	BFD_EVENT_DISABLED,  /* the peer says AdminDown, which says nothing of the path */
	BFD_EVENT_PATH_DOWN, /* it was not Up, and the peer says Down with that diagnostic */
};

/* It must not free the session. */
typedef void bfd_session_handler(struct bfd_session *session, enum bfd_event event);

enum bfd_poll {
	BFD_POLL_NONE,
	BFD_POLL_SENDING,
	BFD_POLL_ANSWERED, /* more Finals may be on their way, so the next Poll waits (§6.8.3) */
};

struct bfd_timing {
	uint32_t desired_min_tx_us;
	uint32_t required_min_rx_us;
	uint8_t detect_mult;
};

struct bfd_session {
	RB_ENTRY(bfd_session) peer_node;
	RB_ENTRY(bfd_session) discriminator_node;
	LIST_ENTRY(bfd_session) kept_link;
	bool kept;
	struct bfd *bfd;
	struct pim_iface *pim_iface;
	bfd_session_handler *handler;
	uint32_t ifindex;
	struct addr peer;
	struct addr source;
	struct datagram_sender *sender; /* opened by the first send */
	char *problem;                  /* why the last send failed, or NULL */

	enum bfd_state state;
	enum bfd_diagnostic diagnostic;
	uint32_t discriminator;
	struct bfd_timing advertised;
	struct bfd_timing in_force; /* lags behind during a Poll Sequence */
	enum bfd_poll poll;
	struct bfd_packet remote; /* the last one, until a Detection Time has passed */

	struct timer transmit_timer;
	struct timer detection_timer;
	struct timer end_timer; /* runs while nobody needs the session */
	time_ms sent_ms;        /* the last packet other than a Final */
	time_ms scheduled_ms;   /* the interval that the transmit timer was started for */

	time_ms changed_ms;
	time_ms last_up_ms; /* when it last ceased to be Up; 0 if it never has */
	uint64_t failures;
	uint64_t packets_sent;
	uint64_t packets_received;
};

RB_HEAD(bfd_peer_tree, bfd_session);
RB_HEAD(bfd_discriminator_tree, bfd_session);

/* NULL if memory is short. */
struct bfd_session *bfd_session_new(struct bfd *bfd, struct pim_iface *pim_iface,
				    const struct addr *peer, bfd_session_handler *handler);
/* Says AdminDown first. */
void bfd_session_free(struct bfd_session *session);

/* It is needed: this undoes the next two. */
void bfd_session_enable(struct bfd_session *session);
/* It runs on for so long, unless its place is needed, and then retires. */
void bfd_session_keep(struct bfd_session *session, time_ms duration_ms);
/* It says AdminDown for a Detection Time (§6.8.16), and is freed after that, never at once. */
void bfd_session_retire(struct bfd_session *session);
/* The interface's settings or addresses may have changed. */
void bfd_session_reconfigure(struct bfd_session *session);

/* Takes a packet that has passed every check. False if we are AdminDown, and so discard it. */
bool bfd_session_receive(struct bfd_session *session, const struct bfd_packet *packet);

/* Before jitter. TIME_NEVER while the peer wants no periodic packets. */
time_ms bfd_session_transmit_interval_ms(const struct bfd_session *session);
/* TIME_NEVER while the peer is not heard. */
time_ms bfd_session_detection_time_ms(const struct bfd_session *session);

struct bfd_session *bfd_session_find(struct bfd *bfd, uint32_t ifindex, const struct addr *peer);
struct bfd_session *bfd_session_by_discriminator(struct bfd *bfd, uint32_t discriminator);
/* The first with a higher key, on any interface. */
struct bfd_session *bfd_session_after(struct bfd *bfd, uint32_t ifindex, const struct addr *peer);
/* Walk the sessions of one interface and family. */
struct bfd_session *bfd_session_first(struct bfd *bfd, const struct pim_iface *pim_iface);
struct bfd_session *bfd_session_next(struct bfd_session *session);
/* Tells every peer of the agent's end, ahead of the long work of freeing its tables. */
void bfd_sessions_sign_off(struct bfd *bfd);
