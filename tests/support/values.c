#include "support/values.h"

#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "lib/base/writer.h"

struct addr addr_of(const char *text)
{
	struct addr addr;

	cr_assert(addr_parse(text, &addr), "not an address: %s", text);
	return addr;
}

struct prefix prefix_of(const char *text)
{
	struct prefix prefix;

	cr_assert(prefix_parse(text, &prefix), "not a prefix: %s", text);
	return prefix;
}

struct sg sg_of(const char *source, const char *group)
{
	struct addr address = addr_of(group);

	return strcmp(source, "*") == 0 ? sg_wildcard(&address)
					: (struct sg){addr_of(source), address};
}

struct reader hex(const char *digits)
{
	static uint8_t buffers[16][2048];
	static size_t calls;
	struct writer writer =
		writer_make(buffers[calls++ % ARRAY_SIZE(buffers)], sizeof(*buffers));

	for (digits += strspn(digits, " "); *digits; digits += 2, digits += strspn(digits, " ")) {
		char pair[3] = {digits[0], digits[1]};

		cr_assert(isxdigit(pair[0]) && isxdigit(pair[1]), "not hex: %s", digits);
		writer_u8(&writer, (uint8_t)strtoul(pair, NULL, 16));
	}
	cr_assert_not(writer.failed);
	return writer_since(&writer, 0);
}

void assert_bytes(struct reader actual, struct reader expected)
{
	for (size_t i = 0; i < MIN(actual.left, expected.left); i++) {
		if (actual.next[i] != expected.next[i])
			cr_assert_fail("byte %zu is %02x, not %02x", i, actual.next[i],
				       expected.next[i]);
	}
	cr_assert_eq(actual.left, expected.left, "%zu bytes, not %zu", actual.left, expected.left);
}
