#include "fuzz/support/harness.h"

#include <limits.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <wchar.h>

#include "lib/base/log.h"
#include "lib/base/memory.h"

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

static const char *seed_folder;
static locale_t utf8;
static size_t kept_blocks;

void fuzz_fail(const char *file, int line, const char *text)
{
	fprintf(stderr, "%s:%d: required: %s\n", file, line, text);
	abort();
}

void fuzz_seed(struct reader input)
{
	static unsigned count;
	char path[PATH_MAX];

	snprintf(path, sizeof(path), "%s/seed-%03u", seed_folder, count++);

	FILE *file = fopen(path, "we");
	require(file && fwrite(input.next, 1, input.left, file) == input.left && !fclose(file));
}

void fuzz_seed_text(const char *text)
{
	fuzz_seed(reader_make(text, strlen(text)));
}

void fuzz_keep_blocks(void)
{
	kept_blocks = memory_live_blocks();
}

struct reader written(const struct writer *writer)
{
	require(!writer->failed);
	return writer_since(writer, 0);
}

void write_all(struct writer *writer, struct reader bytes)
{
	writer_bytes(writer, bytes.next, bytes.left);
}

bool same_bytes(struct reader a, struct reader b)
{
	return a.left == b.left && (!a.left || memcmp(a.next, b.next, a.left) == 0);
}

struct writer exact_copy(struct reader bytes)
{
	struct writer copy = writer_make(malloc(bytes.left), bytes.left);

	write_all(&copy, bytes);
	return copy;
}

void writer_free(struct writer *copy)
{
	free(copy->bytes);
}

/* With the C library's decoder, as ours is under test. Steering by this would only waste time. */
__attribute__((no_sanitize("coverage"))) bool is_printable(struct reader text, const char *allowed)
{
	locale_t before = uselocale(utf8);
	size_t size = 1;

	for (size_t at = 0; size && at < text.left; at += size) {
		wchar_t point = text.next[at];

		size = point < 0x80 ? 1
				    : mbrtowc(&point, (const char *)text.next + at, text.left - at,
					      &(mbstate_t){0});
		if (size > 4 || !point || (point >= 0x7f && point < 0xa0) ||
		    (point < ' ' && !strchr(allowed, point)))
			size = 0;
	}
	uselocale(before);
	return size;
}

static void check_log_line(enum log_level level, const char *line)
{
	(void)level;
	require(is_printable(reader_make(line, strlen(line)), ""));
}

static void print_log_line(enum log_level level, const char *line)
{
	fprintf(stderr, "%s: %s\n", log_level_names[level], line);
	check_log_line(level, line);
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc, (void)argv;
	utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
	require(utf8);
	log_open(getenv("XPIMD_FUZZ_LOG") ? print_log_line : check_log_line, NULL);
	seed_folder = getenv("XPIMD_FUZZ_SEEDS");
	if (seed_folder)
		fuzz_seeds();
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	log_set_level(LOG_LEVEL_DEBUG);
	fuzz_one(reader_make(bytes, size));
	require(memory_live_blocks() == kept_blocks);
	return 0;
}
