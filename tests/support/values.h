/* Values written as text in tests. Text that does not parse fails the test. */
#pragma once

#include <criterion/criterion.h>

#include "lib/base/reader.h"
#include "proto/config/config.h"

struct addr addr_of(const char *text);
struct prefix prefix_of(const char *text);
/* The source may be "*". */
struct sg sg_of(const char *source, const char *group);
/* Hex digits, with any spaces. The bytes stay valid for the next 15 calls. */
struct reader hex(const char *digits);
/* The caller frees it. */
struct config *config_of(const char *yaml);

#define assert_addr(actual, expected) cr_assert_str_eq(ADDR_TEXT(actual), expected)
void assert_bytes(struct reader actual, struct reader expected);
