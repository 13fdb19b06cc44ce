/*
 * The control socket, on which xpimctl asks its questions. Clients, requests and the work done for
 * them in one turn of the event loop are all bounded, so that no client can delay the protocols.
 */
#pragma once

#include "lib/base/error.h"

#define CONTROL_SOCKET_STEM "/run/xpimd"
#define CONTROL_SOCKET_SUFFIX ".sock"
#define CONTROL_DEFAULT_SOCKET CONTROL_SOCKET_STEM CONTROL_SOCKET_SUFFIX
#define CONTROL_MAX_CLIENTS 32 /* served at once; the others wait */

struct control;
struct dataplane;
struct event_base;
struct metrics_config;
struct reload;
struct router;
struct linux_overlay;

/* Everything here outlives the control socket. */
struct control_options {
	struct event_base *base;
	const char *socket_path; /* NULL for the default */
	struct router *router;
	struct dataplane *dataplane;
	struct linux_overlay *overlay; /* optional */
	struct reload *reload;         /* optional */
	/* Optional. Called before the router is read, since its clock may be as old as the wait. */
	void (*update_clock)(void *context);
	void *context;
};

/*
 * Replaces a socket that a dead daemon left. NULL, with the error set, if a daemon answers at the
 * path, or if something other than a socket is there.
 */
struct control *control_open(const struct control_options *options, struct error *error);
/*
 * Starts, moves or stops the metrics server; control_open has done so for the router's settings.
 * On failure the old ones stay in force.
 */
bool control_apply_metrics(struct control *control, const struct metrics_config *config,
			   struct error *error);
/* Drops the clients and removes the socket. Takes NULL. */
void control_close(struct control *control);
