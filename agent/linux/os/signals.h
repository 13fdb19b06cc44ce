/*
 * SIGHUP, SIGINT and SIGTERM wait while the event loop is not running. Without a handler they would
 * kill the daemon, and with one they would make the kernel abandon the loading of a BPF program.
 */
#pragma once

/* config_path may be NULL. A pipe or terminal may never end, so only SIGHUP waits for one. */
void signals_hold_for_reading(const char *config_path);
void signals_hold(void);
/* Those that came meanwhile are delivered now. */
void signals_release(void);
