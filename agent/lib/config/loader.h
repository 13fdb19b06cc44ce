/* Fills structs from a document, as their sections describe. */
#pragma once

#include "lib/config/document.h"
#include "lib/config/schema.h"

/* Fills a zeroed object. After a failure it is partly filled, and fit for section_release. */
bool loader_read(struct document *document, const struct section *top, void *object);
/* Fills a zeroed entry as one with no keys would be. Its required fields stay zero. */
bool loader_read_defaults(struct document *document, const struct section *section, void *object);
/* Frees what the object owns. */
void section_release(const struct section *section, void *object);

/* For the finish function of a part: the object of the section that it is a part of. */
void *scope_whole(const struct scope *scope);
/* Whether the map itself sets the field, and not the section's defaults. */
bool scope_is_own(const struct scope *scope, const void *field);

/*
 * For a section's finish function. Fields are named by their address, and errors point to where
 * the file sets them. Each returns false if it set the error.
 */
bool scope_fail(struct scope *scope, const void *field, const char *format, ...) PRINTF_LIKE(3, 4);
bool scope_fail_item(struct scope *scope, const void *list, size_t index, const char *format, ...)
	PRINTF_LIKE(4, 5);
bool scope_require_shorter(struct scope *scope, const time_ms *shorter, const time_ms *longer);
/* The condition completes "... is too long for". */
bool scope_require_at_most(struct scope *scope, const time_ms *field, time_ms most_ms,
			   const char *condition);
