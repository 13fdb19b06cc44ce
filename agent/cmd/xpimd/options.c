#include "cmd/xpimd/options.h"

#include <getopt.h>

#include "control/control.h"
#include "linux/dataplane/dataplane.h"

enum long_only_option {
	OPTION_PIN_DIR = 256,
	OPTION_VRF,
	OPTION_WATCH,
	OPTION_CHECK,
	OPTION_DETACH,
	OPTION_SELF_TEST,
};

static const char short_options[] = ":c:s:hV";
static const struct option long_options[] = {
	{"config", required_argument, NULL, 'c'},
	{"socket", required_argument, NULL, 's'},
	{"pin-dir", required_argument, NULL, OPTION_PIN_DIR},
	{"vrf", required_argument, NULL, OPTION_VRF},
	{"watch", no_argument, NULL, OPTION_WATCH},
	{"check", no_argument, NULL, OPTION_CHECK},
	{"detach", no_argument, NULL, OPTION_DETACH},
	{"self-test", no_argument, NULL, OPTION_SELF_TEST},
	{"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'V'},
	{0},
};

void options_print_help(FILE *stream)
{
	fputs("Usage: xpimd [-c FILE] [-s SOCKET] [--pin-dir DIR] [--vrf NAME] [--watch]\n"
	      "             [INTERFACE...]\n"
	      "       xpimd --check [-c FILE] [--vrf NAME]\n"
	      "       xpimd --detach [--pin-dir DIR] [--vrf NAME]\n"
	      "       xpimd --self-test\n"
	      "\n"
	      "Routes IPv4 and IPv6 multicast with XDP and TC. Stays in the foreground and logs\n"
	      "to stderr. Each INTERFACE, a name or a glob, is routed with default settings.\n"
	      "\n"
	      "  -c, --config FILE    the configuration; with no FILE and no INTERFACE,\n"
	      "                       " DEFAULT_CONFIG_PATH "\n"
	      "  -s, --socket SOCKET  where xpimctl connects (" CONTROL_DEFAULT_SOCKET ")\n"
	      "      --pin-dir DIR    where BPF maps are pinned (" DATAPLANE_DEFAULT_PIN_DIR ")\n"
	      "      --vrf NAME       serve that VRF alone; the three defaults above then have\n"
	      "                       xpimd-NAME in place of their last xpimd\n"
	      "      --watch          reload when FILE or a key file changes, as on SIGHUP\n"
	      "      --check          check the configuration and exit; needs no privileges\n"
	      "      --detach         end the forwarding that a stopped xpimd left running\n"
	      "      --self-test      prove that this kernel forwards, in private namespaces\n"
	      "  -h, --help           show this help\n"
	      "  -V, --version        show the version\n",
	      stream);
}

static const struct option *find_option(int value)
{
	for (const struct option *option = long_options; option->name; option++) {
		if (option->val == value)
			return option;
	}
	return NULL;
}

static bool set_path(const char **path, int option, struct error *error)
{
	if (*path)
		return error_set(error, "--%s is given twice", find_option(option)->name);
	if (!*optarg)
		return error_set(error, "--%s needs a path", find_option(option)->name);
	*path = optarg;
	return true;
}

static bool set_vrf(struct options *options, struct error *error)
{
	if (options->vrf)
		return error_set(error, "--vrf is given twice; run one xpimd for each VRF");
	options->vrf = optarg;
	return vrf_name_is_valid(optarg) || error_set(error, "'%.60s' is no name of a VRF", optarg);
}

static const char *const action_options[] = {
	[ACTION_CHECK] = "--check",
	[ACTION_DETACH] = "--detach",
	[ACTION_SELF_TEST] = "--self-test",
};

static bool set_action(struct options *options, enum action action, struct error *error)
{
	if (options->action != ACTION_RUN && options->action != action)
		return error_set(error, "%s and %s exclude each other",
				 action_options[MIN(options->action, action)],
				 action_options[MAX(options->action, action)]);
	options->action = action;
	return true;
}

/* getopt leaves 0 in optopt for an unknown long option, and the option itself for any other. */
static bool refuse_option(const char *word, struct error *error)
{
	if (!optopt)
		return error_set(error, "unknown option '%s'", word);
	if (find_option(optopt))
		return error_set(error, "--%s takes no value", find_option(optopt)->name);
	return error_set(error, "unknown option '-%c'", optopt);
}

static bool take_option(struct options *options, int option, const char *word, struct error *error)
{
	switch (option) {
	case 'c':
		return set_path(&options->config_path, option, error);
	case 's':
		return set_path(&options->socket_path, option, error);
	case OPTION_PIN_DIR:
		return set_path(&options->pin_dir, option, error);
	case OPTION_VRF:
		return set_vrf(options, error);
	case OPTION_WATCH:
		options->watch = true;
		return true;
	case OPTION_CHECK:
		return set_action(options, ACTION_CHECK, error);
	case OPTION_DETACH:
		return set_action(options, ACTION_DETACH, error);
	case OPTION_SELF_TEST:
		return set_action(options, ACTION_SELF_TEST, error);
	case ':':
		return error_set(error, "%s needs a %s", word,
				 optopt == OPTION_VRF ? "name" : "path");
	default:
		return refuse_option(word, error);
	}
}

/* Whoever gave any of these would believe that the self-test had covered it. */
static bool check_self_test(const struct options *options, struct error *error)
{
	if (options->interface_count)
		return error_set(error,
				 "--self-test uses links of its own, and cannot test a NIC; leave "
				 "out '%s'",
				 options->interfaces[0]);
	if (options->config_path || options->socket_path || options->pin_dir || options->vrf ||
	    options->watch)
		return error_set(error, "--self-test takes no other option");
	return true;
}

bool options_parse(int argc, char **argv, struct options *out, struct error *error)
{
	int option;

	*out = (struct options){.action = ACTION_RUN};
	while ((option = getopt_long(argc, argv, short_options, long_options, NULL)) != -1) {
		if (option == 'h' || option == 'V') {
			out->action = option == 'h' ? ACTION_HELP : ACTION_VERSION;
			return true;
		}
		if (!take_option(out, option, argv[optind - 1], error))
			return false;
	}
	out->interfaces = argv + optind;
	out->interface_count = (size_t)(argc - optind);
	if (out->action == ACTION_SELF_TEST)
		return check_self_test(out, error);
	if (out->action == ACTION_DETACH && out->interface_count)
		return error_set(error, "--detach acts on every interface; leave out '%s'",
				 out->interfaces[0]);
	if (!out->config_path && !out->interface_count) {
		out->default_config = vrf_path(CONFIG_STEM, vrf_name_or_default(out->vrf), ".yaml");
		out->config_path = out->default_config.text;
	}
	if (out->watch && !out->config_path)
		return error_set(error, "--watch needs a file; give one with -c");
	return true;
}

void options_settle_paths(struct options *options, const char *vrf)
{
	options->default_socket = vrf_path(CONTROL_SOCKET_STEM, vrf, CONTROL_SOCKET_SUFFIX);
	options->default_pin_dir = vrf_path(DATAPLANE_DEFAULT_PIN_DIR, vrf, "");
	if (!options->socket_path)
		options->socket_path = options->default_socket.text;
	if (!options->pin_dir)
		options->pin_dir = options->default_pin_dir.text;
}
