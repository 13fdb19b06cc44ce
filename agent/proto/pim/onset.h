/*
 * The onset of a stream: a short time in which the agent gets a copy of each datagram, and sends it
 * to the outputs that the route's entry does not have yet. An output enters the entry once it has
 * had all of them, in a swap that no datagram can slip past. So it misses none, and gets each once
 * and in order.
 *
 * There are two kinds. onset_source.c waits for the Joins that a new source's announcement brings,
 * and onset_switch.c moves a stream to its source tree.
 */
#pragma once

#include "proto/pim/olist.h"
#include "proto/pim/onset_store.h"

/* How many datagrams a stream is promised. */
#define PIM_ONSET_PROMISED 64
/* With this many kept, waiting any longer would leave no room for what comes during the replay. */
#define PIM_ONSET_PLENTY 256
#define PIM_ONSET_TICK_MS 2

enum pim_onset_stage {
	PIM_ONSET_WAITING,
	PIM_ONSET_CATCHING_UP,
	PIM_ONSET_IN_ENTRY,
};

struct pim_onset_output {
	uint32_t ifindex;
	enum pim_onset_stage stage;
	bool on_old_path; /* it has had the datagrams that are marked as served */
	size_t sent;      /* how far it has come in the store */
};

struct pim_onset;

struct pim_onset_kind {
	/* The route is settling. May change the derived entry. False ends the onset at once. */
	bool (*review)(struct pim_onset *onset, const struct pim_summary *summary,
		       struct forwarding *forwarding);
	/* Sets up an output that the route has gained. */
	void (*greet)(struct pim_onset *onset, const struct pim_summary *summary,
		      struct pim_onset_output *output);
	/* The entry that review was last asked about is in the data plane. */
	void (*installed)(struct pim_onset *onset);
	/* A copy, as it would be sent on. */
	void (*take)(struct pim_onset *onset, struct iface *in, struct reader datagram);
	/* The data plane has reported the flow. Optional. */
	void (*reported)(struct pim_onset *onset, const struct iface *in);
	/* Returns the time until it is to be called again, or TIME_NEVER. */
	time_ms (*tick)(struct pim_onset *onset);
	/* Optional. Frees what the kind keeps behind the struct. */
	void (*release)(struct pim_onset *onset);
};

/* Each kind has this as the first member of its own state. */
struct pim_onset {
	const struct pim_onset_kind *kind;
	struct pim_route *route;
	uint32_t in; /* where the datagrams arrive that are kept */
	struct pim_onset_store store;
	struct pim_onset_output *outputs; /* by ifindex */
	size_t output_count;
	struct timer timer;

	/* The kind sets these. */
	bool standing_by; /* the entry is as review leaves it, and has no outputs to catch up */
	bool must_swap;   /* the next entry has to wait until every copy has been read */
	bool may_enter;   /* outputs that have caught up may enter the entry */
	bool closing;     /* it ends when all outputs have entered */
	bool hurried;     /* the source is fast: once a datagram is lost, more waiting loses more */

	bool gated;              /* the entry in the data plane is */
	time_ms outrun_since_ms; /* swaps have failed since then; TIME_NEVER if the last did not */
};

/* NULL, counted, if there is no room. `size` is that of the kind's state. */
struct pim_onset *pim_onset_start(struct pim_route *route, struct iface *in,
				  const struct pim_onset_kind *kind, size_t size);
/* Drops what was not sent. The caller has the route settled or freed. */
void pim_onset_end(struct pim_route *route);
/* Leaves no entry that waits for an agent which is about to stop. */
void pim_onsets_end(struct pim *pim);

/* False without memory. */
bool pim_onset_add_output(struct pim_onset *onset, struct pim_onset_output output);
/* The outputs that wait begin to catch up. */
void pim_onset_let_in(struct pim_onset *onset);
/* Stores a datagram. NULL, counted, if there is no room. */
struct pim_onset_datagram *pim_onset_keep(struct pim_onset *onset, struct iface *in,
					  struct reader datagram);
/* Has the kind's tick called, and the outputs served, once the current event has been handled. */
void pim_onset_wake(struct pim_onset *onset);

/*
 * For settle.c. pim_onset_restrict takes from the derived entry what has to wait, and returns
 * whether the entry must go in by a swap. One of the other two then tells how that went.
 */
bool pim_onset_restrict(const struct pim_summary *summary, struct forwarding *forwarding);
void pim_onset_installed(struct pim_route *route, const struct forwarding *forwarding);
void pim_onset_outrun(struct pim_route *route);

/* What the data plane has copied: a datagram, or with a segment_size a train of them. */
void pim_onset_copied(void *pim, struct iface *in, struct reader bytes, size_t segment_size);
void pim_onset_reported(struct pim_route *route, const struct iface *in);
