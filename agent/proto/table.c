#include "proto/table.h"

#include "proto/protocol.h"

#define X(id, name, counters) extern const struct protocol name##_protocol;
PROTOCOLS(X)
#undef X

const struct protocol *const protocols[PROTOCOL_COUNT] = {
#define X(id, name, counters) [PROTOCOL_##id] = &name##_protocol,
	PROTOCOLS(X)
#undef X
};
