/*
 * Writes to an inherited descriptor without waiting for its reader. Setting O_NONBLOCK would also
 * change it for every other process that has it, such as the shell, so that flag is left alone.
 */
#pragma once

#include "lib/base/util.h"

struct outlet {
	int fd;
	bool is_socket;
	bool is_private; /* opened anew, and so ours to make non-blocking */
};

/* It lasts as long as the process. */
void outlet_open(struct outlet *outlet, int fd);
/* How many of the bytes were taken: 0 if the reader is behind or gone. At most PIPE_BUF at once. */
size_t outlet_write(const struct outlet *outlet, const char *bytes, size_t size);
/* Waits until there is room, or for that long. */
bool outlet_await(const struct outlet *outlet, int timeout_ms);
