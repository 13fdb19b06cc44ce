/* xpimd's main program. Exits with 0, with 1 on a failure, or with 2 on a wrong command line. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cmd/xpimd/daemon.h"
#include "control/reloader.h"
#include "linux/os/config_file.h"
#include "linux/os/signals.h"
#include "linux/os/stderr.h"
#include "linux/os/vrf.h"
#include "linux/platform/detach.h"
#include "linux/selftest/selftest.h"
#include "proto/overlay/settings.h"
#include "proto/proxy/settings.h"

#define EXIT_USAGE 2

static int fail(const char *lead, const struct error *error)
{
	stderr_complain(lead, error->text);
	return EXIT_FAILURE;
}

static int finish_output(void)
{
	struct error error;

	if (fflush(stdout) == 0)
		return EXIT_SUCCESS;
	error_set(&error, "cannot write to standard output: %s", strerror(errno));
	return fail("xpimd: ", &error);
}

/* The command line or the file may name the VRF. The configuration may be NULL. */
static bool choose_vrf(struct options *options, const struct config *config, struct error *error)
{
	const char *in_file = config ? config->vrf : NULL;
	const char *name = vrf_name_or_default(options->vrf ? options->vrf : in_file);

	if (options->vrf && in_file && strcmp(options->vrf, in_file) != 0)
		return error_set(error,
				 "%s: it has `vrf: %s`, but --vrf names %s; change one of them",
				 options->config_path, in_file, options->vrf);
	if (name && config && overlay_is_configured(config))
		return error_set(error,
				 "%s: the overlay cannot run in the VRF %s; remove `overlay`, or "
				 "run it in the default VRF",
				 options->config_path, name);
	vrf_choose(name);
	options_settle_paths(options, name);
	return true;
}

static struct config *load_config(struct options *options)
{
	const char *path = options->config_path;
	struct error error;
	struct config *config =
		config_load(path, options->interfaces, options->interface_count, &error);

	if (config && choose_vrf(options, config, &error)) {
		config_log_warnings(config);
		proxy_log_warnings(config, NULL);
		return config;
	}
	config_free(config);
	/* With nothing before FILE:LINE:COLUMN, so that editors can jump there. */
	fail("", &error);
	if (path == options->default_config.text && access(path, F_OK) < 0)
		fputs("Name the interfaces to route between (xpimd eth0 eth1), or a file with "
		      "-c.\n",
		      stderr);
	return NULL;
}

static int check(struct options *options)
{
	struct config *config = load_config(options);

	if (!config)
		return EXIT_FAILURE;
	config_free(config);
	puts("The configuration is valid.");
	return finish_output();
}

/* A file is read only for its `vrf`. A broken one must not keep the forwarding from being ended. */
static int detach(struct options *options)
{
	const char *path = options->config_path;
	struct error error;
	struct config *config = !options->vrf && access(path, R_OK) == 0
					? config_load(path, NULL, 0, &error)
					: NULL;
	bool done = choose_vrf(options, config, &error) && detach_all(options->pin_dir, &error);

	config_free(config);
	return done ? EXIT_SUCCESS : fail("xpimd: ", &error);
}

static int self_test(void)
{
	struct error error;

	log_set_level(LOG_LEVEL_WARNING);
	bool passed = selftest_run(stdout, &error);
	int status = finish_output();
	return passed ? status : fail("xpimd: ", &error);
}

static int run(struct options *options)
{
	signals_hold_for_reading(options->config_path);

	struct config *config = load_config(options);
	struct error error;

	if (!config)
		return EXIT_FAILURE;
	log_set_level(config->log_level);
	signals_hold();
	stderr_never_wait();
	reloader_digest_keys(config, &error); /* PORT reports a missing key, and waits for it */

	bool ran = daemon_run(options, config, &error);
	config_free(config);
	return ran ? EXIT_SUCCESS : fail("xpimd: ", &error);
}

int main(int argc, char **argv)
{
	struct options options;
	struct error error;

	if (!options_parse(argc, argv, &options, &error)) {
		fail("xpimd: ", &error);
		fputs("Try 'xpimd --help'.\n", stderr);
		return EXIT_USAGE;
	}
	log_open(stderr_log, NULL);
	switch (options.action) {
	case ACTION_HELP:
		options_print_help(stdout);
		return finish_output();
	case ACTION_VERSION:
		puts("xpimd " XPIMD_VERSION);
		return finish_output();
	case ACTION_CHECK:
		return check(&options);
	case ACTION_DETACH:
		return detach(&options);
	case ACTION_SELF_TEST:
		return self_test();
	case ACTION_RUN:
		break;
	}
	return run(&options);
}
