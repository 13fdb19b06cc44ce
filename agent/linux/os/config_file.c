#include "linux/os/config_file.h"

#include <errno.h>
#include <malloc.h>
#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/base/text.h"

#define MAX_FILE_MIB 32
#define MAX_FILE_SIZE ((size_t)MAX_FILE_MIB << 20)

/* Does not ask for the size first: the path may be a pipe. */
static void *read_file(const char *path, size_t *size, struct error *error)
{
	FILE *file = fopen(path, "re");
	char *bytes = file ? memory_resize(NULL, MAX_FILE_SIZE + 1, 1) : NULL;
	bool good = false;

	if (bytes)
		*size = fread(bytes, 1, MAX_FILE_SIZE + 1, file);
	if (!bytes || ferror(file))
		error_set(error, "%s: cannot read the configuration: %s", path, strerror(errno));
	else if (*size > MAX_FILE_SIZE)
		error_set(error, "%s: too large; a configuration has at most %d MiB", path,
			  MAX_FILE_MIB);
	else
		good = true;
	if (file)
		fclose(file);
	if (good)
		return bytes;
	memory_free(bytes);
	return NULL;
}

struct config *config_load(const char *path, char *const *interfaces, size_t interface_count,
			   struct error *error)
{
	struct error raw;
	size_t size = 0;

	if (!path)
		return config_parse_with("the command line", "", 0, interfaces, interface_count,
					 error);

	void *bytes = read_file(path, &size, &raw);
	if (!bytes) {
		text_escape(error->text, sizeof(error->text), raw.text); /* it quotes the path */
		return NULL;
	}

	struct config *config =
		config_parse_with(path, bytes, size, interfaces, interface_count, error);
	memory_free(bytes);
	malloc_trim(0); /* the YAML tree was many times the size of the result */
	return config;
}
