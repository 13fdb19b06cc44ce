/*
 * libxdp's dispatcher, as its protocol for sharing a hook describes it: a program with numbered
 * slots, and a folder that pins each slot's program and the link that holds it there. A libxdp
 * changes only dispatchers of its own version. What is here works on any.
 */
#pragma once

#include "lib/base/util.h"

#define DISPATCHER_NAME "xdp_dispatcher"
#define DISPATCHER_IDLE_NAME "xpimd_idle"

struct dispatcher_config {
	uint8_t version;
	bool takes_fragments;
};

/* Needs CAP_SYS_ADMIN. Version 0 if it cannot be read. */
struct dispatcher_config dispatcher_read_config(int fd);
/* The program in a slot: a descriptor, or -errno. -ENOENT after the last. */
int dispatcher_get_program(uint32_t ifindex, uint32_t id, int slot);
/*
 * Puts a program that passes every frame in place of a slot's. An empty slot would not do: the
 * other loaders need both of its pins. Returns the new program's descriptor, or -errno.
 */
int dispatcher_idle_slot(uint32_t ifindex, int fd, int slot);

/* Removes the pins of a dispatcher that has been detached or replaced. */
void dispatcher_unpin(uint32_t ifindex, uint32_t id);
/*
 * A dispatcher's pins outlast its link. This removes those of one program, for a link that has gone
 * or runs no XDP. libxdp_clean_references would also take those of a link with the same ifindex in
 * another namespace.
 */
void dispatcher_unpin_program(uint32_t ifindex, uint32_t program_id);
