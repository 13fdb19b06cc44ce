/* Why a decoder refused a message. */
#pragma once

enum wire_error {
	WIRE_OK,
	WIRE_TRUNCATED,
	WIRE_BAD_CHECKSUM,
	WIRE_BAD_VERSION,
	WIRE_BAD_LENGTH,
	WIRE_BAD_ADDRESS,
	WIRE_BAD_VALUE,
	WIRE_UNKNOWN_TYPE,
	WIRE_FRAGMENT,
};

const char *wire_error_text(enum wire_error error);
