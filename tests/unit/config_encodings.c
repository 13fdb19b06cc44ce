/* However an editor saved a file, it reads as the clean one does. */
#include <uchar.h>

#include "proto/pim/settings.h"
#include "support/values.h"

#define LINES(end)                                                               \
	"# B\u00fcro \U0001f4e1" end "interfaces:" end "  - name: caf\u00e9" end \
	"    dr-priority: 7" end

static void expect_clean(const void *bytes, size_t size)
{
	struct error error;
	struct config *config = config_parse("f", bytes, size, &error);

	cr_assert_not_null(config, "%s", error.text);
	cr_assert_eq(config->interface_count, 1);
	cr_assert_str_eq(config->interfaces[0].name, "caf\u00e9");
	cr_assert_eq(pim_iface_settings(&config->interfaces[0])->dr_priority, 7);
	config_free(config);
}

static void expect_clean_text(const char *text)
{
	expect_clean(text, strlen(text));
}

/* In both byte orders, with the byte-order mark that the units start with and without it. */
static void expect_clean_units(uint8_t *bytes, size_t size, size_t unit_size)
{
	for (int order = 0; order < 2; order++) {
		expect_clean(bytes, size);
		expect_clean(bytes + unit_size, size - unit_size);
		for (size_t i = 0; i < size; i++) {
			size_t mirror = i ^ (unit_size - 1);
			uint8_t byte = bytes[i];

			if (i < mirror) {
				bytes[i] = bytes[mirror];
				bytes[mirror] = byte;
			}
		}
	}
}

Test(config_encodings, utf8_with_any_line_ends_and_a_byte_order_mark)
{
	expect_clean_text(LINES("\n"));
	expect_clean_text(LINES("\r\n"));
	expect_clean_text(LINES("\r"));
	expect_clean_text("\ufeff" LINES("\r\n"));
}

Test(config_encodings, utf16_and_utf32)
{
	char16_t utf16[] = u"\ufeff" LINES("\r\n");
	char32_t utf32[] = U"\ufeff" LINES("\n");

	expect_clean_units((uint8_t *)utf16, sizeof(utf16) - sizeof(*utf16), sizeof(*utf16));
	expect_clean_units((uint8_t *)utf32, sizeof(utf32) - sizeof(*utf32), sizeof(*utf32));
}

Test(config_encodings, legacy_code_pages_in_comments)
{
	expect_clean_text("# B\xfcro \x93quoted\x94 \x85\n" LINES("\n"));
	expect_clean_text(LINES("\n") "# \x93\xfa\x96\x7b \x1b$B \xe9");
	/* In Windows-1252 these are letters, and in UTF-8 they are line breaks. */
	expect_clean_text("# \xc2\x85 not: a key \xe2\x80\xa8 nor: this\n" LINES("\n"));
}

Test(config_encodings, errors_count_lines_and_columns_as_an_editor_does)
{
	static const char16_t yaml[] =
		u"\ufeff# \u00fc\r\n\r\ninterfaces: [{name: \u00e9, pim: ful}]\r\n";
	struct error error;

	cr_assert_null(config_parse("f", yaml, sizeof(yaml) - sizeof(*yaml), &error));
	cr_assert_str_eq(error.text,
			 "f:3:29: \"ful\" is not valid for pim; did you mean \"full\"?");
}
