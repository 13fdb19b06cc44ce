/*
 * What the tables of settings are written with. A new setting is a field in its owner's settings.h,
 * a row in that owner's settings.c, and a row in the reference.
 */
#pragma once

#include "lib/config/loader.h"

/* The field must be of the C type that the value type fills: anything else does not compile. */
#define FIELD(owner, field, c_type) \
	.offset = _Generic(&((struct owner *)0)->field, __typeof__(c_type) * : offsetof(struct owner, field))

#define BOOLEAN(owner, field, initial) \
	FIELD(owner, field, bool), .type = &type_boolean, .preset = (initial)
#define NUMBER(owner, field, initial, low, high)                                                \
	FIELD(owner, field, uint32_t), .type = &type_number, .preset = (initial), .min = (low), \
				       .max = (high)
#define DURATION(owner, field, initial, low, high)                                               \
	FIELD(owner, field, time_ms), .type = &type_duration, .preset = (initial), .min = (low), \
				      .max = (high)
#define CHOICE(owner, field, initial, names)                                      \
	FIELD(owner, field, unsigned), .type = &type_choice, .preset = (initial), \
				       .choices = (names), .choice_count = ARRAY_SIZE(names)
#define NUMBERS(owner, field, low, high)                                                \
	FIELD(owner, field, struct number_list), .type = &type_number, .is_list = true, \
						 .min = (low), .max = (high)
#define QUOTA(owner, field, high)                                                       \
	FIELD(owner, field, uint32_t), .type = &type_quota, .preset = "auto", .min = 1, \
				       .max = (high)
#define PREFIXES(owner, field, value_type) \
	FIELD(owner, field, struct prefix_list), .type = &(value_type), .is_list = true
/* In a part whose only key holds a map, which then fills the part's whole struct. */
#define WHOLE(of_section) .offset = 0, .section = &(of_section)
#define RELOADS .reload = RELOAD_APPLIES
#define NEEDS_RESTART .reload = RELOAD_REFUSES
#define SETTINGS(owner, table) \
	.size = sizeof(struct owner), .settings = (table), .setting_count = ARRAY_SIZE(table)

/* The default is worked out by the section's finish function. */
#define DERIVED NULL

#define HOLDTIME_MAX_MS SECONDS(UINT16_MAX)
#define PERIOD_MAX_MS SECONDS(18000) /* 3.5 of them fit a holdtime */
#define TABLE_MAX 16000000

/* Unless it is set, a holdtime is 3.5 periods, rounded up to the seconds that messages carry. */
bool finish_holdtime(struct scope *scope, const time_ms *period_ms, time_ms *holdtime_ms);
/* The source and group of a match are of one family. */
bool finish_match(struct scope *scope, const struct sg_match *match);
