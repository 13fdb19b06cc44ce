#include "control/why.h"

#include "control/show_mdns.h"
#include "proto/pim/range_flow.h"
#include "proto/pim/static_routes.h"
#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

PRINTF_LIKE(3, 4)
static void add_step(struct answer *answer, const char *step, const char *format, ...)
{
	struct record record = {0};
	struct error detail;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(detail.text, sizeof(detail.text), format, arguments);
	va_end(arguments);
	record_text(&record, "step", step);
	record_text(&record, "detail", detail.text);
	record_text(&record, "cause", NULL);
	record_set(&record, "flowing", json_null());
	answer_add(answer, &record);
}

static const char *or_none(const struct why_names *names)
{
	return names->count ? names->text : "none";
}

static void add_route(struct answer *answer, const struct why_facts *facts)
{
	const struct addr *gateway = &facts->kernel_route.hops[0].gateway;
	const char *role = facts->on_shared_tree ? "the RP" : "the source";

	if (facts->path.kind == PIM_PATH_STATIC)
		add_step(answer, "route", "static, from %s", facts->path.entry->in);
	else if (facts->path.local && !facts->in)
		add_step(answer, "route", "%s is this router", role);
	else if (!facts->in && facts->path.unknown)
		add_step(answer, "route", "not known: the look-up failed");
	else if (!facts->in)
		add_step(answer, "route", "none to %s out of a routed interface", role);
	else if (facts->path.kind == PIM_PATH_UPLINK)
		add_step(answer, "route", "over the proxy uplink %s", facts->in->link.name);
	else if (facts->path.connected)
		add_step(answer, "route", "%s is attached to %s", role, facts->in->link.name);
	else
		add_step(answer, "route", "%s is behind %s on %s", role,
			 ADDR_TEXT(facts->path.incarnation ? &facts->path.neighbor : gateway),
			 facts->in->link.name);

	struct error rpf = rpf_route_explain(&facts->rpf, &facts->root);
	if (*rpf.text && (facts->path.kind == PIM_PATH_RPF ||
			  (facts->path.kind == PIM_PATH_CONNECTED && addr_is_unspecified(gateway))))
		add_step(answer, "rpf", "%s", rpf.text);
}

static void add_neighbor(struct answer *answer, const struct why_facts *facts)
{
	const struct pim_route *tree =
		facts->on_shared_tree ? facts->summary.shared : facts->summary.route;

	if (facts->upstream.incarnation)
		add_step(answer, "neighbor", "%s%s, %s%s", ADDR_TEXT(&facts->upstream.neighbor),
			 facts->upstream.by_assert ? " (the Assert winner)" : "",
			 tree->upstream.joined ? "joined" : "not joined",
			 facts->port_down ? ", PORT is down" : "");
	else if (facts->path.kind != PIM_PATH_RPF)
		add_step(answer, "neighbor", "none needed");
	else
		add_step(answer, "neighbor", "none");
}

static void add_source(struct answer *answer, const struct why_facts *facts)
{
	const struct pim_route *route = facts->summary.route;

	if (pim_route_static(route))
		add_step(answer, "source", "known from a static route");
	else if (pim_range_flow_input(route) ||
		 (route->flow.accepted && (facts->summary.path.connected || !facts->is_rp)))
		add_step(answer, "source", "known from its own datagrams");
	else if (route->flow.accepted)
		add_step(answer, "source", "known from Registers or its own datagrams");
	else if (facts->origin)
		add_step(answer, "source", "known from %s, announced by %s", facts->origin->name,
			 ADDR_TEXT(&facts->announcer));
	else if (facts->route && facts->summary.join_desired)
		add_step(answer, "source", "named by a member or a Join");
	else
		add_step(answer, "source", "not known to be active");
}

static void add_rp(struct answer *answer, const struct why_facts *facts)
{
	if (facts->rp.origin == PIM_RP_NONE)
		add_step(answer, "rp", facts->ssm ? "none: the group is source-specific" : "none");
	else
		add_step(answer, "rp", "%s (%s%s); on the %s tree; Register state: %s",
			 ADDR_TEXT(&facts->rp.rp), pim_rp_origin_name(facts->rp.origin),
			 facts->is_rp ? ", this router" : "",
			 facts->on_shared_tree ? "shared" : "source",
			 register_state_name(facts->register_state));
}

static void add_dr(struct answer *answer, const struct why_facts *facts)
{
	bool elsewhere = facts->in && facts->summary.path.connected &&
			 !pim_i_am_dr(facts->in, facts->sg.group.family);

	add_step(answer, "dr", "members left to another router: %s%s", or_none(&facts->not_dr),
		 elsewhere ? "; another router registers or announces the source" : "");
}

