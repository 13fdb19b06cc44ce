#include "member_lan.h"

#include <stdio.h>
#include <string.h>

#include "lib/base/memory.h"
#include "proto/member/member.h"
#include "proto/member/settings.h"

#define SOURCE_COUNT (sizeof(LAN_SOURCES) - 1)

struct lan lan;

static struct config *config;
static size_t blocks_before;
static char sent[256];

/* Index 0 stands for the unspecified source. */
static enum member_interest known[SOURCE_COUNT + 1];
static bool notified[SOURCE_COUNT + 1];
static struct addr known_group;

#define append(text, ...) snprintf((text) + strlen(text), sizeof(text) - strlen(text), __VA_ARGS__)

static struct addr numbered(const char *ipv4, const char *ipv6, unsigned number)
{
	struct addr address = addr_of(lan.family == FAMILY_IPV4 ? ipv4 : ipv6);

	for (size_t at = family_size(lan.family) - 1; number; at--, number >>= 8)
		address.bytes[at] = (uint8_t)number;
	return address;
}

struct addr lan_system(unsigned number)
{
	return number ? numbered("10.0.0.0", "fe80::", number) : addr_unspecified(lan.family);
}

struct addr lan_source(unsigned number)
{
	return number ? numbered("11.0.0.0", "2001:db8::", number) : addr_unspecified(lan.family);
}

struct addr lan_group(unsigned number)
{
	return numbered("239.0.0.0", "ff0e::", number);
}

struct addr lan_ssm_group(void)
{
	return numbered("232.1.1.0", "ff3e::8000:0", 1);
}

static unsigned number_of(char letter)
{
	return (unsigned)(letter - 'a' + 1);
}

static uint8_t last_byte(const struct addr *address)
{
	return address->bytes[family_size(lan.family) - 1];
}

struct reader lan_sources(const char *letters)
{
	static uint8_t bytes[512];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	for (; *letters; letters++) {
		struct addr source = lan_source(number_of(*letters));

		writer_addr(&writer, &source);
	}
	return writer_since(&writer, 0);
}

static void note_query(const struct gmp_message *query)
{
	bool listed[UINT8_MAX + 1] = {false};

	append(sent, "%sQ", *sent ? " " : "");
	if (addr_is_unspecified(&query->group))
		return;
	for (struct reader sources = query->sources; sources.left;) {
		struct addr source = reader_addr(&sources, lan.family);

		listed[last_byte(&source)] = true;
	}
	append(sent, "(G%s", query->sources.left ? "," : "");
	for (const char *letter = LAN_SOURCES; *letter; letter++)
		append(sent, "%.*s", listed[number_of(*letter)], letter);
	append(sent, ")%s", query->suppress ? "s" : "");
}

static bool platform_send(struct platform *platform, uint32_t ifindex, const struct addr *group,
			  struct reader packet)
{
	struct addr all_hosts = numbered("224.0.0.0", "ff02::", 1);
	struct ip_header header;
	struct reader payload;
	struct gmp_message query;

	(void)platform;
	if (ifindex != lan.iface.link.ifindex)
		return true;
	if (lan.cannot_send)
		return false;
	cr_assert(packet.left <= lan.iface.link.mtu && !ip_decode(packet, &header, &payload) &&
		  !gmp_decode(&header, payload, &query));
	cr_assert(query.type == GMP_QUERY && header.ttl == 1 && header.router_alert);
	cr_assert(addr_equal(&header.source, &lan.iface.address[lan.family]));
	cr_assert(addr_equal(group, &header.destination));
	cr_assert(addr_equal(group, addr_is_unspecified(&query.group) ? &all_hosts : &query.group));
	note_query(&query);
	if (lan.on_query)
		lan.on_query(&query);
	return true;
}

static void listen_to(void *context, const struct sg *sg)
{
	cr_assert_eq(context, &lan);
	if (addr_equal(&sg->group, &known_group) && last_byte(&sg->source) <= SOURCE_COUNT)
		notified[last_byte(&sg->source)] = true;
}

static enum member_interest interest_in(unsigned number)
{
	const struct member_group *group = member_group_first(lan.member, &lan.group);
	struct addr source = lan_source(number);

	return group ? member_interest(group, &source) : MEMBER_NONE;
}

enum member_interest lan_interest(char source)
{
	return interest_in(number_of(source));
}

/* A notice for (*,G) covers only the sources that are not named, before or after. */
static void check_notices(void)
{
	bool same_group = addr_equal(&known_group, &lan.group);

	for (unsigned i = 0; i <= SOURCE_COUNT; i++) {
		enum member_interest now = interest_in(i);
		bool unnamed = (now == MEMBER_NONE || now == MEMBER_ANY_SOURCE) &&
			       (known[i] == MEMBER_NONE || known[i] == MEMBER_ANY_SOURCE);

		if (same_group && now != known[i] && !notified[i] && !(unnamed && notified[0]))
			cr_assert_fail("source %u changed unannounced: %s", i, lan_state());
		known[i] = now;
	}
	known_group = lan.group;
	memset(notified, 0, sizeof(notified));
}

void lan_wait(time_ms duration_ms)
{
	time_ms end_ms = lan.clock.now_ms + duration_ms;

	do {
		time_ms next_ms = clock_next_ms(&lan.clock);

		clock_set(&lan.clock, MIN(next_ms, end_ms));
		clock_run(&lan.clock, SIZE_MAX);
		check_notices();
	} while (lan.clock.now_ms < end_ms);
}

