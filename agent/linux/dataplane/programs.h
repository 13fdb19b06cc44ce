/* Loads the BPF objects that are built into the binary. */
#pragma once

#include <bpf/bpf.h>

#include "lib/base/containers.h"
#include "lib/base/error.h"
#include "linux/os/skeleton.h"
#include "xpimd/maps.h"

/* These need the types above. */
#include "router.skel.h"
#include "xdp.skel.h"

#define HOOK_REASON_SIZE 200

struct limits_config;

struct programs {
	LIST_ENTRY(programs) entry;
	struct router_bpf *router; /* owns the maps */
	/* Loaded by libxdp when it is first attached, to suit the dispatcher or its absence. */
	struct xdp_bpf *xdp_object;
	struct xdp_program *xdp;
	struct xdp_bpf *lone_xdp; /* the same for a hook with no dispatcher, loaded on demand */
	bool overlay;             /* set before loading */
	bool tcx;                 /* Linux 6.6 and later; clsact otherwise */

	/* The two arrays that the agent writes in place. */
	struct interface *interfaces;
	uint32_t interface_slots;
	struct set_summary *set_summaries;
	uint32_t shortcut_slots; /* of each family's array, once it has one */

	size_t cpus;
	void *per_cpu_values; /* room for one look-up in a per-CPU map */
};

/* Sends the libraries' messages to the debug log, allows many files, and checks our privileges. */
bool programs_prepare(struct error *error);
/* Whether it succeeds or not, programs_unload undoes it. */
bool programs_load(struct programs *programs, const struct limits_config *limits,
		   struct error *error);
void programs_unload(struct programs *programs);
/* Loading pages in the objects that are built into the binary, and leaves holes in the heap. */
void programs_give_back_memory(const struct programs *programs);

/* The XDP program in the form that holds a hook alone: a descriptor, or a negative error number. */
int programs_lone_xdp_fd(struct programs *programs);
/* The descriptor of the form of the XDP program that has that ID, or -1. */
int programs_find_xdp(const struct programs *programs, uint32_t id);
/* Whether it is the XDP program of any data plane in this process. */
bool programs_xdp_is_loaded_here(uint32_t id);

/* Of any program. These give zeros for a bad descriptor. */
struct bpf_prog_info programs_info_of(int program_fd);
uint32_t programs_id_of(int program_fd);
size_t programs_maps_of(int program_fd, uint32_t *ids, uint32_t room);
/* A program that returns XDP_PASS: a descriptor, or a negative error number. */
int programs_load_passing(enum bpf_prog_type type, const char *name,
			  struct bpf_prog_load_opts *options);

/* How many output sets, and chunks of them, there is room for. */
uint32_t programs_output_capacity(const struct limits_config *limits);

/* Adds every CPU's value for a key to `sums`. The values are made of 64-bit counters. */
void programs_add_counters(const struct programs *programs, const struct bpf_map *map, uint32_t key,
			   void *sums);

/* The kernel's last complaint, over netlink or from the verifier, since the previous call, or "".
 */
const char *programs_take_kernel_message(void);
/* That complaint, or else the text of the error number. */
const char *programs_failure_text(int number);
