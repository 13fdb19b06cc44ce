#include "linux/dataplane/pins.h"

#include <bpf/bpf.h>
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/stat.h>
#include <sys/vfs.h>
#include <unistd.h>

#include "lib/base/log.h"
#include "linux/dataplane/layout.h"
#include "linux/dataplane/pin_ledger.h"

/* New maps are pinned in the first, which one rename makes the second. From there they move up. */
#define STAGING "staging"
#define COMMITTED "committed"
/* A hook is pinned under this name, and then renamed over the one that it replaces. */
#define STAGED_HOOK "staged_hook"

static const char *const hook_folders[] = {
	[HOOK_PIN_INGRESS] = "tcx_ingress",       [HOOK_PIN_EGRESS] = "tcx_egress",
	[HOOK_PIN_XDP] = "xdp_programs",          [HOOK_PIN_JUMPS] = "jump_tables",
	[HOOK_PIN_SHORTCUTS] = "shortcut_tables",
};

struct pin_path {
	char text[PATH_MAX + NAME_MAX];
};

static struct pin_path pin_path(const struct pins *pins, const char *name)
{
	struct pin_path path;

	snprintf(path.text, sizeof(path.text), "%s/%s", pins->path, name);
	return path;
}

/* Judged by its nearest ancestor, if it does not exist. */
bool pins_is_on_bpffs(const char *path)
{
	char copy[PATH_MAX];
	char *ancestor = copy;
	struct statfs filesystem;

	snprintf(copy, sizeof(copy), "%s", path);
	while (statfs(ancestor, &filesystem)) {
		if (errno != ENOENT || strcmp(ancestor, ".") == 0)
			return false;
		ancestor = dirname(ancestor);
	}
	return (uint32_t)filesystem.f_type == BPF_FS_MAGIC;
}

static bool make_directories(const char *wanted)
{
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s", wanted);
	for (char *slash = strchr(path + 1, '/'); slash; slash = strchr(slash + 1, '/')) {
		*slash = '\0';
		mkdir(path, 0700); /* a failure that matters shows in the last step */
		*slash = '/';
	}
	return mkdir(path, 0700) == 0 || errno == EEXIST;
}

bool pins_folder_is_ours(const struct pins *pins)
{
	struct stat locked, named;

	return pins->in_use && fstat(pins->lock_fd, &locked) == 0 &&
	       stat(pins->path, &named) == 0 && locked.st_dev == named.st_dev &&
	       locked.st_ino == named.st_ino;
}

int pins_get(const struct pins *pins, const char *name)
{
	return pins_folder_is_ours(pins) ? bpf_obj_get(pin_path(pins, name).text) : -1;
}

/* Moves a folder's pins up or removes them, but for one name. The folder goes if it is empty. */
static void empty_folder(const struct pins *pins, const char *name, bool move_up, const char *keep)
{
	DIR *folder = opendir(pin_path(pins, name).text);

	if (!folder)
		return;
	for (const struct dirent *pin; (pin = readdir(folder));) {
		if (pin->d_name[0] == '.' || strcmp(pin->d_name, keep) == 0)
			continue;
		if (move_up)
			renameat(dirfd(folder), pin->d_name, pins->lock_fd, pin->d_name);
		else
			unlinkat(dirfd(folder), pin->d_name, 0);
	}
	closedir(folder);
	unlinkat(pins->lock_fd, name, AT_REMOVEDIR);
}

/* By the names in their own description, because the directory may hold others' pins too. */
static void remove_maps(const struct pins *pins)
{
	int fd = pins_get(pins, LAYOUT_PIN);
	struct layout layout;
	const char *name;

	layout_read(&layout, fd);
	for (size_t i = 0; (name = layout_map_name(&layout, i)); i++) {
		if (!strchr(name, '/'))
			unlinkat(pins->lock_fd, name, 0);
	}
	layout_free(&layout);
	if (fd >= 0)
		close(fd);
	unlinkat(pins->lock_fd, LAYOUT_PIN, 0);
}

