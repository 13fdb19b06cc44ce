/* The C types of those values that no other header defines. */
#pragma once

#include "lib/base/addr.h"

struct prefix_list {
	struct prefix *items;
	size_t count;
};

struct address_list {
	struct addr *items;
	size_t count;
};

struct name_list {
	char **items;
	size_t count;
};

struct number_list {
	uint32_t *items;
	size_t count;
};

struct bytes {
	uint8_t *items;
	size_t count;
};

/* A prefix that is not given matches every address of both families. */
struct optional_prefix {
	struct prefix prefix;
	bool given;
};

struct sg_match {
	struct optional_prefix source;
	struct optional_prefix group;
};

/* The file that holds a secret. Only the platform reads it. */
struct key_file {
	char *path;      /* NULL if none is set */
	uint64_t digest; /* tells a new key in the same file; set by the daemon */
};

bool prefix_list_contains(const struct prefix_list *list, const struct addr *address);
/* The same, but an empty list accepts every address. */
bool prefix_list_accepts(const struct prefix_list *list, const struct addr *address);
bool number_list_contains(const struct number_list *list, uint32_t number);
/* A (*,G) only matches where no source is given. */
bool sg_matches(const struct sg_match *match, const struct sg *sg);