static void add_entry(struct answer *answer, const struct why_facts *facts)
{
	const struct dataplane_route_status *status =
		facts->route ? &facts->sample->own : &facts->sample->shared;

	if (facts->range)
		add_step(answer, "range", "the static route for %s from %s adds its outputs",
			 PREFIX_TEXT(&facts->range->group), facts->range->in);
	if (facts->masked.count)
		add_step(answer, "masquerade",
			 "it leaves %s with that link's address as its source", facts->masked.text);
	if (!facts->entry || !facts->entry->installed || (facts->range && !facts->route)) {
		add_step(answer, "entry", "none");
		return;
	}
	add_step(answer, "entry", "%s; outputs: %s", SG_TEXT(&facts->entry->sg),
		 or_none(&facts->out));
	add_step(answer, "path", "%s%s%s", status->path ? status->path : "",
		 *status->path_reason ? "; " : "", status->path_reason);
	add_step(answer, "traffic",
		 "in %" PRId64 " ms: %" PRIu64 " arrived, %" PRIu64 " forwarded, %" PRIu64
		 " on other interfaces",
		 facts->sample->duration_ms, status->packets, why_forwarded(status),
		 status->wrong_interface);
}

static void add_drops(struct answer *answer, const struct why_facts *facts)
{
	static const enum verdict drops[] = {
		VERDICT_NO_ROUTE,
		VERDICT_WRONG_INTERFACE,
		VERDICT_NO_OUTPUTS,
		VERDICT_TTL_EXPIRED,
		VERDICT_SEND_DENIED,
		VERDICT_BOUNDARY_DATA,
		VERDICT_UNROUTABLE_SOURCE,
		VERDICT_BAD_IP_HEADER,
		VERDICT_BAD_IP_CHECKSUM,
		VERDICT_REGISTER_RATE_LIMITED,
		VERDICT_REGISTER_RING_FULL,
		VERDICT_OUTPUT_MTU,
		VERDICT_OUTPUT_FAILED,
		VERDICT_OUTPUT_GONE,
		VERDICT_SLOW_PATH_LIMITED,
		VERDICT_LOOPED,
		VERDICT_MASQUERADE_NO_ADDRESS,
	};

	for (size_t i = 0; i < ARRAY_SIZE(drops); i++) {
		struct why_names where = why_links_counting(facts, drops[i], 1);

		if (where.count)
			add_step(answer, "drops", "%s on %s, of any flow", verdict_name(drops[i]),
				 where.text);
	}
}

/* Only the card's host knows whether it is trusted, so this is no verdict. */
static void add_card(struct answer *answer, const struct why_facts *facts)
{
	struct dataplane_link_status status;

	if (facts->in && facts->dataplane && !facts->sample->own.packets &&
	    dataplane_link_status(facts->dataplane, facts->in->link.ifindex, &status) &&
	    status.needs_trust)
		add_step(answer, "card", "%s " DATAPLANE_TRUST_ADVICE, facts->in->link.name);
}

static void add_verdict(struct answer *answer, const struct why_facts *facts)
{
	struct why_verdict verdict = why_conclude(facts);
	struct record record = {0};

	record_text(&record, "step", "verdict");
	record_text(&record, "detail", verdict.sentence.text);
	record_text(&record, "cause", verdict.cause);
	record_set(&record, "flowing",
		   verdict.outcome == WHY_UNSURE ? json_null()
						 : json_boolean(verdict.outcome == WHY_FLOWING));
	answer_add(answer, &record);
}

static bool step(struct answer *answer)
{
	const struct sg *sg = &answer->query.sg;
	struct why_facts facts;

	if (why_mdns(answer))
		return false;
	if (!answer->state) {
		answer->state = why_sample_start(answer->subject, sg);
		answer->failed |= !answer->state;
		answer->pause_ms = SHOW_SAMPLE_MS;
		return true;
	}
	why_sample_finish(answer->state, answer->subject, sg);
	why_gather(&facts, answer->subject, sg, answer->state);

	struct why_names bounded = why_links_bounding(&facts);
	add_route(answer, &facts);
	add_neighbor(answer, &facts);
	add_source(answer, &facts);
	add_rp(answer, &facts);
	add_step(answer, "members", "%s", or_none(&facts.members));
	add_step(answer, "joins", "%s", or_none(&facts.joins));
	add_dr(answer, &facts);
	add_step(answer, "policy", "joins refused on: %s; sending refused on: %s; boundaries: %s",
		 or_none(&facts.denied), facts.send_denied ? facts.in->link.name : "none",
		 or_none(&bounded));
	add_step(answer, "assert", "lost on: %s", or_none(&facts.assert_lost));
	add_entry(answer, &facts);
	add_drops(answer, &facts);
	for (size_t i = 0; i < facts.problem_count; i++)
		add_step(answer, "problem", "%s: %s", facts.problems[i].iface->link.name,
			 facts.problems[i].text);
	add_card(answer, &facts);
	add_verdict(answer, &facts);
	return false;
}

static const struct column columns[] = {{"Step", .key = "step"}, {"Finding", .key = "detail"}};

const struct table why_table = {step, TABLE_COLUMNS(columns)};
