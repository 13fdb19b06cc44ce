/* The keys under `metrics`. */
#include <stdio.h>

#include "proto/config/settings.h"

static bool parse_address(const struct setting *setting, const char *text, void *value,
			  struct error *advice)
{
	(void)setting;
	return (addr_parse(text, value) && !addr_is_multicast(value)) ||
	       error_set(advice, "expected an address of this host, or 0.0.0.0 or \"::\" for all");
}

static struct value_text format_address(const struct setting *setting, const void *value)
{
	struct value_text text;

	(void)setting;
	snprintf(text.text, sizeof(text.text), "%s", ADDR_TEXT(value));
	return text;
}

static const struct value_type type_listen_address = {sizeof(struct addr), parse_address,
						      format_address, NULL, NULL};

static const struct setting metrics_settings[] = {
	{"port", NUMBER(metrics_config, port, "0", 0, UINT16_MAX)},
	{"address", FIELD(metrics_config, address, struct addr), .type = &type_listen_address,
	 .preset = "127.0.0.1"},
	{"per-route", BOOLEAN(metrics_config, per_route, "false")},
};

const struct section metrics_section = {
	.title = "metrics",
	SETTINGS(metrics_config, metrics_settings),
};
