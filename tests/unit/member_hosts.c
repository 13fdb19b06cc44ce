/*
 * Model hosts change their filters at random and answer queries as RFC 9776 §5 says. No host may
 * ever lack a source that it wants, and in the end nothing unwanted may be forwarded.
 */
#include "member_lan.h"

#define HOST_COUNT 3
#define SOURCE_COUNT 4
#define ALL_SOURCES ((1U << SOURCE_COUNT) - 1)

/* Sets of sources are bit masks. */
static struct model_platform {
	bool exclude;
	unsigned listed;
	bool owes_state;
	unsigned owes_sources;
} hosts[HOST_COUNT];

static struct random dice;

static unsigned wanted_by(const struct model_platform *platform)
{
	return platform->exclude ? ALL_SOURCES & ~platform->listed : platform->listed;
}

static void report(const struct model_platform *platform, enum gmp_record_type type,
		   unsigned sources)
{
	char letters[SOURCE_COUNT + 1] = "";
	size_t count = 0;

	for (unsigned i = 0; i < SOURCE_COUNT; i++) {
		if (sources >> i & 1)
			letters[count++] = LAN_SOURCES[i];
	}
	if (count || type == GMP_IS_EX || type == GMP_TO_EX || type == GMP_TO_IN)
		lan_report(100 + (unsigned)(platform - hosts), type, letters);
}

static void hear_query(const struct gmp_message *query)
{
	for (struct model_platform *platform = hosts; platform < hosts + HOST_COUNT; platform++) {
		platform->owes_state |= !query->sources.left;
		for (struct reader sources = query->sources; sources.left;) {
			reader_skip(&sources, family_size(lan.family) - 1);
			platform->owes_sources |= 1U << (reader_u8(&sources) - 1);
		}
	}
}

static void answer(struct model_platform *platform)
{
	struct model_platform owed = *platform;

	platform->owes_state = false;
	platform->owes_sources = 0;
	if (owed.owes_state)
		report(platform, platform->exclude ? GMP_IS_EX : GMP_IS_IN, platform->listed);
	else
		report(platform, GMP_IS_IN, owed.owes_sources & wanted_by(platform));
}

static void change_filter(struct model_platform *platform)
{
	struct model_platform old = *platform;

	platform->exclude = random_u32(&dice) % 3 == 0;
	platform->listed = random_u32(&dice) % 3 ? random_u32(&dice) & ALL_SOURCES : 0;
	if (platform->exclude != old.exclude) {
		report(platform, platform->exclude ? GMP_TO_EX : GMP_TO_IN, platform->listed);
	} else {
		report(platform, GMP_ALLOW, wanted_by(platform) & ~wanted_by(&old));
		report(platform, GMP_BLOCK, wanted_by(&old) & ~wanted_by(platform));
	}
}

static unsigned sources_with(enum member_interest interest)
{
	unsigned sources = 0;

	for (unsigned i = 0; i < SOURCE_COUNT; i++)
		sources |= (unsigned)(lan_interest(LAN_SOURCES[i]) == interest) << i;
	return sources;
}

/* Returns the sources that are forwarded though no host wants them. */
static unsigned check_service(void)
{
	unsigned requested = sources_with(MEMBER_REQUESTED);
	unsigned forwarded = requested | sources_with(MEMBER_ANY_SOURCE);
	unsigned wanted = 0;

	for (const struct model_platform *platform = hosts; platform < hosts + HOST_COUNT;
	     platform++) {
		wanted |= wanted_by(platform);
		if (wanted_by(platform) & ~(platform->exclude ? forwarded : requested))
			cr_assert_fail("host %td is cut off: %s", platform - hosts, lan_state());
	}
	return forwarded & ~wanted;
}

static void pass_time(unsigned steps)
{
	for (; steps; steps--) {
		size_t first = random_u32(&dice);

		lan_wait(800);
		check_service();
		for (size_t i = 0; i < HOST_COUNT; i++) {
			answer(&hosts[(first + i) % HOST_COUNT]);
			check_service();
		}
	}
}

static void run_hosts(void)
{
	dice.state = lan.family;
	lan.on_query = hear_query;
	for (unsigned round = 1; round <= 1000; round++) {
		change_filter(&hosts[random_u32(&dice) % HOST_COUNT]);
		check_service();
		pass_time(random_u32(&dice) % 4);
		if (round % 50 == 0) {
			pass_time(50);
			cr_assert_eq(check_service(), 0, "unwanted sources: %s", lan_state());
		}
	}
}

#define BRISK "query-interval: 5s, query-response-interval: 1s"

LAN_TEST(member_hosts, nobody_is_cut_off, BRISK)
{
	run_hosts();
}

LAN_TEST(member_hosts, nobody_is_cut_off_by_fast_leave, BRISK ", fast-leave: true")
{
	run_hosts();
}
