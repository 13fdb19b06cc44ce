/* The Hello options and the messages of PORT (RFC 6559 §3, §5). */
#pragma once

#include "lib/base/writer.h"
#include "lib/wire/error.h"

#define PORT_NUMBER 8471
#define PORT_HEADER_SIZE 4
/* What a PORT message adds to the Join/Prune in it. */
#define PORT_JOIN_PRUNE_OVERHEAD 20
#define PORT_KEEP_ALIVE_SIZE 10

enum {
	PIM_OPTION_PORT_TCP = 27,
	PIM_OPTION_PORT_SCTP = 28,
};

enum port_type {
	PORT_TYPE_JOIN_PRUNE = 1,
	PORT_TYPE_KEEP_ALIVE = 2,
};

struct port_message {
	enum port_type type;
	uint16_t holdtime_s; /* of a Keep-Alive; the rest is of a Join/Prune */
	uint64_t interface_id;
	enum family family;
	struct reader pim; /* from its header on, and not yet checked */
};

/* The value of option 27 or 28. AFI 0 gives an unspecified address. */
enum wire_error port_decode_capable(struct reader value, struct addr *connection_id);
void port_encode_capable(struct writer *options, uint16_t type, const struct addr *connection_id);

/* The size of the whole message that starts with these bytes, or 0 if its header is not all there.
 */
size_t port_message_size(struct reader bytes);
/* One whole message. WIRE_UNKNOWN_TYPE stands for an unknown Critical Option too. */
enum wire_error port_decode(struct reader bytes, struct port_message *message);
void port_encode_join_prune(struct writer *writer, uint64_t interface_id, enum family family,
			    struct reader pim);
void port_encode_keep_alive(struct writer *writer, uint16_t holdtime_s);
