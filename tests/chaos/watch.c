#include "chaos/watch.h"

#include <string.h>

#include "chaos/dump.h"
#include "chaos/failure.h"
#include "chaos/judge.h"
#include "chaos/network.h"
#include "chaos/trace.h"
#include "sim/model/forwarding.h"
#include "sim/model/trace.h"

/* A stream is sampled closely after an event, and while it is dark or doubled. */
#define CLOSE_GAP_MS 100
#define CLOSE_FOR_MS 1500
#define WIDE_GAP_MS 2500

struct tally watch_tally;
static struct scenario *const plan = &network.plan;

#define FOREACH_STREAM(h, g)                  \
	FOREACH(h, MAX_SENDERS)               \
		FOREACH(g, plan->group_count) \
			if (plan->hosts[h].sends[g])

/* Every datagram has to be right for steady_ms on end, beginning within settle_ms. */
struct patience {
	time_ms settle_ms;
	time_ms steady_ms;
};

struct stream_watch {
	int sender, group;
	struct expectation expected;
	struct verdict verdict; /* on the latest datagram */
	time_ms next_ms;
	time_ms upset_ms;          /* when it was last dark or doubled */
	time_ms doubled_ms;        /* since when it has been doubled */
	time_ms dark_ms[MAX_LANS]; /* from the beginning until it was back there */
};

struct watch {
	const struct fault *fault;
	time_ms began_ms;
	struct stream_watch streams[MAX_SENDERS * MAX_GROUPS];
	int count;
};

void watch_nothing(int duration_ms)
{
	for (; duration_ms > 0; duration_ms -= WIDE_GAP_MS) {
		FOREACH_STREAM(h, g)
			sim_send_expiring(network.hosts[h], network_stream(h, g));
		sim_run(MIN(duration_ms, WIDE_GAP_MS));
		sim_trace_clear();
	}
}

static void begin(struct watch *watch, const struct fault *fault, const struct scenario *graph)
{
	*watch = (struct watch){.fault = fault, .began_ms = sim.clock.now_ms};
	FOREACH_STREAM(h, g) {
		struct stream_watch *stream = &watch->streams[watch->count++];

		stream->sender = h;
		stream->group = g;
		stream->next_ms = stream->upset_ms = sim.clock.now_ms;
		oracle_expect(graph, h, g, &stream->expected);
	}
}

static struct name name_of(const struct stream_watch *stream)
{
	struct sg sg = network_stream(stream->sender, stream->group);

	return stream_name(&sg);
}

static bool is_right(const struct verdict *verdict)
{
	return !verdict->dark && !verdict->doubled && !verdict->registered && !verdict->wasteful;
}

static void sample(const struct watch *watch, struct stream_watch *stream)
{
	struct verdict *verdict = &stream->verdict;
	time_ms now_ms = sim.clock.now_ms;
	bool was_right = is_right(verdict), was_doubled = verdict->doubled;
	struct error previous = verdict->error;

	judge_stream(stream->sender, stream->group, &stream->expected, verdict);
	if (verdict->doubled && !was_doubled)
		stream->doubled_ms = now_ms;
	if (verdict->dark || verdict->doubled)
		stream->upset_ms = now_ms;
	for (int l = 0; verdict->dark && l < plan->lan_count; l++) {
		if (verdict->missing[l])
			stream->dark_ms[l] = now_ms + CLOSE_GAP_MS - watch->began_ms;
	}
	stream->next_ms =
		now_ms + (now_ms < stream->upset_ms + CLOSE_FOR_MS ? CLOSE_GAP_MS : WIDE_GAP_MS);
	if (is_right(verdict) && !was_right)
		trace("! %s is right", name_of(stream).text);
	else if (!is_right(verdict) &&
		 (was_right || strcmp(previous.text, verdict->error.text) != 0))
		trace("! %s%s", name_of(stream).text, verdict->error.text);
}

static void run_to_next_sample(const struct watch *watch, time_ms end_ms)
{
	FOREACH(s, watch->count)
		end_ms = MIN(end_ms, watch->streams[s].next_ms);
	sim_run(end_ms - sim.clock.now_ms);
	sim_trace_clear();
}

static _Noreturn void give_up(const struct watch *watch, const char *when,
			      const struct stream_watch *stream, const char *text)
{
	if (tracing)
		dump_network();
	fail("%.1f s %s %s, %s%s", (double)(sim.clock.now_ms - watch->began_ms) / 1000, when,
	     fault_name(watch->fault), name_of(stream).text, text);
}

static bool has_doubled_for_long(const struct stream_watch *stream)
{
	return stream->verdict.doubled &&
	       sim.clock.now_ms - stream->doubled_ms >
		       bound_of_duplicates_ms(plan, stream->verdict.doubled_on);
}

/* A router that hears nothing cannot lose an Assert. No other fault excuses a duplicate. */
void watch_fault(const struct fault *fault)
{
	const struct scenario before = *plan;
	struct watch watch;

	fault_begin(fault);
	begin(&watch, fault, &before);

	time_ms end_ms = watch.began_ms + fault->duration_ms;
	bool lossless = bound_is_lossless(fault);
	for (; sim.clock.now_ms < end_ms; run_to_next_sample(&watch, end_ms)) {
		FOREACH(s, watch.count) {
			struct stream_watch *stream = &watch.streams[s];

			if (stream->next_ms > sim.clock.now_ms)
				continue;
			if (!lossless)
				memset(stream->expected.promised, 0,
				       sizeof(stream->expected.promised));
			sample(&watch, stream);
			if (stream->verdict.dark ||
			    (has_doubled_for_long(stream) && fault->kind != FAULT_SILENCE &&
			     fault->kind != FAULT_ONE_WAY))
				give_up(&watch, "into", stream, stream->verdict.error.text);
		}
	}
	fault_heal(fault);
}

