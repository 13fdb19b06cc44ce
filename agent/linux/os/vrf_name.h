/* A VRF's name on a command line, and the default paths that follow from it. */
#pragma once

#include <stdbool.h>

struct vrf_path {
	char text[64];
};

/*
 * The stem, "-NAME" unless the name is NULL, and the suffix. A path with no suffix is taken to be
 * on a bpffs, which allows no dots, so those of the name become colons.
 */
struct vrf_path vrf_path(const char *stem, const char *name, const char *suffix);
/* Whether a word of the command line can be a device's name. */
bool vrf_name_is_valid(const char *name);
/* NULL for "default", which no device can be called, and for NULL. */
const char *vrf_name_or_default(const char *name);
