/*
 * What the tables of settings are written with. A new setting is a field in config.h, a row in one
 * of settings*.c, and a row in docs/configuration.md.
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
#define RULES(owner, field) \
	FIELD(owner, field, struct rule_list), .section = &rule_section, .is_list = true
#define SETTINGS(owner, table) \
	.size = sizeof(struct owner), .settings = (table), .setting_count = ARRAY_SIZE(table)

/* The default is worked out by the section's finish function. */
#define DERIVED NULL

#define HOLDTIME_MAX_MS SECONDS(UINT16_MAX)
#define PERIOD_MAX_MS SECONDS(18000) /* 3.5 of them fit a holdtime */
#define TABLE_MAX 16000000

extern const struct section rule_section;
extern const struct section ttl_override_section;
extern const struct section pfm_section;
extern const struct section port_section;
extern const struct section register_section;
extern const struct section rp_section;
extern const struct section overlay_section;
extern const struct section overlay_links_section;
extern const struct section bsr_section;
extern const struct section metrics_section;
extern const struct section light_peer_section;

/* Unless it is set, a holdtime is 3.5 periods, rounded up to the seconds that messages carry. */
bool finish_holdtime(struct scope *scope, const time_ms *period_ms, time_ms *holdtime_ms);
/* The source and group of a match are of one family. */
bool finish_match(struct scope *scope, const struct sg_match *match);
bool finish_port_peers(struct scope *scope, const struct iface_config *iface);
bool finish_port_ids(struct scope *scope, const struct config *config);
bool finish_proxy(struct scope *scope, struct iface_config *iface);
bool finish_host_only(struct scope *scope, struct iface_config *iface);
bool finish_overlay_links(struct scope *scope, struct iface_config *links);
bool finish_policy(struct scope *scope, const struct iface_config *iface);
bool finish_light(struct scope *scope, const struct iface_config *iface);
bool finish_bsr_scopes(struct scope *scope, const struct prefix_list *scopes);
/* The groups are of the RP's family. None at all means every group of that family. */
bool finish_rp_groups(struct scope *scope, const struct addr *rp, struct prefix_list *groups);
