/* The intrusive lists and red-black trees of libbsd. */
#pragma once

#include <stddef.h>

#include <bsd/sys/queue.h>
#include <bsd/sys/tree.h>

/* RB_GENERATE_STATIC needs __unused, which libbsd cannot define: glibc has fields of that name. */
#define RB_GENERATE_LOCAL(name, type, field, compare) \
	RB_GENERATE_INTERNAL(name, type, field, compare, __attribute__((unused)) static)
