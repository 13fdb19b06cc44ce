#include "linux/os/fib_filter.h"

#include <errno.h>
#include <string.h>

#include "lib/base/log.h"
#include "lib/base/reader.h"
#include "linux/os/skeleton.h"
#include "linux/os/socket.h"
#include "xpimd/fib_filter.h"

#include "fib_filter.skel.h"

/* Some 17,000 addresses that are spread over the Internet. */
#define CROWDED_SLOTS (FIB_FILTER_SLOTS / 16)

bool fib_filter_open(struct fib_filter *filter)
{
	*filter = (struct fib_filter){.object = fib_filter_bpf__open_and_load()};
	if (filter->object)
		filter->object->bss->state.last_deleted = FIB_FILTER_SLOTS;
	return filter->object != NULL;
}

void fib_filter_close(struct fib_filter *filter)
{
	fib_filter_bpf__destroy(filter->object);
	filter->object = NULL;
}

void fib_filter_attach(const struct fib_filter *filter, int socket_fd)
{
	if (filter->object && !socket_set_int(socket_fd, SOL_SOCKET, SO_ATTACH_BPF,
					      bpf_program__fd(filter->object->progs.xpimd_fib)))
		log_warning("cannot filter the kernel's route changes (%s); reading them all",
			    strerror(errno));
}

static uint32_t slot_of(const struct addr *address, uint32_t length)
{
	struct reader words = reader_make(address->bytes, sizeof(address->bytes));
	uint64_t head = (uint64_t)reader_u32(&words) << 32;

	head |= reader_u32(&words);
	return fib_filter_slot(address->family == FAMILY_IPV4 ? 4 : 6, head, length);
}

bool fib_filter_watch(struct fib_filter *filter, const struct addr *address)
{
	uint32_t longest = FIB_FILTER_LENGTH_MAX(address->family == FAMILY_IPV4 ? 4 : 6);
	bool certain = true;

	for (uint32_t length = 0; filter->object && length <= longest;
	     length += FIB_FILTER_LENGTH_STEP) {
		struct fib_filter_state *state = &filter->object->bss->state;
		uint32_t slot = slot_of(address, length);
		uint64_t bit = UINT64_C(1) << slot % 64;

		if (state->watched[slot / 64] & bit)
			continue;
		/* Each side writes before it reads, so at least one sees the other. */
		__atomic_fetch_or(&state->watched[slot / 64], bit, __ATOMIC_SEQ_CST);
		certain &= __atomic_load_n(&state->last_deleted, __ATOMIC_SEQ_CST) != slot;
		filter->watched_slots++;
	}
	return certain;
}

bool fib_filter_forget_if_crowded(struct fib_filter *filter)
{
	if (filter->watched_slots < CROWDED_SLOTS)
		return false;
	memset(filter->object->bss->state.watched, 0, sizeof(filter->object->bss->state.watched));
	filter->watched_slots = 0;
	return true;
}

void fib_filter_set_dumping(struct fib_filter *filter, bool dumping)
{
	if (!filter->object)
		return;
	if (dumping)
		filter->object->bss->state.ipv6_deleted = false;
	__atomic_store_n(&filter->object->bss->state.dumping, dumping, __ATOMIC_SEQ_CST);
}

bool fib_filter_saw_ipv6_deletion(const struct fib_filter *filter)
{
	return !filter->object ||
	       __atomic_load_n(&filter->object->bss->state.ipv6_deleted, __ATOMIC_SEQ_CST);
}

void fib_filter_note_onlink(struct fib_filter *filter, const struct prefix *prefix)
{
	uint32_t slot = slot_of(&prefix->addr, prefix->length);

	if (filter->object)
		filter->object->bss->state.onlink[slot % FIB_FILTER_ONLINK_SLOTS] = 1;
}
