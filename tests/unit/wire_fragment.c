#include "lib/wire/fragment.h"
#include "lib/wire/ip.h"
#include "support/values.h"

/* Router Alert, which is copied, and Record Route, which is not; then 20 bytes of payload. */
static const uint8_t with_options[48] = {
	0x47, 0,   0, 48, 0x12, 0x34, 0, 0, 9, 17, 0, 0, 10, 0,          0,
	1,    239, 1, 1,  1,    0x94, 4, 0, 0, 7,  3, 4, 0,  [28] = 'a', [44] = 'z'};

Test(wire_fragment, later_fragments_keep_only_the_copied_options)
{
	struct reader packet = reader_make(with_options, sizeof(with_options));
	uint8_t first[64], last[64];
	struct writer one = writer_make(first, sizeof(first)),
		      two = writer_make(last, sizeof(last));
	size_t offset = 0;

	cr_assert(fragment_next(&one, packet, 47, &offset));
	cr_assert(fragment_next(&two, packet, 47, &offset));
	cr_assert_not(fragment_next(&two, packet, 47, &offset));
	cr_assert_eq(one.size, 44);
	cr_assert_arr_eq(first + 2, "\x00\x2c\x12\x34\x20\x00", 6);
	cr_assert_arr_eq(first + 20, with_options + 20, 24);
	cr_assert_eq(two.size, 32);
	cr_assert_arr_eq(last + 2, "\x00\x20\x12\x34\x00\x02", 6);
	cr_assert_arr_eq(last + 20, "\x94\x04\x00\x00\x01\x01\x01\x01z", 9);
	cr_assert_eq(ip_plain_checksum(reader_make(last, 28)), 0);
}

Test(wire_fragment, df_or_no_room_makes_none)
{
	uint8_t bytes[sizeof(with_options)], out[64];
	struct reader packet =
		reader_make(memcpy(bytes, with_options, sizeof(bytes)), sizeof(bytes));
	struct writer writer = writer_make(out, sizeof(out));
	size_t offset = 0;

	cr_assert_not(fragment_next(&writer, packet, 35, &offset));
	bytes[6] = 0x40;
	cr_assert_not(fragment_next(&writer, packet, 47, &offset));
	cr_assert_eq(writer.size, 0);
}

Test(wire_fragment, offsets_never_run_over_into_the_flags)
{
	uint8_t bytes[sizeof(with_options)], out[64];
	struct reader packet =
		reader_make(memcpy(bytes, with_options, sizeof(bytes)), sizeof(bytes));
	struct writer writer = writer_make(out, sizeof(out));
	size_t offset = 0;

	bytes[6] = 0x1f;
	bytes[7] = 0xfe;
	cr_assert_not(fragment_next(&writer, packet, 47, &offset));
	cr_assert_eq(writer.size, 0);
	bytes[7] = 0xfd;
	cr_assert(fragment_next(&writer, packet, 47, &offset));
	writer = writer_make(out, sizeof(out));
	cr_assert(fragment_next(&writer, packet, 47, &offset));
	cr_assert_arr_eq(out + 6, "\x1f\xff", 2);
}
