/*
 * One router core on a model of its host, with the links of compose.h. The model requires what
 * core/host.h promises, and that every message which the router sends decodes.
 */
#pragma once

#include "fuzz/support/message.h"
#include "proto/router/router.h"

#define LOOPBACK_IFINDEX (LINKS + 1)

/* What the host refuses to do, as bits. */
enum refusal {
	REFUSE_SENDS = 1,
	REFUSE_ROUTES = 2,
	REFUSE_LINKS = 4,
	REFUSE_RANGES = 8,
	REFUSE_SOCKETS = 16,
	REFUSE_WRITES = 32,
};

struct node_link {
	uint32_t mtu; /* 0 while it does not exist */
	bool enabled;
};

struct node {
	struct platform platform;
	struct clock clock;
	struct config *config;
	struct router *router;
	bool has_overlay; /* the last two links then lead to its peers */
	struct node_link links[LOOPBACK_IFINDEX + 1];
	uint8_t link_choices[LOOPBACK_IFINDEX + 1];
	uint8_t route_choices[FAR_COUNT];
	unsigned refusals;
	uint64_t packets; /* that every route has seen */
	uint64_t effects; /* counts the calls that send or change something */
};

extern struct node node;

/* It takes the configuration over. */
void node_start(struct config *config);
/* Requires that nothing is left in the host. */
void node_stop(void);
/* A new core takes the data plane over. */
void node_restart(void);
void node_reload(struct config *next);
/* Stops early if many timers run, so that an input takes a bounded time. */
void node_run(time_ms duration_ms);
/* The choice says how the link is now; 0 is up and ordinary. */
void node_set_link(uint32_t ifindex, uint8_t choice);
void node_set_route(unsigned far_index, uint8_t choice);

/* Counts an effect, unless the host refuses it. */
bool node_allows(enum refusal refusal);
