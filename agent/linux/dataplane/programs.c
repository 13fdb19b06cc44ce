#include "linux/dataplane/programs.h"

#include <bpf/bpf.h>
#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>
#include <xdp/libxdp.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"
#include "linux/dataplane/refusal.h"
#include "linux/dataplane/tc_hook.h"
#include "linux/os/privileges.h"
#include "linux/os/process.h"
#include "proto/config/config.h"

/* With room for sets that packets in flight may still see, and the further chunks of large sets. */
#define OUTPUT_CHUNKS_MIN 16384
/* So many routes share their sets. An empty map of twice this size would take 2 MiB more. */
#define OUTPUT_CHUNKS_AMPLE 131072

static LIST_HEAD(, programs) with_xdp;

/* libbpf has no other way to hand over the kernel's words. */
static char kernel_message[REFUSAL_LINE_SIZE + 80];
static bool kernel_message_is_new;

/* libxdp tries programs of its own to learn what the kernel can do, and expects refusals. */
static void note_refusal(const char *text)
{
	struct refusal refusal;

	if (!refusal_read(&refusal, text) || !strstr(refusal.program, "xpimd_"))
		return;
	log_error("the kernel's verifier refused the program %s. Its last lines:", refusal.program);
	for (size_t i = 0; i < refusal.line_count; i++)
		log_error("  %s", refusal.lines[i]);
	snprintf(kernel_message, sizeof(kernel_message), "the kernel's verifier refused %s: %s",
		 refusal.program, refusal.lines[refusal.line_count - 1]);
	kernel_message_is_new = true;
}

static int log_library(const char *format, va_list arguments)
{
	static const char marker[] = "Kernel error message: ";
	char *text = NULL;
	char *rest = NULL;

	if (vasprintf(&text, format, arguments) < 0)
		return 0;
	note_refusal(text);
	for (char *line = strtok_r(text, "\n", &rest); line; line = strtok_r(NULL, "\n", &rest)) {
		const char *message = strstr(line, marker);

		if (message) {
			snprintf(kernel_message, sizeof(kernel_message), "%s",
				 message + strlen(marker));
			kernel_message_is_new = true;
		}
		log_debug("%s", line);
	}
	free(text);
	return 0;
}

/* The libraries' own debug level is thousands of lines about relocations. */
static int log_libbpf(enum libbpf_print_level level, const char *format, va_list arguments)
{
	return level == LIBBPF_DEBUG ? 0 : log_library(format, arguments);
}

/* Unlike libbpf, libxdp does not save errno, and in places reads it after it has logged. */
static int log_libxdp(enum libxdp_print_level level, const char *format, va_list arguments)
{
	int number = errno;

	if (level != LIBXDP_DEBUG)
		log_library(format, arguments);
	errno = number;
	return 0;
}

const char *programs_take_kernel_message(void)
{
	bool is_new = kernel_message_is_new;

	kernel_message_is_new = false;
	return is_new ? kernel_message : "";
}

const char *programs_failure_text(int number)
{
	const char *message = programs_take_kernel_message();

	return *message ? message : strerror(number);
}

bool programs_prepare(struct error *error)
{
	libbpf_set_print(log_libbpf);
	libxdp_set_print(log_libxdp);
	process_raise_file_limit();
	return privileges_check(error);
}

static bool explain_load_failure(int number, struct error *error)
{
	const char *remedy =
		"xpimd needs Linux 6.1 or later with CONFIG_BPF_SYSCALL and "
		"CONFIG_BPF_JIT; at log level debug the kernel's own account is logged";
	const char *refusal = programs_take_kernel_message();

	if (*refusal)
		return error_set(error,
				 "cannot load the BPF programs: %s; %s. With all its capabilities, "
				 "on Linux 6.1 or later, that is a fault in xpimd: report it with "
				 "the lines above and `uname -r`",
				 strerror(number), refusal);
	if (number == EPERM)
		remedy = "in a container, use the host's user namespace and a seccomp profile "
			 "that allows bpf()";
	else if (number == ENOMEM || number == E2BIG)
		remedy = "lower limits.routes or limits.interfaces, or allow more memory";
	return error_set(error, "cannot load the BPF programs: %s; %s", strerror(number), remedy);
}

/* A chunk for each route, and some for the sets that are parts or wait to be retired. */
uint32_t programs_output_capacity(const struct limits_config *limits)
{
	uint32_t one_each =
		MAX(limits->routes + limits->routes / 32 + SET_SUMMARIES, OUTPUT_CHUNKS_MIN);

	return MIN(one_each, MAX(limits->routes / 2, OUTPUT_CHUNKS_AMPLE));
}

