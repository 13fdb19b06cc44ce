#include "control/record.h"

#include "lib/base/error.h"
#include "lib/base/text.h"
#include "lib/config/schema.h"

json_t *record_string(const char *text)
{
	char escaped[sizeof(struct error) * 4];

	return json_string(text_escape(escaped, sizeof(escaped), text));
}

void record_set(struct record *record, const char *key, json_t *value)
{
	if (!record->object)
		record->object = json_object();
	record->failed |= json_object_set_new_nocheck(record->object, key, value) != 0;
}

void record_text(struct record *record, const char *key, const char *text)
{
	record_set(record, key, text && *text ? record_string(text) : json_null());
}

void record_number(struct record *record, const char *key, uint64_t number)
{
	record_set(record, key, json_integer((json_int_t)MIN(number, INT64_MAX)));
}

void record_number_if(struct record *record, const char *key, bool present, uint64_t number)
{
	if (present)
		record_number(record, key, number);
	else
		record_set(record, key, json_null());
}

void record_boolean(struct record *record, const char *key, bool value)
{
	record_set(record, key, json_boolean(value));
}

void record_duration(struct record *record, const char *key, time_ms duration_ms)
{
	record_set(record, key,
		   duration_ms == TIME_NEVER ? json_null() : duration_to_json(duration_ms));
}

void record_address(struct record *record, const char *key, const struct addr *address)
{
	record_text(record, key,
		    address && !addr_is_unspecified(address) ? ADDR_TEXT(address) : NULL);
}

void record_sg(struct record *record, const struct sg *sg)
{
	record_text(record, "source", sg_is_wildcard(sg) ? "*" : ADDR_TEXT(&sg->source));
	record_address(record, "group", &sg->group);
	record_text(record, "family", family_name(sg->group.family));
}

void record_list(struct record *record, const char *key)
{
	record_set(record, key, json_array());
}

void record_append(struct record *record, const char *key, const char *text)
{
	json_t *list = json_object_get(record->object, key);

	record->failed |= json_array_append_new(list, record_string(text)) != 0;
}
