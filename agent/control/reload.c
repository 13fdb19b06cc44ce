#include "control/reload.h"

#include <string.h>

#include "control/answer.h"

/* It copies the outcome, since another reload may end before the answer is written. */
struct reload_client {
	LIST_ENTRY(reload_client) link;
	struct answer *answer;
	enum {
		CLIENT_QUEUED, /* for the next reload */
		CLIENT_SERVED, /* by the one that is under way */
		CLIENT_TOLD,
	} state;
	char changed[RELOAD_CHANGED_SIZE];
	struct error error;
};

void reload_begun(struct reload *reload)
{
	struct reload_client *client;

	LIST_FOREACH(client, &reload->clients, link) {
		if (client->state == CLIENT_QUEUED)
			client->state = CLIENT_SERVED;
	}
}

void reload_ended(struct reload *reload)
{
	struct reload_client *client;

	LIST_FOREACH(client, &reload->clients, link) {
		if (client->state != CLIENT_SERVED)
			continue;
		client->state = CLIENT_TOLD;
		memcpy(client->changed, reload->changed, sizeof(client->changed));
		client->error = reload->error;
		client->answer->wake(client->answer);
	}
}

static bool start(struct answer *answer, struct error *error)
{
	struct reload *reload = answer->subject->reload;

	if (!reload)
		return error_set(error, "this router has no configuration file");

	struct reload_client *client = answer_state(answer, sizeof(*client));
	if (!client)
		return error_set(error, "xpimd is out of memory");
	client->answer = answer;
	LIST_INSERT_HEAD(&reload->clients, client, link);
	reload->request(reload);
	return true;
}

static bool step(struct answer *answer)
{
	struct reload_client *client = answer->state;
	struct record record = {0};
	char *rest;

	if (client->state != CLIENT_TOLD) {
		answer->pause_ms = TIME_NEVER;
		return true;
	}
	if (client->error.text[0])
		return answer_refuse(answer, client->error.text);
	record_list(&record, "changed");
	for (char *key = strtok_r(client->changed, ", ", &rest); key;
	     key = strtok_r(NULL, ", ", &rest))
		record_append(&record, "changed", key);
	answer_add(answer, &record);
	return false;
}

static void stop(struct answer *answer)
{
	struct reload_client *client = answer->state;

	if (client)
		LIST_REMOVE(client, link);
}

static const struct column columns[] = {{"Changed", .key = "changed"}};

const struct table reload_table = {step, TABLE_COLUMNS(columns), .vertical = true, .start = start,
				   .stop = stop};
