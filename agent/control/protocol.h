/*
 * What xpimctl and the daemon say to each other. A request is one line: the format, then the
 * command's words, with tabs between. The answer is lines that each start with a tag. Only
 * TAG_END makes it complete, so one that was cut off cannot pass for a short one. Text is escaped
 * before it is sent, and so holds no tab or newline of its own.
 */
#pragma once

#include <sys/un.h>

#include "lib/base/error.h"

#define REQUEST_MAX_SIZE 1024
#define REQUEST_MAX_WORDS 16
#define REQUEST_FORMAT_TEXT "text"
#define REQUEST_FORMAT_JSON "json"

enum answer_tag {
	TAG_ROW = '|',   /* a JSON object, or cells with tabs between, which the client lines up */
	TAG_ERROR = '!', /* ends the answer; what came before is void */
	TAG_END = '.',
};

bool protocol_address(const char *path, struct sockaddr_un *address, struct error *error);