/* The old description goes before any new pin comes, and the new one comes last. */
static void finish_publishing(const struct pins *pins)
{
	if (faccessat(pins->lock_fd, COMMITTED "/" LAYOUT_PIN, F_OK, 0) == 0) {
		remove_maps(pins);
		empty_folder(pins, COMMITTED, true, LAYOUT_PIN);
	}
	empty_folder(pins, COMMITTED, true, "");
	empty_folder(pins, STAGING, false, "");
	unlinkat(pins->lock_fd, STAGED_HOOK, 0);
}

/* The locked directory. Or -1, and EWOULDBLOCK in errno if another process has the lock. */
static int lock_folder(const char *path)
{
	int fd = make_directories(path) ? open(path, O_RDONLY | O_DIRECTORY | O_CLOEXEC) : -1;

	if (fd < 0 || flock(fd, LOCK_EX | LOCK_NB) == 0)
		return fd;
	close(fd);
	errno = EWOULDBLOCK;
	return -1;
}

bool pins_open(struct pins *pins, const char *path, struct error *error)
{
	if (!*path || strlen(path) >= sizeof(pins->path))
		return error_set(error, "the pin directory's name is empty or too long");
	snprintf(pins->path, sizeof(pins->path), "%s", path);
	if (!pins_is_on_bpffs(path))
		return true;

	int fd = lock_folder(path);
	if (fd < 0 && errno == EWOULDBLOCK)
		return error_set(error,
				 "another xpimd is running on the pins in %s; stop it, or choose "
				 "another directory with --pin-dir",
				 path);
	if (fd < 0)
		return error_set(error,
				 "cannot make the pin directory %s: %s; choose another with "
				 "--pin-dir (a bpffs allows no dots in names)",
				 path, strerror(errno));
	pins->ledger = pin_ledger_new();
	if (!pins->ledger) {
		close(fd);
		return error_set(error, "out of memory");
	}
	pins->in_use = true;
	pins->lock_fd = fd;
	finish_publishing(pins);
	return true;
}

int pins_lock_new_folder(const struct pins *pins, struct error *error)
{
	if (!pins_is_on_bpffs(pins->path)) {
		error_set(error, "%s is no longer on a bpffs; mount one there again", pins->path);
		return -1;
	}

	int fd = lock_folder(pins->path);
	if (fd < 0 && errno == EWOULDBLOCK)
		error_set(error, "another xpimd has taken %s; stop it", pins->path);
	else if (fd < 0)
		error_set(error, "cannot make %s again: %s", pins->path, strerror(errno));
	return fd;
}

void pins_change_folder(struct pins *pins, int lock_fd)
{
	close(pins->lock_fd);
	pins->lock_fd = lock_fd;
	finish_publishing(pins);
}

static bool stage(const struct pins *pins, const char *name, int fd)
{
	char staged[NAME_MAX];

	snprintf(staged, sizeof(staged), STAGING "/%s", name);
	return bpf_obj_pin(fd, pin_path(pins, staged).text) == 0;
}

bool pins_publish(const struct pins *pins, struct bpf_object *object, struct error *error)
{
	struct bpf_map *map;

	if (!pins->in_use) {
		log_warning("%s is not on a bpffs, so nothing is pinned: a restart interrupts "
			    "streams, what a crash leaves never lapses, and a second agent is not "
			    "kept out; mount -t bpf bpf /sys/fs/bpf or give --pin-dir",
			    pins->path);
		return true;
	}

	int layout_fd = layout_describe(object);
	bool done = layout_fd >= 0 && mkdirat(pins->lock_fd, STAGING, 0700) == 0 &&
		    stage(pins, LAYOUT_PIN, layout_fd);
	bpf_object__for_each_map(map, object) {
		if (done && !bpf_map__is_internal(map))
			done = stage(pins, bpf_map__name(map), bpf_map__fd(map));
	}
	done = done && renameat(pins->lock_fd, STAGING, pins->lock_fd, COMMITTED) == 0;
	if (!done)
		error_set(error, "cannot pin the maps in %s: %s", pins->path, strerror(errno));
	if (layout_fd >= 0)
		close(layout_fd);
	finish_publishing(pins);
	return done;
}

void pins_clear(const struct pins *pins)
{
	if (!pins_folder_is_ours(pins))
		return;
	for (size_t i = 0; i < ARRAY_SIZE(hook_folders); i++)
		empty_folder(pins, hook_folders[i], false, "");
	remove_maps(pins);
}

