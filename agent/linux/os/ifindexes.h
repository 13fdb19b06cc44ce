/*
 * Lists the links that exist now. The C library's if_nameindex and getifaddrs must not be used for
 * that: beside a link with many alternative names they hang, or leave links out.
 */
#pragma once

#include "lib/base/util.h"

/* In ascending order, to be freed with memory_free. NULL, with errno set, on failure. */
uint32_t *ifindexes_list(size_t *count);
