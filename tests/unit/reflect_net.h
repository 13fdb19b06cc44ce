/*
 * Real router cores that reflect mDNS, on LANs in memory. On LAN N, whose links are called lanN,
 * node K has 10.0.N.K and fe80::K. Routers are the nodes from 1 on, and a message takes 1 ms.
 */
#pragma once

#include "lib/wire/mdns.h"
#include "proto/router/router.h"
#include "support/values.h"

#define NET_ROUTERS 9
#define NET_LANS 10
#define NET_LOG_MAX 4096

struct net_message {
	unsigned lan;
	struct endpoint from, to;
	size_t size;
	uint8_t *bytes;
};

extern struct net {
	enum family family;
	struct clock clock;
	uint32_t mtu[NET_LANS];
	bool loses_hellos;
	/* A repeater that copies every message to the group between these LANs, as node 99. */
	unsigned repeated_lans; /* a bit for each */
	size_t hello_count;
	size_t count; /* of what the routers have sent since net_clear, Hellos aside */
	struct net_message log[NET_LOG_MAX];
} net;

void net_open(enum family family);
/* Also checks that nothing is left. */
void net_close(void);

/* `lans` has a digit for each. Without `entries`, the list of interfaces, all of them reflect. */
void net_start(unsigned router, const char *lans, const char *entries);
void net_reload(unsigned router, const char *entries);
void net_stop(unsigned router);
/* Without a word to the others. */
void net_kill(unsigned router);
void net_set_link(unsigned router, unsigned lan, bool up);
uint64_t net_counter(unsigned router, enum counter counter);

struct endpoint net_host(unsigned lan, unsigned node, uint16_t port);
void net_send(unsigned lan, struct endpoint from, const struct endpoint *to, struct reader message);
void net_run(time_ms duration_ms);
void net_clear(void);
size_t net_count_on(unsigned lan);
/* Which of the routers' messages on the LAN, from 0. */
const struct net_message *net_message_on(unsigned lan, size_t rank);

/*
 * A message from text: items with "; " between them, each "SECTION NAME TYPE [DATA]". A section is
 * q, an, ns or ar, with a "!" for the class's top bit. Valid until the next call.
 */
struct reader message_of(uint16_t id, uint16_t flags, const char *text);
extern uint32_t message_ttl_s; /* of its records; at first 120 */
/* The same text again. */
const char *text_of(struct reader message);

static inline struct reader bytes_of(const struct net_message *message)
{
	return reader_make(message->bytes, message->size);
}
