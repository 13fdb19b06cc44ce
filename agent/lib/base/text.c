#include "lib/base/text.h"

#include <stdio.h>
#include <string.h>

/* The size of the printable character that text starts with, or 0. */
static size_t printable_size(const uint8_t *text)
{
	/* The lowest code point of each size. U+0080 to U+009F are control characters. */
	static const uint32_t lowest[] = {[2] = 0xa0, [3] = 0x800, [4] = 0x10000};

	if (text[0] < 0x80)
		return text[0] >= 0x20 && text[0] != 0x7f;
	if (text[0] < 0xc0 || text[0] >= 0xf8)
		return 0;

	size_t size = 2 + (text[0] >= 0xe0) + (text[0] >= 0xf0);
	uint32_t point = text[0] & (0x7f >> size);
	for (size_t i = 1; i < size; i++) {
		if ((text[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (text[i] & 0x3f);
	}
	bool surrogate = point >= 0xd800 && point <= 0xdfff;
	return point >= lowest[size] && point <= 0x10ffff && !surrogate ? size : 0;
}

char *text_escape(char *out, size_t size, const char *text)
{
	size_t used = 0;

	while (*text) {
		size_t printable = printable_size((const uint8_t *)text);
		size_t needed = printable ? printable : strlen("\\xNN");

		if (used + needed >= size)
			break;
		if (printable)
			memcpy(out + used, text, printable);
		else
			snprintf(out + used, size - used, "\\x%02x", (uint8_t)*text);
		used += needed;
		text += MAX(printable, 1);
	}
	out[used] = '\0';
	return out;
}

char *text_hex(char *out, size_t size, const uint8_t *bytes, size_t count)
{
	*out = '\0';
	for (size_t i = 0; i < count && 2 * i + 2 < size; i++)
		snprintf(out + 2 * i, 3, "%02x", bytes[i]);
	return out;
}
