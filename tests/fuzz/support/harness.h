/* What every target has in common. After each input, nothing may be left allocated. */
#pragma once

#include "lib/base/writer.h"

/* A target defines these two. */
void fuzz_one(struct reader input);
/* Calls fuzz_seed for each input that a run starts from. */
void fuzz_seeds(void);

void fuzz_seed(struct reader input);
void fuzz_seed_text(const char *text);
/* What is allocated now may stay for good. */
void fuzz_keep_blocks(void);

#define require(condition) ((condition) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #condition))
_Noreturn void fuzz_fail(const char *file, int line, const char *text);

/* An empty writer with room for any packet. It lasts until the end of the block. */
#define SCRATCH(name)                    \
	uint8_t name##_bytes[2 * 65536]; \
	struct writer name = writer_make(name##_bytes, sizeof(name##_bytes))

/* All that was written, which must have fitted. */
struct reader written(const struct writer *writer);
void write_all(struct writer *writer, struct reader bytes);
bool same_bytes(struct reader a, struct reader b);
/* A copy in a block of just that size, so that ASan sees a read past its end. For writer_free. */
struct writer exact_copy(struct reader bytes);
void writer_free(struct writer *copy);
/* Whether it is UTF-8 without control characters, but for those listed. */
bool is_printable(struct reader text, const char *allowed);
