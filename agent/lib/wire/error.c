#include "lib/wire/error.h"

const char *wire_error_text(enum wire_error error)
{
	static const char *const texts[] = {
		[WIRE_OK] = "no error",
		[WIRE_TRUNCATED] = "it is cut short",
		[WIRE_BAD_CHECKSUM] = "its checksum is wrong",
		[WIRE_BAD_VERSION] = "its version is not supported",
		[WIRE_BAD_LENGTH] = "a length field is wrong",
		[WIRE_BAD_ADDRESS] = "an address is of the wrong kind",
		[WIRE_BAD_VALUE] = "a field has a forbidden value",
		[WIRE_UNKNOWN_TYPE] = "its type is unknown",
		[WIRE_FRAGMENT] = "it is an IP fragment",
	};

	return texts[error];
}
