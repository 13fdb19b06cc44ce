/* xpimctl: asks a running xpimd. */
#include <errno.h>
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#include "control/client.h"
#include "control/commands.h"
#include "control/control.h"
#include "lib/base/text.h"
#include "lib/config/suggest.h"
#include "linux/os/vrf_name.h"

#define EXIT_USAGE 2
#define SHORT_OPTIONS "s:v:jhV"

static const struct option options[] = {
	{"socket", required_argument, NULL, 's'}, {"vrf", required_argument, NULL, 'v'},
	{"json", no_argument, NULL, 'j'},         {"help", no_argument, NULL, 'h'},
	{"version", no_argument, NULL, 'V'},      {0},
};

static void print_help(void)
{
	puts("Usage: xpimctl [-s SOCKET | -v VRF] [--json] [COMMAND]\n"
	     "Shows the state of a running xpimd.\n\n"
	     "Commands:");
	for (size_t i = 0; i < COMMAND_COUNT; i++)
		printf("  %-25s%s\n", command_usage(&commands[i]).text, commands[i].help);
	puts("\nOptions:\n"
	     "  -s, --socket SOCKET  the daemon's socket (default " CONTROL_DEFAULT_SOCKET ")\n"
	     "  -v, --vrf VRF        ask the daemon of that VRF, at " CONTROL_SOCKET_STEM
	     "-VRF" CONTROL_SOCKET_SUFFIX "\n"
	     "  -j, --json           print one array of flat objects; for monitor, one a line\n"
	     "  -h, --help           print this help\n"
	     "  -V, --version        print the version");
}

static int fail(int status, const struct error *error)
{
	struct error escaped;

	fprintf(stderr, "xpimctl: %s\n",
		text_escape(escaped.text, sizeof(escaped.text), error->text));
	if (status == EXIT_USAGE)
		fputs("Try \"xpimctl --help\".\n", stderr);
	return status;
}

static int fail_option(const char *given)
{
	struct suggestion suggestion = {.word = given};
	char names[ARRAY_SIZE(options)][16];
	struct error error;

	for (size_t i = 0; options[i].name; i++) {
		snprintf(names[i], sizeof(names[i]), "--%s", options[i].name);
		suggestion_offer(&suggestion, names[i]);
	}
	error_set(&error, "unknown option \"%.60s\"; %s", given, suggestion_text(&suggestion));
	return fail(EXIT_USAGE, &error);
}

static int run(int argc, char **argv)
{
	struct client_request request = {.socket_path = CONTROL_DEFAULT_SOCKET};
	struct invocation invocation;
	struct vrf_path vrf_socket;
	struct error error;
	int option;

	while ((option = getopt_long(argc, argv, ":" SHORT_OPTIONS, options, NULL)) != -1) {
		switch (option) {
		case 's':
			request.socket_path = optarg;
			break;
		case 'v':
			if (!vrf_name_is_valid(optarg)) {
				error_set(&error, "\"%.60s\" is no name of a VRF", optarg);
				return fail(EXIT_USAGE, &error);
			}
			vrf_socket = vrf_path(CONTROL_SOCKET_STEM, vrf_name_or_default(optarg),
					      CONTROL_SOCKET_SUFFIX);
			request.socket_path = vrf_socket.text;
			break;
		case 'j':
			request.json = true;
			break;
		case 'h':
			print_help();
			return EXIT_SUCCESS;
		case 'V':
			puts("xpimctl " XPIMD_VERSION);
			return EXIT_SUCCESS;
		case ':':
			error_set(&error, "\"%s\" needs %s", argv[optind - 1],
				  optopt == 'v' ? "a VRF's name" : "the socket's path");
			return fail(EXIT_USAGE, &error);
		default:
			/* For a long option, optopt is 0 or its letter. */
			if (strchr(SHORT_OPTIONS, optopt))
				return fail_option(argv[optind - 1]);
			return fail_option((char[]){'-', (char)optopt, '\0'});
		}
	}
	request.words = argv + optind;
	request.word_count = (size_t)(argc - optind);
	if (!command_parse(request.words, request.word_count, &invocation, &error))
		return fail(EXIT_USAGE, &error);
	request.endless = invocation.id == COMMAND_monitor;
	return client_ask(&request, stdout, &error) ? EXIT_SUCCESS : fail(EXIT_FAILURE, &error);
}

int main(int argc, char **argv)
{
	int status = run(argc, argv);
	struct error error;

	if (fflush(stdout) == 0 && !ferror(stdout))
		return status;
	error_set(&error, "cannot write the output: %s", strerror(errno));
	return fail(EXIT_FAILURE, &error);
}
