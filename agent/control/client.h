/* xpimctl's side of the control socket. */
#pragma once

#include <stdio.h>

#include "lib/base/error.h"

struct client_request {
	const char *socket_path;
	bool json;
	char *const *words;
	size_t word_count;
	bool endless; /* each line is printed as it comes */
};

/*
 * Reads the whole answer before it prints any. So a failure prints nothing, and a reader of the
 * output, such as a pager, cannot keep the daemon waiting.
 */
bool client_ask(const struct client_request *request, FILE *out, struct error *error);
