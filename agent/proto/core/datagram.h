/* The single-hop UDP that the platform offers the core. Nothing here blocks. */
#pragma once

#include "lib/base/error.h"
#include "lib/base/writer.h"

#define DATAGRAM_TTL 255
#define DATAGRAM_MAX_SIZE 256 /* longer ones are cut to this */

/* The platform's own state. */
struct datagram_listener;
struct datagram_sender;
struct link_socket;

struct datagram {
	uint32_t ifindex;
	struct addr source;
	uint8_t ttl;
	size_t size;
	uint8_t bytes[DATAGRAM_MAX_SIZE];
};

struct datagram_path {
	uint32_t ifindex;
	struct addr source;
	struct addr destination;
	uint16_t port; /* the destination's */
};

/* The far end of a link socket's datagram. */
struct endpoint {
	struct addr address;
	uint16_t port;
};

/* Embedded in its owner. */
struct datagram_events {
	/* From the platform's event loop, in each turn in which datagrams are waiting. */
	void (*readable)(struct datagram_events *self);
};

/* Embedded in its implementation. */
struct datagram_platform {
	/* On every address of the family. The port is never shared with another program. */
	struct datagram_listener *(*listen)(struct datagram_platform *platform, enum family family,
					    uint16_t port, struct datagram_events *events,
					    struct error *error);
	/* Takes the oldest one that waits, if any. It may be called at any time. */
	bool (*receive)(struct datagram_listener *listener, struct datagram *out);
	void (*listener_close)(struct datagram_listener *listener);

	/* It sends on that link only, with DATAGRAM_TTL, from one port between 49152 and 65535. */
	struct datagram_sender *(*sender_open)(struct datagram_platform *platform,
					       const struct datagram_path *path,
					       struct error *error);
	bool (*send)(struct datagram_sender *sender, struct reader payload, struct error *error);
	void (*sender_close)(struct datagram_sender *sender);

	/*
	 * Optional, all four or none: a socket on one link, which sends with DATAGRAM_TTL, in
	 * fragments if need be, and not to the host's other programs. If `local` is a group, the
	 * socket joins it, takes no unicast, and shares the port with those programs. With the
	 * unspecified address and port 0, it takes unicast on a port of its own.
	 */
	struct link_socket *(*link_open)(struct datagram_platform *platform, uint32_t ifindex,
					 const struct endpoint *local,
					 struct datagram_events *events, struct error *error);
	/* Writes the oldest datagram that waits, if any, cut to the writer's room. */
	bool (*link_receive)(struct link_socket *socket, struct writer *payload,
			     struct endpoint *from);
	bool (*link_send)(struct link_socket *socket, const struct endpoint *to,
			  struct reader payload, struct error *error);
	void (*link_close)(struct link_socket *socket);
};
