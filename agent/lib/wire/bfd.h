/* BFD Control packets (RFC 5880 §4.1). */
#pragma once

#include "lib/base/writer.h"
#include "lib/wire/error.h"

#define BFD_PORT 3784
#define BFD_PACKET_SIZE 24 /* without authentication */

enum bfd_state {
	BFD_ADMIN_DOWN,
	BFD_DOWN,
	BFD_INIT,
	BFD_UP,
};
#define BFD_STATE_COUNT 4

/* Those that we send. A peer may send any number up to 31. */
enum bfd_diagnostic {
	BFD_DIAGNOSTIC_NONE = 0,
	BFD_DIAGNOSTIC_TIME_EXPIRED = 1,
	BFD_DIAGNOSTIC_NEIGHBOR_DOWN = 3,
	BFD_DIAGNOSTIC_PATH_DOWN = 5,
	BFD_DIAGNOSTIC_ADMIN_DOWN = 7,
};

struct bfd_packet {
	uint8_t diagnostic;
	enum bfd_state state;
	bool poll;
	bool final;
	bool authenticated; /* never encoded */
	bool demand;
	uint8_t detect_mult;
	uint32_t my_discriminator;
	uint32_t your_discriminator;
	uint32_t desired_min_tx_us;
	uint32_t required_min_rx_us;
};

/* Makes those checks of §6.8.6 that need no session. */
enum wire_error bfd_decode(struct reader payload, struct bfd_packet *packet);
/* Says that we share the control plane's fate, and loop no Echo packets back. */
void bfd_encode(struct writer *writer, const struct bfd_packet *packet);

const char *bfd_state_name(enum bfd_state state);
const char *bfd_diagnostic_text(uint8_t diagnostic);
