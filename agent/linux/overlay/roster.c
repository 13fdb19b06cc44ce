#include "linux/overlay/roster.h"

#include <string.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"

/* c-ares reports success if only the query for IPv4 failed, so one such answer proves nothing. */
#define ANSWERS_TO_LEAVE_IPV4 3

static void fail(struct roster_entry *entry, const char *problem)
{
	if (!entry->problem)
		log_warning("cannot look up the overlay's peers at %s: %s%s", entry->text, problem,
			    entry->count ? "; keeping the last answer" : "");
	entry->problem = problem;
	entry->roster->failed_lookups++;
}

static size_t count_family(const struct lookup_answer *answer, enum family family)
{
	size_t count = 0;

	for (size_t i = 0; i < answer->count; i++)
		count += answer->addresses[i].family == family;
	return count;
}

/* One family only, or a node with both would be two peers. Every node prefers the same one. */
static enum family choose_family(struct roster_entry *entry, const struct lookup_answer *answer)
{
	const struct addr *local = &entry->roster->local_address;

	if (!addr_is_unspecified(local))
		return local->family;
	if (count_family(answer, FAMILY_IPV4)) {
		entry->answers_without_ipv4 = 0;
		return FAMILY_IPV4;
	}

	bool had_ipv4 = entry->count && entry->addresses[0].family == FAMILY_IPV4;
	return had_ipv4 && ++entry->answers_without_ipv4 < ANSWERS_TO_LEAVE_IPV4 ? FAMILY_IPV4
										 : FAMILY_IPV6;
}

/* Returns what is wrong with the answer, or NULL. */
static const char *take_answer(struct roster_entry *entry, const struct lookup_answer *answer)
{
	enum family family = choose_family(entry, answer);
	size_t count = count_family(answer, family);

	if (!count)
		return family == FAMILY_IPV4 ? "the answer has no IPv4 address"
					     : "the answer has no IPv6 address";

	struct addr *addresses = memory_resize(entry->addresses, count, sizeof(*addresses));
	if (!addresses)
		return "out of memory";
	entry->addresses = addresses;
	entry->count = 0;
	for (size_t i = 0; i < answer->count; i++) {
		if (answer->addresses[i].family == family)
			addresses[entry->count++] = answer->addresses[i];
	}
	return NULL;
}

static void on_answer(void *context, const struct lookup_answer *answer)
{
	struct roster_entry *entry = context;
	const char *problem = answer->count ? take_answer(entry, answer) : answer->problem;

	entry->lookup = NULL;
	if (problem) {
		fail(entry, problem);
		return;
	}
	if (entry->problem)
		log_info("%s resolves to %zu addresses", entry->text, entry->count);
	entry->problem = NULL;
	entry->roster->answered(entry->roster);
}

void roster_refresh(struct roster *roster)
{
	struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (entry->is_name && !entry->lookup)
			entry->lookup = lookup_start(roster->loop, entry->text, on_answer, entry);
	}
}

static void add_entry(struct roster *roster, const char *text)
{
	struct roster_entry *entry = memory_alloc(sizeof(*entry) + strlen(text) + 1);
	struct addr address;

	if (!entry) {
		log_error("no memory for the overlay's peer %s", text);
		return;
	}
	entry->roster = roster;
	memcpy(entry->text, text, strlen(text) + 1);
	entry->is_name = !addr_parse(text, &address);
	entry->addresses = entry->is_name ? NULL : memory_copy(&address, sizeof(address));
	entry->count = entry->addresses != NULL;
	LIST_INSERT_HEAD(&roster->entries, entry, entry);
}

static bool has_entry(const struct roster *roster, const char *text)
{
	const struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (strcmp(entry->text, text) == 0)
			return true;
	}
	return false;
}

static bool is_listed(const struct name_list *peers, const char *text)
{
	for (size_t i = 0; i < peers->count; i++) {
		if (strcmp(peers->items[i], text) == 0)
			return true;
	}
	return false;
}

bool roster_configure(struct roster *roster, const struct name_list *peers)
{
	struct roster_entry *entry, *next;
	bool shrank = false;

	LIST_FOREACH_SAFE(entry, &roster->entries, entry, next) {
		if (is_listed(peers, entry->text))
			continue;
		shrank |= entry->is_name;
		lookup_cancel(entry->lookup);
		LIST_REMOVE(entry, entry);
		memory_free(entry->addresses);
		memory_free(entry);
	}
	for (size_t i = 0; i < peers->count; i++) {
		if (!has_entry(roster, peers->items[i]))
			add_entry(roster, peers->items[i]);
	}
	return shrank;
}

void roster_clear(struct roster *roster)
{
	roster_configure(roster, &(struct name_list){0});
}

bool roster_has_names(const struct roster *roster)
{
	const struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (entry->is_name)
			return true;
	}
	return false;
}

bool roster_is_complete(const struct roster *roster)
{
	const struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (!entry->count)
			return false;
	}
	return true;
}

const struct roster_entry *roster_find_failure(const struct roster *roster)
{
	const struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (entry->problem)
			return entry;
	}
	return NULL;
}

/* No warning: the first node of a cluster sees this, and so does each in a list of all names. */
void roster_note_only_ourselves(struct roster_entry *entry, bool only_ourselves)
{
	if (only_ourselves && !entry->only_ourselves)
		log_info("%s resolves only to this node", entry->text);
	entry->only_ourselves = only_ourselves;
}

const struct roster_entry *roster_find_only_ourselves(const struct roster *roster)
{
	const struct roster_entry *entry;

	LIST_FOREACH(entry, &roster->entries, entry) {
		if (entry->only_ourselves)
			return entry;
	}
	return NULL;
}
