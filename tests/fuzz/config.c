/* A configuration file. What `show config` prints of a valid one must load to the same values. */
#include <string.h>

#include "control/protocol.h"
#include "fuzz/node/node.h"
#include "fuzz/node/settings.h"
#include "fuzz/node/tables.h"
#include "lib/config/compare.h"

static struct evbuffer *show(struct router *router, const char *request)
{
	struct evbuffer *output = evbuffer_new();

	tables_ask(router, request, output);
	return output;
}

/* Takes the tag off each line, and the last line with it. */
static struct config *load_shown(struct evbuffer *output)
{
	char *text = (char *)evbuffer_pullup(output, -1);
	size_t size = 0;
	struct error error;

	for (const char *line = text, *end; *line == TAG_ROW; line = end + 1) {
		end = rawmemchr(line, '\n');
		memmove(text + size, line + 1, end - line);
		size += end - line;
	}

	struct config *config = config_parse("shown", text, size, &error);
	if (!config)
		fuzz_fail(__FILE__, __LINE__, error.text);
	return config;
}

static void check_shown(const struct config *config, struct router *router)
{
	struct evbuffer *text = show(router, "text\tshow\tconfig");
	struct config *again = load_shown(text);
	struct error error;

	FOREACH_SETTING(walk, &config_section, NULL) {
		const struct setting *setting = walk.setting;

		if (!setting->hidden &&
		    !section_key_equal(&config_section, setting->key, config, again))
			fuzz_fail(__FILE__, __LINE__, setting->key);
	}
	require(config_may_follow(config, again, &error));
	config_free(again);
	evbuffer_free(text);
	evbuffer_free(show(router, "json\tshow\tconfig"));
}

void fuzz_one(struct reader input)
{
	struct error error = {""};
	struct config *config = config_parse("input", input.next, input.left, &error);

	if (!config) {
		require(*error.text &&
			is_printable(reader_make(error.text, strlen(error.text)), ""));
		return;
	}
	node_start(config);
	node_run(SECONDS(1));
	check_shown(config, node.router);
	node_stop();
}

/* With a byte-order mark, in units of that many bytes. */
static void seed_wide(const char *text, size_t unit, bool big_endian)
{
	SCRATCH(out);

	for (uint32_t point = 0xfeff; point; point = (uint8_t)*text++) {
		for (size_t i = 0; i < unit; i++)
			writer_u8(&out, (uint8_t)(point >> 8 * (big_endian ? unit - 1 - i : i)));
	}
	fuzz_seed(written(&out));
}

/* NOLINTNEXTLINE(misc-no-recursion): no deeper than the sections nest */
static void seed_settings(const struct section *section, struct writer *path, const char *closing)
{
	FOREACH_SETTING(walk, section, NULL) {
		const struct setting *setting = walk.setting;
		const char *value = setting->preset ? setting->preset : "1";
		struct writer line = *path;

		writer_bytes(&line, setting->key, strlen(setting->key));
		writer_bytes(&line, ": {", setting->section ? 3 : 2);
		if (setting->section) {
			seed_settings(setting->section, &line, closing - 1);
			continue;
		}
		writer_bytes(&line, value, strlen(value));
		writer_bytes(&line, closing, strlen(closing));
		fuzz_seed(written(&line));
	}
}

void fuzz_seeds(void)
{
	static const char braces[] = "}}}}}}}}";
	SCRATCH(path);

	for (unsigned variant = 0; variant < SEED_VARIANTS; variant++) {
		struct reader bytes = stock_choices(variant);
		SCRATCH(text);

		compose_config(&text, &(struct choices){&bytes}, variant % 2);
		fuzz_seed(written(&text));
	}
	seed_settings(&config_section, &path, strchr(braces, '\0'));
	fuzz_seed_text("interface-defaults: &a {hello-period: 1.5m}\r\n"
		       "interfaces: [{<<: [*a], name: \"e\\u00e9*\", ttl-override: 239.0.0.0/8}] # "
		       "\xe9\n");
	fuzz_seed_text("interfaces:\n- name: e\n  port: {transport: tcp, authentication: tcp-ao, "
		       "key-file: /key}\noverlay: {peers: [a.example, 'fd00::1']}\n"
		       "metrics: {port: 1, address: '::'}\ncontrol-group: adm\n");
	for (size_t i = 0; i < 4; i++)
		seed_wide("interfaces: [eth0]\n", i < 2 ? 2 : 4, i % 2);
}
