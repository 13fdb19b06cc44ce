#include "linux/dataplane/leftovers.h"

#include <bpf/bpf.h>
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "linux/dataplane/programs.h"

#define FOLDER "xdp_leftovers"
#define DEVMAPS "devmaps"
#define GAP_MAX 16
#define MAPS_MAX 64 /* that the kernel allows a program */

struct path {
	char text[PATH_MAX + NAME_MAX];
};

static struct path pin_path(const struct pins *pins, uint32_t ifindex)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/" FOLDER "/%u", pins->path, ifindex);
	return path;
}

static struct path folder_path(const struct pins *pins)
{
	struct path path;

	snprintf(path.text, sizeof(path.text), "%s/" FOLDER, pins->path);
	return path;
}

void leftovers_note(const struct pins *pins, uint32_t ifindex, int program_fd)
{
	if (!pins_folder_is_ours(pins))
		return;
	mkdir(folder_path(pins).text, 0700);
	unlink(pin_path(pins, ifindex).text);
	bpf_obj_pin(program_fd, pin_path(pins, ifindex).text);
}

void leftovers_forget(const struct pins *pins, uint32_t ifindex)
{
	if (pins_folder_is_ours(pins) && unlink(pin_path(pins, ifindex).text) == 0)
		rmdir(folder_path(pins).text); /* unless there are more */
}

int leftovers_get(const struct pins *pins, uint32_t ifindex)
{
	return pins_folder_is_ours(pins) ? bpf_obj_get(pin_path(pins, ifindex).text) : -1;
}

uint32_t leftovers_next(const struct pins *pins, uint32_t after)
{
	DIR *folder = pins_folder_is_ours(pins) ? opendir(folder_path(pins).text) : NULL;
	uint32_t next = 0;

	if (!folder)
		return 0;
	for (const struct dirent *pin; (pin = readdir(folder));) {
		uint32_t ifindex = (uint32_t)strtoul(pin->d_name, NULL, 10);

		if (ifindex > after && (!next || ifindex < next))
			next = ifindex;
	}
	closedir(folder);
	return next;
}

/*
 * On Linux 6.1 even a look-up waits for RCU, so a visit to every slot would take a minute. An agent
 * fills them from the lowest up, and leaves a gap only where that has failed.
 */
static uint32_t count_used_slots(int map_fd, uint32_t slots)
{
	uint32_t used = 0, inner_id;

	for (uint32_t slot = 0; slot < slots && slot < used + GAP_MAX; slot++) {
		if (bpf_map_lookup_elem(map_fd, &slot, &inner_id) == 0)
			used = slot + 1;
	}
	return used;
}

/* From the highest down, so that an interruption leaves no gap. */
static void empty_if_devmaps(int map_fd, uint32_t map_id)
{
	struct bpf_map_info info = {0};
	uint32_t size = sizeof(info);

	if (bpf_obj_get_info_by_fd(map_fd, &info, &size) || info.id != map_id ||
	    info.type != BPF_MAP_TYPE_ARRAY_OF_MAPS || strcmp(info.name, DEVMAPS) != 0)
		return;
	for (uint32_t slot = count_used_slots(map_fd, info.max_entries); slot--;)
		bpf_map_delete_elem(map_fd, &slot);
}

void leftovers_silence(const struct pins *pins, int program_fd)
{
	uint32_t ids[MAPS_MAX];
	size_t count = programs_maps_of(program_fd, ids, MAPS_MAX);

	for (size_t i = 0; i < count; i++) {
		int fd = bpf_map_get_fd_by_id(ids[i]);

		if (fd < 0) /* without CAP_SYS_ADMIN */
			fd = pins_get(pins, DEVMAPS);
		if (fd < 0)
			continue;
		empty_if_devmaps(fd, ids[i]);
		close(fd);
	}
}
