/* The checks that span a whole list: which entry matches a name, and which two may not coexist. */
#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "lib/base/random.h"
#include "support/values.h"

#define PATTERNS 40

static void draw_text(struct random *random, char *text, const char *const *pieces, size_t count)
{
	for (uint32_t i = 0, length = 1 + random_u32(random) % 4; i < length; i++)
		text = stpcpy(text, pieces[random_u32(random) % count]);
}

Test(config_lists, the_index_agrees_with_trying_every_pattern)
{
	static const char *const pieces[] = {"a", "b", "abababa", "*", "?", "[ab]", "\\a", "["};
	struct random random = {1};
	char patterns[PATTERNS][32], name[32];
	size_t matched = 0, unmatched = 0;

	for (int round = 0; round < 200; round++) {
		struct name_index index = {0};
		size_t count = 1 + random_u32(&random) % PATTERNS;

		for (size_t i = 0; i < count; i++) {
			draw_text(&random, patterns[i], pieces, ARRAY_SIZE(pieces));
			cr_assert(name_index_add(&index, patterns[i], i));
		}
		for (int i = 0; i < 40; i++) {
			size_t first = NAME_INDEX_NONE, end = random_u32(&random) % (count + 1);
			bool has_match = false;

			draw_text(&random, name, pieces, i % 2 ? 3 : ARRAY_SIZE(pieces));
			for (size_t j = count; j-- > 0;) {
				first = name_matches(patterns[j], name) ? j : first;
				has_match |= j < end && name_matches(name, patterns[j]);
			}
			cr_assert_eq(name_index_match(&index, name), first, "%s", name);
			cr_assert_eq(name_index_has_match_for(&index, name, end), has_match, "%s",
				     name);
			++*(first == NAME_INDEX_NONE ? &unmatched : &matched);
		}
		name_index_clear(&index);
	}
	cr_assert(matched > 1000 && unmatched > 1000, "%zu, %zu", matched, unmatched);
	cr_assert_eq(memory_live_blocks(), 0);
}

static void assert_refused_at(const char *yaml, const char *place, const char *words)
{
	struct error error;

	cr_assert_null(config_parse("f", yaml, strlen(yaml), &error), "%s", yaml);
	cr_assert(strstr(error.text, place) && strstr(error.text, words), "%s", error.text);
}

Test(config_lists, the_first_repeat_in_the_file_is_named)
{
	assert_refused_at("interfaces:\n- name: a\n  pim: light\n  peers:\n"
			  "  - 10.0.0.9\n  - 10.0.0.1\n  - 10.0.0.9\n  - 10.0.0.1",
			  "f:7:", "10.0.0.9 is listed twice");
	assert_refused_at("bsr:\n candidates:\n"
			  " - {address: 10.0.0.1, scope: 239.1.0.0/16}\n - 10.0.0.1\n - 'fd00::1'\n"
			  " - {address: 10.0.0.1, scope: 239.2.0.0/16}\n"
			  " - {address: 10.0.0.2, scope: 239.1.0.0/16}",
			  "f:7:", "a second candidate");
}

#define PORT_ENTRY(name, transport, ttl)                                           \
	"- {name: " name ", port: {connection-id: 10.0.0.1, transport: " transport \
	", min-ttl: " ttl "}}\n"

Test(config_lists, a_connection_id_has_one_protection_for_each_transport)
{
#define APART "interfaces:\n" PORT_ENTRY("a", "tcp", "255") PORT_ENTRY("b", "sctp", "254")
	config_free(config_of(APART PORT_ENTRY("c", "tcp", "255")));
	assert_refused_at(APART PORT_ENTRY("c", "both", "255"), "f:4:", "\"b\" protects");
	assert_refused_at(APART PORT_ENTRY("c", "both", "254"), "f:4:", "\"a\" protects");
}

Test(config_lists, peers_share_a_connection_id_across_families_and_in_one_role)
{
#define PEERS(role)                                                                       \
	"interfaces:\n- name: a\n  pim: light\n  port: tcp\n  peers:\n"                   \
	"  - {address: 10.0.0.2, role: active}\n  - {address: 10.0.0.3, role: passive}\n" \
	"  - {address: 'fe80::2', connection-id: 10.0.0.2, role: " role "}"
	config_free(config_of(PEERS("active")));
	assert_refused_at(PEERS("passive"), "f:8:", "Connection ID 10.0.0.2");
}
