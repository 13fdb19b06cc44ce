/* The configuration's file. */
#pragma once

#include "proto/config/config.h"

/* config_parse_with for the file at path, which may be NULL. */
struct config *config_load(const char *path, char *const *interfaces, size_t interface_count,
			   struct error *error);
