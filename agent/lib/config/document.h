/* A file as a tree of YAML nodes, within limits that no file can make expensive to read. */
#pragma once

#include <yaml.h>

#include "lib/base/error.h"

#define DOCUMENT_MAX_DEPTH 16

struct section;

struct document {
	const struct section *top; /* what its root holds; for the loader */
	const char *name;
	struct error *error;
	yaml_document_t yaml;
	size_t visits_left;
};

bool document_open(struct document *document, const char *name, const void *bytes, size_t size,
		   struct error *error);
void document_close(struct document *document);

/* NULL for an empty file. */
const yaml_node_t *document_root(struct document *document);
/* NULL, with the error set, once aliases have led to far more visits than there are nodes. */
const yaml_node_t *document_visit(struct document *document, int id);

/* Sets the error, at the node or with NULL at the start of the file, and returns false. */
bool document_fail(struct document *document, const yaml_node_t *node, const char *format, ...)
	PRINTF_LIKE(3, 4);
