/* `monitor`: an answer that never ends. What a slow client has no room for is counted instead. */
#include "control/changes.h"
#include "control/protocol.h"
#include "control/show.h"
#include "lib/base/log.h"
#include "linux/os/process.h"

#define BACKLOG_MAX_BYTES ((size_t)1024 * 1024)

struct monitor {
	struct changes_listener listener;
	struct answer *answer;
	bool listening;
	uint64_t missed;
};

static void write_text(struct answer *answer, json_t *object)
{
	size_t position = 0;
	const char *key;
	json_t *value;

	json_object_foreach(object, key, value) {
		answer_write(answer, "%c", position ? ' ' : TAG_ROW);
		if (position++ >= 3) /* the time, the table and the event need no names */
			answer_write(answer, "%s=", key);
		answer_write_cell(answer, value, COLUMN_PLAIN);
	}
	answer_write(answer, "\n");
}

static void add_event(struct answer *answer, const struct change *change)
{
	struct record record = {0};

	record_text(&record, "time", process_time_of_day().text);
	record_text(&record, "table", change->table);
	record_text(&record, "event", change->event);
	record.failed |= change->row && json_object_update(record.object, change->row) != 0;
	if (answer->json || record.failed) {
		answer_add(answer, &record);
	} else {
		write_text(answer, record.object);
		json_decref(record.object);
	}
}

static void on_started(struct changes_listener *listener)
{
	struct answer *answer = CONTAINER_OF(listener, struct monitor, listener)->answer;

	add_event(answer, &(struct change){"monitor", "started", NULL});
	answer->wake(answer);
}

/* Once one is missed all are, until the backlog is sent: the notice then stands at the gap. */
static void on_change(struct changes_listener *listener, const struct change *change)
{
	struct monitor *monitor = CONTAINER_OF(listener, struct monitor, listener);
	struct answer *answer = monitor->answer;

	if (monitor->missed || !change->row ||
	    evbuffer_get_length(answer->output) >= BACKLOG_MAX_BYTES)
		monitor->missed++;
	else
		add_event(answer, change);
	answer->wake(answer);
}

static bool start(struct answer *answer, struct error *error)
{
	struct monitor *monitor = answer_state(answer, sizeof(*monitor));

	if (!monitor)
		return error_set(error, "xpimd is out of memory");
	monitor->answer = answer;
	monitor->listener = (struct changes_listener){
		.tables = answer->query.tables, .started = on_started, .hear = on_change};
	monitor->listening = changes_listen(answer->subject->changes, &monitor->listener);
	answer->endless = monitor->listening;
	if (monitor->listening)
		return true;
	show_core(answer)->counters[COUNTER_CONTROL_CLIENT_LIMIT]++;
	log_warning("a monitor is refused: %d are running", CHANGES_MAX_LISTENERS);
	return error_set(error, "%d monitors are running already; end one", CHANGES_MAX_LISTENERS);
}

static bool step(struct answer *answer)
{
	struct monitor *monitor = answer->state;

	if (monitor->missed) {
		json_t *row = json_pack("{sI}", "count", (json_int_t)monitor->missed);

		add_event(answer, &(struct change){"monitor", "missed", row});
		json_decref(row);
		monitor->missed = 0;
	}
	answer->pause_ms = TIME_NEVER;
	return true;
}

static void stop(struct answer *answer)
{
	struct monitor *monitor = answer->state;

	if (monitor && monitor->listening)
		changes_leave(answer->subject->changes, &monitor->listener);
}

const struct table monitor_table = {step, .start = start, .stop = stop};
