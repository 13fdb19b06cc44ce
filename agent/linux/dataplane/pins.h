/* The pin directory: what outlives the agent, and the lock that keeps a second one out. */
#pragma once

#include <bpf/libbpf.h>
#include <limits.h>

#include "lib/base/error.h"

struct pin_ledger;

struct pins {
	bool in_use; /* false if the directory lies on no bpffs */
	int lock_fd;
	char path[PATH_MAX];
	struct pin_ledger *ledger;
};

bool pins_is_on_bpffs(const char *path);

/* Makes and locks the directory. */
bool pins_open(struct pins *pins, const char *path, struct error *error);
/* Replaces the pinned maps with the object's: all of them or none, even across a crash. */
bool pins_publish(const struct pins *pins, struct bpf_object *object, struct error *error);
/* Removes all of our pins. */
void pins_clear(const struct pins *pins);
/* Removes the directory if it is empty. */
void pins_close(struct pins *pins);

/*
 * Whether the path still leads to the directory that we have locked. While it does not, whatever
 * lies there may be another agent's, and is neither read nor changed.
 */
bool pins_folder_is_ours(const struct pins *pins);
/* Makes and locks the directory anew: a descriptor for pins_change_folder, or a negative number. */
int pins_lock_new_folder(const struct pins *pins, struct error *error);
void pins_change_folder(struct pins *pins, int lock_fd);
/* Whether the object's maps, and every hook that has been set, are still pinned. */
bool pins_are_intact(const struct pins *pins, struct bpf_object *object);
/* Pins all of those again. */
bool pins_restore(const struct pins *pins, struct bpf_object *object, struct error *error);

/* A descriptor, or a negative number. */
int pins_get(const struct pins *pins, const char *name);

enum hook_pin {
	HOOK_PIN_INGRESS, /* a tcx link, by ifindex */
	HOOK_PIN_EGRESS,
	HOOK_PIN_XDP, /* a program, by its ID, so that replacing it needs no CAP_SYS_ADMIN */
	/* A jump table, by its ID. It is emptied with its last pin, so this one outlasts the maps'.
	 */
	HOOK_PIN_JUMPS,
	HOOK_PIN_SHORTCUTS, /* an array, by IP version, so that a successor can read its counts */
};

/*
 * Setting replaces in one step. Without a bpffs there is nothing to get, and setting succeeds. On
 * failure errno says why, and pins_are_intact is false until the pin has been restored or removed.
 */
int pins_get_hook(const struct pins *pins, enum hook_pin kind, uint32_t number);
bool pins_set_hook(const struct pins *pins, enum hook_pin kind, uint32_t number, int fd);
void pins_remove_hook(const struct pins *pins, enum hook_pin kind, uint32_t number);
/* Removes the pins of a kind but for the one with that number. */
void pins_keep_hook(const struct pins *pins, enum hook_pin kind, uint32_t number);