/*
 * With no message lost, nothing may wait for the refresh of a Join, which takes a minute. The first
 * Joins may be held in a way that later Hellos outdate, until their holdtime ends. After a fault,
 * the steady time is longer than any holdtime, so that whatever is not refreshed shows.
 */
static struct patience patience_after(const struct fault *fault)
{
	if (fault->kind == FAULT_HOSTS || fault->kind == FAULT_ROUTES)
		return (struct patience){SECONDS(30), SECONDS(70)};
	if (fault->kind == FAULT_START)
		return (struct patience){SECONDS(300), SECONDS(220)};
	return (struct patience){LONGEST_SETTLE_MS, SECONDS(280)};
}

/*
 * Some waste ends only with a holdtime. A router that turns to an Assert winner sends no Prune
 * (RFC 7761 §4.5.5). A source that a report newly excludes can get a full timer, which outlives the
 * group's at a router that is not the querier (RFC 9776 §6.4.1, §6.6.3.2).
 */
static bool waste_may_linger(const struct stream_watch *stream)
{
	if (plan->groups[stream->group].was_excluded[stream->sender])
		return true;
	FOREACH(r, plan->router_count) {
		if (sim.routers[r]->router && sim_counter(sim.routers[r], COUNTER_ASSERT_SENT))
			return true;
	}
	return false;
}

static struct bound bound_on(const struct watch *watch, const struct stream_watch *stream, int l)
{
	return bound_of(plan, watch->fault,
			&(struct member){stream->group, l, stream->expected.named[l]});
}

/* A bound with two rows counts for the added one, with the fault's own time taken in full. */
static void tally_bound(const struct bound *bound, time_ms dark_ms)
{
	enum row row = bound->added == ROW_COUNT ? bound->own : bound->added;
	struct row_tally *tally = &watch_tally.rows[row];

	tally->uses++;
	tally->needed_ms = MAX(tally->needed_ms, (int)dark_ms - (bound->ms - bound_rows[row].ms));
}

/* This waits until the stream is back, so that a failure says how long that took. */
static void check_delivery(const struct watch *watch, const struct stream_watch *stream)
{
	struct error error;

	FOREACH(l, plan->lan_count) {
		if (!stream->dark_ms[l] || stream->verdict.missing[l])
			continue;

		struct bound bound = bound_on(watch, stream, l);
		if (stream->dark_ms[l] <= bound.ms)
			continue;
		error_set(&error, " is back on L%d; the bound is %g s", l + 1, bound.ms / 1000.0);
		give_up(watch, "after", stream, error.text);
	}
}

static void check_duplicates(const struct watch *watch, const struct stream_watch *stream)
{
	if (has_doubled_for_long(stream) &&
	    sim.clock.now_ms > watch->began_ms + bound_of_rivals_ms(plan, watch->fault))
		give_up(watch, "after", stream, stream->verdict.error.text);
}

static void end_recovery(const struct watch *watch)
{
	FOREACH(s, watch->count) {
		const struct stream_watch *stream = &watch->streams[s];

		FOREACH(l, plan->lan_count) {
			if (!stream->expected.promised[l])
				continue;

			struct bound bound = bound_on(watch, stream, l);
			tally_bound(&bound, stream->dark_ms[l]);
			watch_tally.deliveries++;
		}
	}
	trace("* the network is steady");
}

/* The end of waste changes trees as an event does, so the network may settle from it in turn. */
void watch_recovery(const struct fault *fault)
{
	struct patience patience = patience_after(fault);
	time_ms changed_ms = sim.clock.now_ms, wrong_ms = changed_ms;
	struct watch watch;

	begin(&watch, fault, plan);
	for (; sim.clock.now_ms < wrong_ms + patience.steady_ms;
	     run_to_next_sample(&watch, wrong_ms + patience.steady_ms)) {
		FOREACH(s, watch.count) {
			struct stream_watch *stream = &watch.streams[s];
			const struct verdict *verdict = &stream->verdict;
			bool was_wasteful = verdict->wasteful, was_dark = verdict->dark;

			if (stream->next_ms > sim.clock.now_ms)
				continue;
			sample(&watch, stream);
			if (was_dark)
				check_delivery(&watch, stream);
			check_duplicates(&watch, stream);
			if (was_wasteful && !verdict->wasteful)
				changed_ms = sim.clock.now_ms;
			if (is_right(verdict))
				continue;
			wrong_ms = sim.clock.now_ms;
			if (wrong_ms > watch.began_ms + LONGEST_SETTLE_MS ||
			    (wrong_ms > changed_ms + patience.settle_ms &&
			     !(verdict->wasteful && waste_may_linger(stream))))
				give_up(&watch, "after", stream, verdict->error.text);
		}
	}
	end_recovery(&watch);
}
