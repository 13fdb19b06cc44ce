/* What happens to the network. Each call changes the scenario and the simulator alike. */
#pragma once

#include <stdbool.h>

enum ending {
	ENDING_STOP,
	ENDING_POWER,
	ENDING_SIGTERM,
	ENDING_SIGKILL,
	ENDING_COUNT,
};

void events_set_down(int l, bool down);
void events_stop_router(int r, enum ending ending);
void events_start_router(int r);
/* These two reload the router. With NONE it gets all its interfaces back. */
void events_change_setting(int r);
void events_omit_interface(int r, int l);
void events_reset_connections(void);

/* A host joins, leaves, or begins or ceases to send. */
void events_move_host(void);
void events_change_cost(void);
void events_break_something(void);
/* Ends all that is passing. Some links and routers stay down, so the network may stay split. */
void events_calm_down(void);
void events_all_leave(void);
void events_all_fall_silent(void);
