#include "lib/base/writer.h"
#include "support/values.h"

Test(reader, fails_for_good_at_the_end)
{
	struct reader reader = hex("01 0203 04");

	cr_assert_eq(reader_u8(&reader), 1);
	cr_assert_eq(reader_u16(&reader), 0x0203);
	cr_assert_not(reader.failed);
	cr_assert_eq(reader_u16(&reader), 0);
	cr_assert_eq(reader_u8(&reader), 0, "the byte that was left is not read after a failure");
	cr_assert(reader.failed);
}

Test(reader, a_part_cannot_reach_beyond_itself)
{
	struct reader whole = hex("01020304");
	struct reader part = reader_take(&whole, 2);

	cr_assert_eq(reader_u32(&part), 0);
	cr_assert(part.failed && !whole.failed);
	cr_assert(reader_take(&whole, 3).failed && whole.failed);
}

Test(writer, keeps_to_its_capacity_and_can_be_rolled_back)
{
	uint8_t bytes[5];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	writer_u32(&writer, 0x01020304);

	struct writer before = writer;
	writer_u16(&writer, 0x0506);
	cr_assert(writer.failed);
	writer = before;
	writer_patch_u16(&writer, 2, 0xaabb);
	assert_bytes(writer_since(&writer, 0), hex("0102aabb"));
	writer_patch_u16(&writer, 3, 0);
	cr_assert(writer.failed);
}