void pins_close(struct pins *pins)
{
	if (!pins->in_use)
		return;
	if (pins_folder_is_ours(pins))
		rmdir(pins->path);
	close(pins->lock_fd);
	pin_ledger_free(pins->ledger);
	pins->in_use = false;
}

/* Within the directory. */
struct hook_name {
	char text[32];
};

static struct hook_name hook_name(enum hook_pin kind, uint32_t number)
{
	struct hook_name name;

	snprintf(name.text, sizeof(name.text), "%s/%u", hook_folders[kind], number);
	return name;
}

int pins_get_hook(const struct pins *pins, enum hook_pin kind, uint32_t number)
{
	const struct pin_record *record =
		pins->in_use ? pin_ledger_find(pins->ledger, kind, number) : NULL;

	return record ? fcntl(record->fd, F_DUPFD_CLOEXEC, 1)
		      : pins_get(pins, hook_name(kind, number).text);
}

static bool pin_hook(const struct pins *pins, enum hook_pin kind, uint32_t number, int fd)
{
	mkdirat(pins->lock_fd, hook_folders[kind], 0700);
	unlinkat(pins->lock_fd, STAGED_HOOK, 0);
	return bpf_obj_pin(fd, pin_path(pins, STAGED_HOOK).text) == 0 &&
	       renameat(pins->lock_fd, STAGED_HOOK, pins->lock_fd, hook_name(kind, number).text) ==
		       0;
}

bool pins_set_hook(const struct pins *pins, enum hook_pin kind, uint32_t number, int fd)
{
	if (!pins->in_use)
		return true;

	pin_ledger_set(pins->ledger, kind, number, fd);
	errno = ENOENT;
	if (pins_folder_is_ours(pins) && pin_hook(pins, kind, number, fd))
		return true;

	int failure = errno;
	/* A pin of the old object would pass for this one's. */
	unlinkat(pins->lock_fd, hook_name(kind, number).text, 0);
	errno = failure;
	return false;
}

void pins_remove_hook(const struct pins *pins, enum hook_pin kind, uint32_t number)
{
	if (!pins->in_use)
		return;
	pin_ledger_remove(pins->ledger, kind, number);
	unlinkat(pins->lock_fd, hook_name(kind, number).text, 0);
}

void pins_keep_hook(const struct pins *pins, enum hook_pin kind, uint32_t number)
{
	char name[16];

	if (!pins->in_use)
		return;
	for (struct pin_record *record = pin_ledger_next(pins->ledger, NULL), *next; record;
	     record = next) {
		next = pin_ledger_next(pins->ledger, record);
		if (record->kind == kind && record->number != number)
			pin_ledger_remove(pins->ledger, kind, record->number);
	}
	snprintf(name, sizeof(name), "%u", number);
	if (pins_folder_is_ours(pins))
		empty_folder(pins, hook_folders[kind], false, name);
}

static bool exists(const struct pins *pins, const char *name)
{
	return faccessat(pins->lock_fd, name, F_OK, 0) == 0;
}

bool pins_are_intact(const struct pins *pins, struct bpf_object *object)
{
	struct bpf_map *map;

	if (!pins_folder_is_ours(pins) || !exists(pins, LAYOUT_PIN))
		return false;
	bpf_object__for_each_map(map, object) {
		if (!bpf_map__is_internal(map) && !exists(pins, bpf_map__name(map)))
			return false;
	}
	for (struct pin_record *record = NULL; (record = pin_ledger_next(pins->ledger, record));) {
		if (!exists(pins, hook_name(record->kind, record->number).text))
			return false;
	}
	return true;
}

/* The hooks come first: a successor that finds the maps expects to find them too. */
bool pins_restore(const struct pins *pins, struct bpf_object *object, struct error *error)
{
	for (struct pin_record *record = NULL; (record = pin_ledger_next(pins->ledger, record));) {
		if (!pin_hook(pins, record->kind, record->number, record->fd))
			return error_set(error, "cannot pin in %s: %s", pins->path,
					 strerror(errno));
	}
	return pins_publish(pins, object, error);
}
