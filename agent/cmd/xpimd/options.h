/* xpimd's command line. */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"
#include "linux/os/vrf_name.h"

#define CONFIG_STEM "/etc/xpimd/xpimd"
#define DEFAULT_CONFIG_PATH CONFIG_STEM ".yaml"

enum action {
	ACTION_RUN,
	ACTION_CHECK,
	ACTION_DETACH,
	ACTION_SELF_TEST,
	ACTION_HELP,
	ACTION_VERSION,
};

/* The strings belong to argv, or to the struct itself. */
struct options {
	enum action action;
	const char *config_path; /* NULL when interfaces are named and no file is */
	const char *socket_path; /* this and the next are NULL until options_settle_paths */
	const char *pin_dir;
	const char *vrf; /* as it was given, or NULL */
	bool watch;
	char *const *interfaces;
	size_t interface_count;
	struct vrf_path default_config, default_socket, default_pin_dir;
};

bool options_parse(int argc, char **argv, struct options *out, struct error *error);
/* Fills in the paths that were not given. The VRF is NULL for the default one. */
void options_settle_paths(struct options *options, const char *vrf);
void options_print_help(FILE *stream);
