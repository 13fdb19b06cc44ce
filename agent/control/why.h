/*
 * `why SOURCE GROUP`. why_facts.c gathers what the router knows of a flow, why.c lists it step by
 * step, and why_verdict.c draws the conclusion. Only a route's own counters are taken as evidence
 * of a flow; those of an interface, which all flows share, merely choose among explanations.
 */
#pragma once

#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "proto/pim/entry.h"
#include "proto/pim/rp.h"
#include "proto/pim/rpf_lookup.h"
#include "proto/register/dr.h"

/* Counts at the start of the sample, and then their growth during it. */
struct why_sample {
	time_ms started_ms;
	time_ms duration_ms;
	struct dataplane_route_status own;    /* of (S,G) */
	struct dataplane_route_status shared; /* of (*,G) */
	size_t link_count;
	struct why_link {
		uint32_t ifindex;
		struct dataplane_counters counters;
	} links[];
};

/* Interface names for a sentence. A long list ends in "...". */
struct why_names {
	size_t count;
	bool cut;
	char text[160];
};

#define WHY_PROBLEMS_MAX 8

/* Valid until the router runs again. */
struct why_facts {
	struct core *core;
	const struct dataplane *dataplane; /* may be NULL */
	struct sg sg;
	const struct why_sample *sample;

	struct pim_route *route;   /* of (S,G), or NULL */
	struct pim_route *entry;   /* whose map entry a datagram would meet, or NULL */
	struct pim_route imagined; /* stands in for a missing (S,G) */
	struct pim_rpf imagined_rpf;
	struct pim_summary summary;

	bool ssm;
	bool on_shared_tree;
	struct pim_rp_mapping rp;
	bool is_rp;
	enum register_state register_state;
	const struct iface *register_boundary; /* that keeps the DR from registering, or NULL */
	const struct source_origin *origin;    /* that announces the source, or NULL */
	struct addr announcer;

	/* The way to the root of the tree in use: the source, or the RP. */
	struct addr root;
	struct pim_path path;
	struct rpf_route rpf;
	struct unicast_route kernel_route;
	struct iface *in; /* or NULL */
	struct pim_target upstream;
	const struct iface *boundary; /* on that way, for the group; or NULL */

	const struct static_route_config *range; /* that adds its outputs, or NULL */
	const struct iface *masquerading;        /* with the source's address, or NULL */

	struct why_names out;
	struct why_names masked, unaddressed; /* outputs that masquerade, and those that cannot */
	struct why_names members, joins;
	struct why_names served; /* would be outputs, given a known source */
	struct why_names on_input, denied, bounded, not_dr, assert_lost, excluded, pruned, other_rp;
	struct why_names too_small; /* outputs whose MTU dropped copies, maybe of this flow */
	uint32_t small_mtu;
	struct why_names failed; /* links that could not be enabled */
	bool port_down;          /* to the upstream router */
	bool send_denied;        /* by the input's allow-send */

	/* What the data plane reports of the input and the outputs, and then the failed links. */
	size_t problem_count;
	struct why_problem {
		const struct iface *iface;
		const char *text;
	} problems[WHY_PROBLEMS_MAX];
};

struct why_verdict {
	const char *cause;
	enum {
		WHY_STOPPED,
		WHY_FLOWING,
		WHY_UNSURE
	} outcome;
	struct error sentence;
};

/* NULL if memory is short. memory_free frees it. */
struct why_sample *why_sample_start(const struct subject *subject, const struct sg *sg);
void why_sample_finish(struct why_sample *sample, const struct subject *subject,
		       const struct sg *sg);
uint64_t why_sample_count(const struct why_sample *sample, uint32_t ifindex, enum verdict verdict);
uint64_t why_forwarded(const struct dataplane_route_status *status);

void why_gather(struct why_facts *facts, const struct subject *subject, const struct sg *sg,
		const struct why_sample *sample);
/* Where a count of the sample is at least that high. */
struct why_names why_links_counting(const struct why_facts *facts, enum verdict verdict,
				    uint64_t least);
/* Where the group's scope ends. */
struct why_names why_links_bounding(const struct why_facts *facts);
/* Where the agent has ever counted that. */
struct why_names why_links_having(const struct why_facts *facts, enum counter counter);

struct why_verdict why_conclude(const struct why_facts *facts);
/* why_refine.c: names `proxy: receive` or `ssm-map` where one of them is behind the verdict. */
void why_refine(const struct why_facts *facts, struct why_verdict *verdict);