static bool load_router(struct programs *programs, const struct limits_config *limits)
{
	struct router_bpf *router = router_bpf__open();
	uint32_t peers = programs->overlay ? OVERLAY_PEERS_MAX : 1;

	programs->router = router;
	if (!router)
		return false;
	programs->interface_slots = 1;
	while (programs->interface_slots < limits->interfaces)
		programs->interface_slots *= 2;
	programs->shortcut_slots = 2;
	while (programs->shortcut_slots / 2 < limits->routes)
		programs->shortcut_slots *= 2;
	router->rodata->has_overlay = programs->overlay;
	bpf_program__set_autoload(router->progs.xpimd_overlay, programs->overlay);
	bpf_program__set_autoload(router->progs.xpimd_underlay, programs->overlay);
	bpf_map__set_max_entries(router->maps.overlay_templates,
				 programs->overlay ? OVERLAY_TEMPLATES : 1);
	router->rodata->interface_mask = programs->interface_slots - 1;
	bpf_map__set_max_entries(router->maps.interfaces, programs->interface_slots);
	bpf_map__set_max_entries(router->maps.data_verdicts, programs->interface_slots);
	bpf_map__set_max_entries(router->maps.interface_slots, limits->interfaces);
	bpf_map__set_max_entries(router->maps.policies, limits->interfaces);
	bpf_map__set_max_entries(router->maps.masquerades, limits->interfaces);
	bpf_map__set_max_entries(router->maps.overlay_peers, peers);
	bpf_map__set_max_entries(router->maps.overlay_paths, peers);
	bpf_map__set_max_entries(router->maps.routes4, limits->routes);
	bpf_map__set_max_entries(router->maps.routes6, limits->routes);
	bpf_map__set_max_entries(router->maps.outputs, programs_output_capacity(limits));
	return router_bpf__load(router) == 0;
}

static bool share_maps(const struct programs *programs, struct xdp_bpf *object)
{
	struct bpf_map *map;

	if (!object)
		return false;
	object->rodata->shortcut_mask = programs->shortcut_slots - 1;
	object->rodata->interface_mask = programs->interface_slots - 1;
	bpf_object__for_each_map(map, object->obj) {
		if (bpf_map__is_internal(map))
			continue;
		int fd = bpf_object__find_map_fd_by_name(programs->router->obj, bpf_map__name(map));
		if (bpf_map__reuse_fd(map, fd))
			return false;
	}
	return true;
}

int programs_lone_xdp_fd(struct programs *programs)
{
	int fd = xdp_program__fd(programs->xdp);

	if (!programs->lone_xdp && programs_info_of(fd).type == BPF_PROG_TYPE_XDP)
		return fd; /* libxdp has found no dispatcher possible */
	if (!programs->lone_xdp) {
		struct xdp_bpf *object = xdp_bpf__open();

		if (!share_maps(programs, object) || xdp_bpf__load(object)) {
			int number = errno;

			xdp_bpf__destroy(object);
			return -number;
		}
		programs->lone_xdp = object;
	}
	return bpf_program__fd(programs->lone_xdp->progs.xpimd_xdp);
}

struct bpf_prog_info programs_info_of(int program_fd)
{
	struct bpf_prog_info info = {0};
	uint32_t size = sizeof(info);

	if (program_fd < 0 || bpf_obj_get_info_by_fd(program_fd, &info, &size))
		return (struct bpf_prog_info){0};
	return info;
}

uint32_t programs_id_of(int program_fd)
{
	return programs_info_of(program_fd).id;
}

size_t programs_maps_of(int program_fd, uint32_t *ids, uint32_t room)
{
	struct bpf_prog_info info = {.nr_map_ids = room, .map_ids = (uintptr_t)ids};
	uint32_t size = sizeof(info);

	return bpf_obj_get_info_by_fd(program_fd, &info, &size) ? 0 : MIN(info.nr_map_ids, room);
}

int programs_load_passing(enum bpf_prog_type type, const char *name,
			  struct bpf_prog_load_opts *options)
{
	const struct bpf_insn pass[] = {{.code = BPF_ALU64 | BPF_MOV | BPF_K, .imm = XDP_PASS},
					{.code = BPF_JMP | BPF_EXIT}};

