#include "linux/dataplane/pin_ledger.h"

#include <fcntl.h>
#include <unistd.h>

#include "lib/base/memory.h"

struct pin_ledger {
	RB_HEAD(pin_record_tree, pin_record) records;
};

static int compare_records(const struct pin_record *a, const struct pin_record *b)
{
	return a->kind != b->kind ? COMPARE(a->kind, b->kind) : COMPARE(a->number, b->number);
}

RB_GENERATE_LOCAL(pin_record_tree, pin_record, node, compare_records)

struct pin_ledger *pin_ledger_new(void)
{
	return memory_alloc(sizeof(struct pin_ledger));
}

static void destroy_record(struct pin_ledger *ledger, struct pin_record *record)
{
	RB_REMOVE(pin_record_tree, &ledger->records, record);
	close(record->fd);
	memory_free(record);
}

void pin_ledger_free(struct pin_ledger *ledger)
{
	while (ledger && !RB_EMPTY(&ledger->records))
		destroy_record(ledger, RB_ROOT(&ledger->records));
	memory_free(ledger);
}

struct pin_record *pin_ledger_find(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number)
{
	struct pin_record wanted = {.kind = kind, .number = number};

	return RB_FIND(pin_record_tree, &ledger->records, &wanted);
}

void pin_ledger_remove(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number)
{
	struct pin_record *record = pin_ledger_find(ledger, kind, number);

	if (record)
		destroy_record(ledger, record);
}

void pin_ledger_set(struct pin_ledger *ledger, enum hook_pin kind, uint32_t number, int fd)
{
	pin_ledger_remove(ledger, kind, number);

	struct pin_record *record = memory_alloc(sizeof(*record));
	int own_fd = record ? fcntl(fd, F_DUPFD_CLOEXEC, 1) : -1;
	if (own_fd < 0) {
		memory_free(record);
		return;
	}
	*record = (struct pin_record){.kind = kind, .number = number, .fd = own_fd};
	RB_INSERT(pin_record_tree, &ledger->records, record);
}

struct pin_record *pin_ledger_next(struct pin_ledger *ledger, struct pin_record *record)
{
	return record ? RB_NEXT(pin_record_tree, &ledger->records, record)
		      : RB_MIN(pin_record_tree, &ledger->records);
}
