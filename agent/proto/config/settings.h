/* What the protocols' tables of settings need of the common ones. */
#pragma once

#include "lib/config/rows.h"
#include "proto/config/config.h"

extern const struct section metrics_section;
extern const struct value_type type_proxy; /* enum proxy_mode */

#define IFACE_ROW_COUNT 14
extern const struct setting iface_rows[IFACE_ROW_COUNT];
const struct section *iface_part(size_t index);
bool finish_iface(struct scope *scope, void *object);
void release_iface(void *object);

#define IFACE_HOOKS                                                                 \
	.release = release_iface, .part = iface_part, .part_count = PROTOCOL_COUNT, \
	.parts_offset = offsetof(struct iface_config, parts)
/* The body of a section that has every key of an interface but its name. */
#define NAMELESS_IFACE_SETTINGS                                          \
	.size = sizeof(struct iface_config), .settings = iface_rows + 1, \
	.setting_count = IFACE_ROW_COUNT - 1, IFACE_HOOKS

/*
 * roles.c: `host-only: true` and `proxy: true` rule other settings out. What interface-defaults
 * says for the other interfaces gives way; a key in the entry itself is an error. The scope is that
 * of an interface, and `what` completes "a proxy interface ...".
 */
bool finish_role(struct scope *scope, struct iface_config *iface);
/* Fails if the interface has one of those roles, and the entry itself sets the field. */
bool role_excludes(struct scope *scope, const void *field, const char *what);
/* The same for a field that is true, which is then made false. */
bool role_turns_off(struct scope *scope, bool *field, const char *what);