void lan_configure(const char *top, const char *settings)
{
	struct config *old = config;
	char yaml[512];

	snprintf(yaml, sizeof(yaml), "%s\ninterfaces: [{name: lan, %s}]\n", top, settings);
	config = config_of(yaml);
	lan.core.config = config;
	lan.iface.config = &config->interfaces[0];
	if (!old)
		return;
	config_free(old);
	member_iface_changed(member_iface_on(&lan.iface, lan.family));
	lan_wait(0);
}

void lan_set_address(unsigned system)
{
	lan.iface.address[lan.family] = lan_system(system);
	member_iface_changed(member_iface_on(&lan.iface, lan.family));
	lan_wait(0);
}

static void start(void)
{
	cr_assert(member_iface_start(lan.member, &lan.iface, lan.family));
	lan_wait(0);
}

static void stop(void)
{
	member_iface_stop(member_iface_on(&lan.iface, lan.family));
	check_notices();
	cr_assert_null(member_iface_on(&lan.iface, lan.family));
	cr_assert_eq(clock_next_ms(&lan.clock), TIME_NEVER);
	*sent = '\0';
}

void lan_restart(void)
{
	stop();
	start();
}

void lan_open(enum family family, const char *settings)
{
	static struct platform platform = {.send = platform_send};

	blocks_before = memory_live_blocks();
	lan = (struct lan){
		.family = family,
		.core = {.platform = &platform, .clock = &lan.clock},
		.iface = {.core = &lan.core, .link = {.ifindex = 7, .name = "lan", .mtu = 1500}},
	};
	clock_init(&lan.clock, SECONDS(1000));
	lan.iface.address[family] = lan_system(LAN_ROUTER);
	lan.group = lan_group(1);
	lan_configure("", settings);
	lan.member = member_new(&lan.core, listen_to, &lan);
	start();
	/* Tests begin after the first general query. */
	assert_sent(member_iface_settings(lan.iface.config)->querier ? "Q" : "");
}

void lan_close(void)
{
	stop();
	member_free(lan.member);
	config_free(config);
	config = NULL;
	cr_assert_eq(memory_live_blocks(), blocks_before);
}

void lan_receive(const struct ip_header *header, struct reader bytes)
{
	member_receive(member_iface_on(&lan.iface, lan.family), header, bytes);
	lan_wait(0);
}

void lan_send(unsigned system, struct gmp_message message)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));
	struct addr sender = lan_system(system);
	struct ip_header header = gmp_ip_header(&sender, &message);

	gmp_encode(&writer, &header, &message);
	cr_assert_not(writer.failed);
	lan_receive(&header, writer_since(&writer, 0));
}

void lan_record(unsigned host, struct gmp_record record)
{
	uint8_t bytes[IP_PACKET_MAX];
	struct writer writer = writer_make(bytes, sizeof(bytes));

	gmp_write_record(&writer, &record);
	lan_send(host, (struct gmp_message){GMP_REPORT, GMP_V3, .record_count = 1,
					    .records = writer_since(&writer, 0)});
}

void lan_report(unsigned host, enum gmp_record_type type, const char *sources)
{
	lan_record(host, (struct gmp_record){type, lan.group, lan_sources(sources)});
}

void lan_old_report(unsigned host, enum gmp_version version)
{
	lan_send(host, (struct gmp_message){GMP_REPORT, version, .group = lan.group});
}

void lan_old_leave(unsigned host)
{
	lan_send(host, (struct gmp_message){GMP_LEAVE, GMP_V2, .group = lan.group});
}

void lan_general_query(unsigned router)
{
	lan_send(router, (struct gmp_message){GMP_QUERY, GMP_V3, addr_unspecified(lan.family),
					      .max_response_ms = SECONDS(10)});
}

void lan_specific_query(unsigned router, const char *sources, bool suppress)
{
	lan_send(router, (struct gmp_message){GMP_QUERY, GMP_V3, lan.group, SECONDS(1), suppress,
					      .sources = lan_sources(sources)});
}

struct member_iface_status lan_status(void)
{
	return member_iface_status(member_iface_on(&lan.iface, lan.family));
}

struct member_group_status lan_group_status(void)
{
	const struct member_group *group = member_group_first(lan.member, &lan.group);

	cr_assert_not_null(group);
	return member_group_status(group);
}

const char *lan_state(void)
{
	static char text[256];
	const struct member_group *group = member_group_first(lan.member, &lan.group);
	const struct addr first = {0};

	*text = '\0';
	if (!group)
		return text;
	if (member_group_status(group).exclude)
		append(text, "EX %g", (double)member_group_status(group).expires_ms / 1000);
	else
		append(text, "IN");
	for (const struct member_source *source = member_source_seek(group, &first); source;
	     source = member_source_after(source)) {
		struct member_source_status status = member_source_status(source);

		append(text, " %c%c", 'a' + last_byte(&status.source) - 1, "0=?!"[status.interest]);
		if (status.expires_ms)
			append(text, "%g", (double)status.expires_ms / 1000);
	}
	return text;
}

const char *lan_sent(void)
{
	static char taken[sizeof(sent)];

	memcpy(taken, sent, sizeof(sent));
	*sent = '\0';
	return taken;
}

const char *lan_notices(void)
{
	static char text[SOURCE_COUNT + 2];

	*text = '\0';
	for (size_t i = 0; i <= SOURCE_COUNT; i++)
		append(text, "%.*s", notified[i], &("*" LAN_SOURCES)[i]);
	return text;
}

void lan_assert_text(const char *actual, const char *expected, int line)
{
	cr_assert_str_eq(actual, expected, "line %d: \"%s\", not \"%s\"", line, actual, expected);
}
