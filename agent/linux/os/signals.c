#include "linux/os/signals.h"

#include <signal.h>
#include <stdbool.h>
#include <sys/stat.h>

static void change_mask(int how, bool with_stops)
{
	sigset_t set;

	sigemptyset(&set);
	sigaddset(&set, SIGHUP);
	if (with_stops) {
		sigaddset(&set, SIGINT);
		sigaddset(&set, SIGTERM);
	}
	pthread_sigmask(how, &set, NULL);
}

void signals_hold_for_reading(const char *config_path)
{
	struct stat file;

	change_mask(SIG_BLOCK, !config_path || stat(config_path, &file) || S_ISREG(file.st_mode));
}

void signals_hold(void)
{
	change_mask(SIG_BLOCK, true);
}

void signals_release(void)
{
	change_mask(SIG_UNBLOCK, true);
}
