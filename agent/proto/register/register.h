/* Registers (RFC 7761 §4.4, RFC 9465): how a new source reaches its group's RP. */
#pragma once

#include "lib/wire/pim_register.h"
#include "proto/pim/extension.h"
#include "proto/register/exits.h"
#include "proto/register/settings.h"
#include "proto/sources/sources.h"

struct register_peer;
struct register_range;
struct register_source;

RB_HEAD(register_peer_tree, register_peer);
RB_HEAD(register_range_tree, register_range);
RB_HEAD(register_source_tree, register_source);

struct registers {
	struct core *core;
	struct pim *pim;
	struct pim_extension extension;

	struct register_source_tree sources; /* dr.c: attached sources */
	struct register_peer_tree peers;     /* dr.c: their RPs */
	struct source_origin registered;     /* rp.c: sources that DRs have registered */
	struct register_range_tree ranges;   /* ranges.c */

	/* dr.c: a pass over the sources, for those whose way to the RP has opened or closed */
	struct register_exit_watch exit_watch;
	struct {
		struct sg next;
		bool under_way, wanted;
		struct timer timer;
	} review;

	/* rp.c: the last DR that a Register-Stop could not be sent to */
	struct addr unreachable;
	time_ms unreachable_until_ms;

	uint8_t buffer[PIM_REGISTER_HEADER_SIZE + DATA_PACKET_MAX]; /* for one message at a time */
};

static inline struct registers *registers_instance(const struct core *core)
{
	return core->protocols[PROTOCOL_REGISTER];
}

static inline const struct register_config *registers_config(const struct registers *registers)
{
	return register_settings(registers->core->config);
}

static inline struct writer registers_writer(struct registers *registers)
{
	return writer_make(registers->buffer, sizeof(registers->buffer));
}
