#include "lib/config/encoding.h"

#include <errno.h>
#include <iconv.h>
#include <string.h>
#include <wchar.h>

#include "lib/base/memory.h"

#define BYTE_ORDER_MARK 0xfeff
#define REPLACEMENT 0xfffd
#define UTF8_MAX_SIZE 4

struct encoding {
	const char *name;
	size_t unit_size;
	bool big_endian;
};

/* Wider ones first: the start of a UTF-32LE file would also pass for UTF-16LE. */
static const struct encoding wide_encodings[] = {
	{"UTF-32LE", 4, false},
	{"UTF-32BE", 4, true},
	{"UTF-16LE", 2, false},
	{"UTF-16BE", 2, true},
};
static const struct encoding utf8 = {"UTF-8", 1, false};

/* A YAML file starts with a byte-order mark or with ASCII, and either gives its encoding away. */
static bool starts_as(const struct encoding *encoding, const uint8_t *bytes, size_t size)
{
	uint32_t first = 0;

	if (size < encoding->unit_size)
		return false;
	for (size_t i = 0; i < encoding->unit_size; i++)
		first = first << 8 | bytes[encoding->big_endian ? i : encoding->unit_size - 1 - i];
	return first == BYTE_ORDER_MARK || (first > 0 && first < 0x80);
}

static const struct encoding *detect(const uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < ARRAY_SIZE(wide_encodings); i++)
		if (starts_as(&wide_encodings[i], bytes, size))
			return &wide_encodings[i];
	return &utf8;
}

static bool converter_open(iconv_t *converter, const char *to, const char *from)
{
	*converter = iconv_open(to, from);
	return (intptr_t)*converter != -1;
}

/* Out has room for one character a byte. What does not decode becomes REPLACEMENT. */
static bool widen(const struct encoding *encoding, const void *bytes, size_t size, wchar_t *out,
		  size_t *count)
{
	char *from = (char *)bytes, *to = (char *)out;
	size_t room = size * sizeof(*out);
	iconv_t converter;

	if (!converter_open(&converter, "WCHAR_T", encoding->name))
		return false;
	while (size && iconv(converter, &from, &size, &to, &room) == (size_t)-1) {
		const wchar_t replacement = REPLACEMENT;
		size_t skipped = MIN(size, encoding->unit_size);

		to = mempcpy(to, &replacement, sizeof(replacement));
		room -= sizeof(replacement);
		from += skipped;
		size -= skipped;
	}
	iconv_close(converter);
	*count = (size_t)(to - (char *)out) / sizeof(*out);
	return true;
}

static char *narrow(const wchar_t *characters, size_t count)
{
	size_t size = count * sizeof(*characters), room = count * UTF8_MAX_SIZE;
	char *text = memory_alloc(room + 1), *from = (char *)characters, *to = text;
	iconv_t converter;

	if (!text || !converter_open(&converter, "UTF-8", "WCHAR_T")) {
		memory_free(text);
		return NULL;
	}
	iconv(converter, &from, &size, &to, &room); /* cannot fail: all are printable, and fit */
	iconv_close(converter);
	return text;
}

/* Leaves out U+0085, U+2028 and U+2029: libyaml would end a comment there, and editors do not. */
static bool is_printable(wchar_t c)
{
	if (c < 0xa0)
		return c == '\t' || c == '\n' || (c >= 0x20 && c < 0x7f);
	if (c < 0x10000)
		return c != 0x2028 && c != 0x2029 && (c < 0xd800 || c > 0xdfff) && c < 0xfffe;
	return c <= 0x10ffff;
}

static bool normalize(const char *name, wchar_t *characters, size_t *count, struct error *error)
{
	size_t kept = 0, line = 1, line_start = 0;

	for (size_t i = 0; i < *count; i++) {
		wchar_t c = characters[i];
		bool before_newline = i + 1 < *count && characters[i + 1] == '\n';

		if (c == '\0')
			return error_set(error,
					 "%s:%zu:%zu: a NUL byte; save the file as UTF-8 text",
					 name, line, kept - line_start + 1);
		if (c == BYTE_ORDER_MARK || (c == '\r' && before_newline))
			continue;
		if (c == '\r' || c == '\n') {
			c = '\n';
			line++;
			line_start = kept + 1;
		}
		characters[kept++] = is_printable(c) ? c : REPLACEMENT;
	}
	*count = kept;
	return true;
}

char *encoding_decode(const char *name, const void *bytes, size_t size, struct error *error)
{
	const struct encoding *encoding = detect(bytes, size);
	wchar_t *characters = memory_resize(NULL, size, sizeof(*characters));
	char *text = NULL;
	size_t count = 0;

	if (!characters || !widen(encoding, bytes, size, characters, &count)) {
		error_set(error, "%s: cannot read %s: %s", name, encoding->name, strerror(errno));
	} else if (normalize(name, characters, &count, error)) {
		text = narrow(characters, count);
		if (!text)
			error_set(error, "%s: out of memory", name);
	}
	memory_free(characters);
	return text;
}
