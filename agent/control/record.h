/* One row of a table: a flat JSON object, from which the text is made too. */
#pragma once

#include <jansson.h>

#include "lib/base/addr.h"
#include "lib/base/timer.h"

/* Starts as zeros. A shortage of memory marks it as failed, which is checked once, at the end. */
struct record {
	json_t *object;
	bool failed;
};

/* Takes over the value. */
void record_set(struct record *record, const char *key, json_t *value);
/* Escapes the text. NULL and the empty text are null. */
void record_text(struct record *record, const char *key, const char *text);
void record_number(struct record *record, const char *key, uint64_t number);
void record_boolean(struct record *record, const char *key, bool value);
/* In seconds. TIME_NEVER is null. */
void record_duration(struct record *record, const char *key, time_ms duration_ms);
/* NULL and the unspecified address are null. */
void record_address(struct record *record, const char *key, const struct addr *address);
/* Null unless present. */
void record_number_if(struct record *record, const char *key, bool present, uint64_t number);
/* Sets source ("*" for any), group and family. */
void record_sg(struct record *record, const struct sg *sg);

/* Starts an empty array, for record_append. */
void record_list(struct record *record, const char *key);
void record_append(struct record *record, const char *key, const char *text);

/* The escaped text as a JSON string. */
json_t *record_string(const char *text);
