/* Notices to a service manager that is too busy to read them. */
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bpf/os_fixture.h"
#include "linux/os/notify.h"

static const struct sockaddr_un address = {AF_UNIX, "\0manager"};
static const socklen_t address_size = offsetof(struct sockaddr_un, sun_path) + sizeof("manager");
static struct notifier notifier;
static int manager;

/* Leaves the manager's queue full of other services' empty messages. */
static void setup(void)
{
	os_setup();
	manager = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
	cr_assert_eq(bind(manager, (const struct sockaddr *)&address, address_size), 0);
	setenv("NOTIFY_SOCKET", "@manager", true);

	int others = socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK, 0);
	while (sendto(others, "", 0, 0, (const struct sockaddr *)&address, address_size) == 0)
		continue;
	close(others);
}

static void finish(void)
{
	notifier_close(&notifier);
	close(manager);
	os_teardown();
}

static void expect(const char *beginning)
{
	char message[128] = "";

	await(recv(manager, message, sizeof(message) - 1, 0) > 0);
	cr_assert_eq(strncmp(message, beginning, strlen(beginning)), 0, "got %s", message);
}

TestSuite(os_notify, .init = setup, .fini = finish);

Test(os_notify, readiness_waits_for_room)
{
	notifier_open(&notifier, &os.loop.clock);
	notify_ready(&notifier, "routing");
	expect("READY=1\nSTATUS=routing");
}

Test(os_notify, the_last_reload_is_told_in_order)
{
	notifier_open(&notifier, &os.loop.clock);
	notify_reloading(&notifier);
	notify_ready(&notifier, "first");
	notify_reloading(&notifier);
	notify_ready(&notifier, "second");
	expect("RELOADING=1\nMONOTONIC_USEC=");
	expect("READY=1\nSTATUS=second");
}

Test(os_notify, the_watchdog_is_fed_as_soon_as_there_is_room)
{
	setenv("WATCHDOG_USEC", "600000000", true);
	notifier_open(&notifier, &os.loop.clock);
	cr_assert(os_step_before(os_deadline_ms()));
	expect("WATCHDOG=1");
}
