/* xpimd's command line. */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"

#define DEFAULT_CONFIG_PATH "/etc/xpimd/xpimd.yaml"

enum action {
	ACTION_RUN,
	ACTION_CHECK,
	ACTION_DETACH,
	ACTION_SELF_TEST,
	ACTION_HELP,
	ACTION_VERSION,
};

/* The strings belong to argv. */
struct options {
	enum action action;
	const char *config_path; /* NULL when interfaces are named and no file is */
	const char *socket_path; /* NULL for the default */
	const char *pin_dir;     /* NULL for the default */
	bool watch;
	char *const *interfaces;
	size_t interface_count;
};

bool options_parse(int argc, char **argv, struct options *out, struct error *error);
void options_print_help(FILE *stream);