	return bpf_prog_load(type, name, "Dual BSD/GPL", pass, ARRAY_SIZE(pass), options);
}

int programs_find_xdp(const struct programs *programs, uint32_t id)
{
	int lone_fd =
		programs->lone_xdp ? bpf_program__fd(programs->lone_xdp->progs.xpimd_xdp) : -1;

	if (!id)
		return -1;
	if (id == xdp_program__id(programs->xdp))
		return xdp_program__fd(programs->xdp);
	return id == programs_id_of(lone_fd) ? lone_fd : -1;
}

bool programs_xdp_is_loaded_here(uint32_t id)
{
	const struct programs *programs;

	LIST_FOREACH(programs, &with_xdp, entry) {
		if (programs_find_xdp(programs, id) >= 0)
			return true;
	}
	return false;
}

static bool open_xdp(struct programs *programs)
{
	programs->xdp_object = xdp_bpf__open();
	if (!share_maps(programs, programs->xdp_object))
		return false;

	struct xdp_program *program =
		xdp_program__from_bpf_obj(programs->xdp_object->obj, "xdp.frags");
	if (libxdp_get_error(program))
		return false;
	programs->xdp = program;
	LIST_INSERT_HEAD(&with_xdp, programs, entry);
	/* libxdp does not read this from the section's name, and needs it for the dispatcher. */
	return xdp_program__set_xdp_frags_support(program, true) == 0;
}

static size_t array_bytes(const struct bpf_map *map)
{
	return (size_t)bpf_map__max_entries(map) * bpf_map__value_size(map);
}

static void *map_array(const struct bpf_map *map)
{
	void *memory = mmap(NULL, array_bytes(map), PROT_READ | PROT_WRITE, MAP_SHARED,
			    bpf_map__fd(map), 0);

	return memory == MAP_FAILED ? NULL : memory;
}

/* The pages come back from our file if the object is opened again. */
static void page_out(const struct bpf_object_skeleton *skeleton)
{
	size_t page = (size_t)getpagesize();
	size_t lead = page - (uintptr_t)skeleton->data % page;

	if (skeleton->data_sz > lead)
		madvise((char *)skeleton->data + lead, (skeleton->data_sz - lead) / page * page,
			MADV_DONTNEED);
}

void programs_give_back_memory(const struct programs *programs)
{
	page_out(programs->router->skeleton);
	page_out(programs->xdp_object->skeleton);
	malloc_trim(0);
}

bool programs_load(struct programs *programs, const struct limits_config *limits,
		   struct error *error)
{
	int cpus = libbpf_num_possible_cpus();

	if (cpus <= 0)
		return error_set(error,
				 "cannot read /sys/devices/system/cpu/possible: mount sysfs");
	programs_take_kernel_message();
	if (!load_router(programs, limits) || !open_xdp(programs))
		return explain_load_failure(errno, error);

	programs->tcx = tc_hook_has_tcx(programs);
	programs->cpus = (size_t)cpus;
	programs->per_cpu_values =
		memory_resize(NULL, programs->cpus,
			      MAX(sizeof(struct data_verdicts), sizeof(struct route_counters)));
	programs->interfaces = map_array(programs->router->maps.interfaces);
	programs->set_summaries = map_array(programs->router->maps.set_summaries);
	if (!programs->per_cpu_values || !programs->interfaces || !programs->set_summaries)
		return explain_load_failure(ENOMEM, error);
	return true;
}

void programs_unload(struct programs *programs)
{
	if (programs->interfaces)
		munmap(programs->interfaces, array_bytes(programs->router->maps.interfaces));
	if (programs->set_summaries)
		munmap(programs->set_summaries, array_bytes(programs->router->maps.set_summaries));
	memory_free(programs->per_cpu_values);
	if (programs->xdp)
		LIST_REMOVE(programs, entry);
	xdp_program__close(programs->xdp);
	xdp_bpf__destroy(programs->xdp_object);
	xdp_bpf__destroy(programs->lone_xdp);
	router_bpf__destroy(programs->router);
}

void programs_add_counters(const struct programs *programs, const struct bpf_map *map, uint32_t key,
			   void *sums)
{
	size_t count = bpf_map__value_size(map) / sizeof(uint64_t);
	const uint64_t *values = programs->per_cpu_values;

	if (bpf_map_lookup_elem(bpf_map__fd(map), &key, programs->per_cpu_values))
		return;
	for (size_t i = 0; i < programs->cpus * count; i++)
		((__u64 *)sums)[i % count] += values[i];
}
