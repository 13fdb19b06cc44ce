/* One of several data planes in the rig's namespace, and all that a frame makes it do. */
#pragma once

#include "bpf/rig.h"

#define OBSERVED_PORTS 7
#define EFFECTS_MAX 64
#define FLOWS_REPORTED_MAX 1024

/* Something that was sent, handed on or counted. */
struct effect {
	const char *what;
	size_t place; /* the number of a port, or of a route */
	uint64_t number;
	size_t size;
	uint8_t bytes[FRAME_MAX];
};

struct observer {
	struct dataplane *dataplane;
	struct port *ports;

	/* Of the last frame, in no order. Counters that name a hook are taken together. */
	struct effect effects[EFFECTS_MAX];
	size_t effect_count;

	struct dataplane_counters counters[OBSERVED_PORTS];
	/* Repeats depend on the time, so only a flow's first report is an effect. */
	struct {
		struct sg sg;
		uint32_t ifindex;
	} reported[FLOWS_REPORTED_MAX];
	size_t reported_count;
};

/* After rig_isolate. The ports are not enabled yet, and have the same addresses in each observer.
 */
void observer_open(struct observer *observer, enum dataplane_mode mode, const char *pin_dir);
void observer_forget_reports(struct observer *observer);
/*
 * Fills the buckets for reports, and gives those for PIM and the slow path that value. A policer
 * that is either full (0) or empty (INT64_MAX) gives the same answer at any time.
 */
void observer_set_policers(struct observer *observer, uint64_t bucket);
/* Whether the relay is there, and every output set that XDP can carry has its devmap. */
bool observer_xdp_is_ready(const struct observer *observer);

/* Returns when the frame has had all its effects. A paged one has only Ethernet's header linear. */
void observer_send(struct observer *observer, size_t port, const struct frame *frame, bool paged);
/* These add to the effects: any one, the report of a flow, and a counter's growth. */
void observer_note(struct observer *observer, const char *what, size_t place, uint64_t number,
		   struct reader bytes);
void observer_note_report(struct observer *observer, size_t port, const struct sg *sg);
void observer_note_count(struct observer *observer, const char *what, size_t place,
			 uint64_t growth);

/* Whether the frame had the same effects on both. If not, prints the frame and a difference. */
bool observers_agree(const struct observer *first, const char *first_name,
		     const struct observer *second, const char *second_name,
		     const struct frame *frame, size_t port);
