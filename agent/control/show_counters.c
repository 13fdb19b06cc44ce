/* `show counters`: the totals, then each interface by ifindex. */
#include <stdio.h>

#include "control/show.h"
#include "linux/dataplane/inspect.h"
#include "linux/os/stderr.h"

struct count {
	const char *layer;
	const char *name;
	const char *description;
	uint64_t value;
};

static void add_count(struct answer *answer, const struct iface *iface, struct count count)
{
	struct record record = {0};

	/* A script finds every name among the totals. Anywhere else zeros would bury the rest. */
	if (count.value == 0 && (iface || !answer->json))
		return;
	record_text(&record, "interface", iface ? iface->link.name : NULL);
	record_text(&record, "name", count.name);
	record_number(&record, "value", count.value);
	record_text(&record, "layer", count.layer);
	record_text(&record, "description", count.description);
	answer_add(answer, &record);
}

/* These belong to no interface, and the core knows nothing of them. */
static void add_process_counters(struct answer *answer)
{
	const struct dataplane *dataplane = answer->subject->dataplane;

	add_count(answer, NULL,
		  (struct count){"agent", "pins_lost", "times that pins were found removed",
				 dataplane ? dataplane_pin_losses(dataplane) : 0});
	add_count(answer, NULL,
		  (struct count){"agent", "log_dropped",
				 "log lines dropped because the log was not being read",
				 stderr_dropped_lines()});
}

/* The totals if iface is NULL. */
static void add_counters(struct answer *answer, const struct iface *iface)
{
	const struct dataplane *dataplane = answer->subject->dataplane;
	const uint64_t *agent = iface ? iface->counters : show_core(answer)->counters;
	struct dataplane_counters bpf = {0};

	if (dataplane && iface)
		dataplane_link_counters(dataplane, iface->link.ifindex, &bpf);
	else if (dataplane)
		dataplane_counters(dataplane, &bpf);

	for (enum verdict i = 0; i < VERDICT_COUNT; i++)
		add_count(answer, iface,
			  (struct count){"dataplane", verdict_name(i), verdict_help(i),
					 bpf.verdicts[i]});
	for (unsigned type = 0; type < PIM_TYPE_VALUES; type++) {
		char name[48];

		snprintf(name, sizeof(name), "pim_type_%s", dataplane_pim_type_name(type));
		add_count(answer, iface,
			  (struct count){"dataplane", name,
					 "PIM packets of this type, accepted or not",
					 bpf.pim_types[type]});
	}
	for (enum counter i = 0; i < COUNTER_COUNT; i++)
		add_count(answer, iface,
			  (struct count){"agent", counter_name(i), counter_help(i), agent[i]});
	if (!iface)
		add_process_counters(answer);
}

/* No interface has the index 0, which stands for the totals. */
static bool step(struct answer *answer)
{
	const struct iface *iface = NULL;

	if (answer->cursor.ifindex) {
		iface = show_iface_from(answer, answer->cursor.ifindex);
		if (!iface)
			return false;
	}
	add_counters(answer, iface);
	answer->cursor.ifindex = iface ? iface->link.ifindex + 1 : 1;
	return true;
}

static const struct column columns[] = {
	{"Interface", .key = "interface"},
	{"Counter", .key = "name"},
	{"Value", .key = "value"},
	{"Meaning", .key = "description"},
};

const struct table counters_table = {step, TABLE_COLUMNS(columns)};
