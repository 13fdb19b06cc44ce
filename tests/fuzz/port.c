/*
 * A PORT stream, behind the sizes of the pieces in which it arrives. However it is cut, the framer
 * must give the messages that the length fields describe.
 */
#include <string.h>

#include "fuzz/support/message.h"
#include "proto/port/framer.h"

#define SIZE_COUNT 4

/* Fails the stream if no whole message is left. */
static struct reader next_message(struct reader *stream)
{
	size_t length = stream->left < 4 ? 0 : stream->next[2] << 8 | stream->next[3];

	return reader_take(stream, 4 + length);
}

static void check_message(struct reader bytes)
{
	struct writer copy = exact_copy(bytes);
	struct port_message message;

	if (port_decode(written(&copy), &message) == WIRE_OK && message.pim.left) {
		struct ip_header header = port_pseudo_header(message.family);
		struct writer pim = {copy.bytes + (message.pim.next - copy.bytes), message.pim.left,
				     message.pim.left};

		seal(&pim, &header);
	}
	check_port(written(&copy));
	writer_free(&copy);
}

void fuzz_one(struct reader input)
{
	struct port_framer framer = {0};
	uint8_t sizes[SIZE_COUNT];

	reader_copy(&input, sizes, sizeof(sizes));

	struct reader expected = input, message;
	for (size_t i = 0; input.left; i++) {
		size_t size = sizes[i % SIZE_COUNT] ? sizes[i % SIZE_COUNT] : input.left;
		struct writer copy = exact_copy(reader_take(&input, MIN(size, input.left)));
		struct reader piece = written(&copy);

		while (port_framer_next(&framer, &piece, &message) == PORT_FRAME_WHOLE) {
			require(same_bytes(message, next_message(&expected)));
			check_message(message);
		}
		require(!piece.left);
		writer_free(&copy);
	}
	require(framer.size == expected.left && next_message(&expected).failed);
	port_framer_clear(&framer);
}

void fuzz_seeds(void)
{
	for (unsigned variant = 0; variant < SEED_VARIANTS; variant++) {
		struct reader bytes = stock_choices(variant);
		SCRATCH(input);

		write_all(&input, reader_take(&bytes, SIZE_COUNT));
		for (unsigned count = 0; count <= variant % 4; count++)
			compose_port(&input, &(struct choices){&bytes, variant % 2, 1}, 2);
		fuzz_seed(written(&input));
	}
}
