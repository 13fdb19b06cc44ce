/*
 * One router on one LAN, on a virtual clock, for the tests of IGMP and MLD.
 *
 * Tests are written once for both families. Systems are numbers, and the router is 10; 0 has no
 * address. Sources are the letters a to h, and a list of them is a string. After every step the
 * fixture checks that the listener was told of every change of interest in the current group.
 */
#pragma once

#include "lib/wire/gmp.h"
#include "proto/member/status.h"
#include "support/values.h"

#define LAN_ROUTER 10
#define LAN_SOURCES "abcdefgh"

struct lan {
	enum family family;
	struct clock clock;
	struct core core;
	struct iface iface;
	struct member *member;
	struct addr group; /* what the functions below speak of; at first an any-source group */
	bool cannot_send;
	/* If set, sees each query that the router sends. */
	void (*on_query)(const struct gmp_message *query);
};

extern struct lan lan;

/* Settings are the inside of a YAML flow mapping: "querier: false, robustness: 3". */
void lan_open(enum family family, const char *settings);
/* Stops the router, and checks that no memory, timer or interest is left. */
void lan_close(void);

#define LAN_TEST_IN(family, suite, name, body, settings) \
	Test(suite, name)                                \
	{                                                \
		lan_open(family, settings);              \
		body();                                  \
		lan_close();                             \
	}
#define LAN_TEST(suite, name, settings)                                 \
	static void name(void);                                         \
	LAN_TEST_IN(FAMILY_IPV4, suite, name##_in_igmp, name, settings) \
	LAN_TEST_IN(FAMILY_IPV6, suite, name##_in_mld, name, settings)  \
	static void name(void)

/* Top is YAML for the top level of the file. */
void lan_configure(const char *top, const char *settings);
void lan_set_address(unsigned system);
void lan_restart(void);
void lan_wait(time_ms duration_ms);

struct addr lan_system(unsigned number);
/* 'a' is source 1. */
struct addr lan_source(unsigned number);
struct addr lan_group(unsigned number);
struct addr lan_ssm_group(void);
/* Valid until the next call. */
struct reader lan_sources(const char *letters);

void lan_receive(const struct ip_header *header, struct reader bytes);
void lan_send(unsigned system, struct gmp_message message);
void lan_record(unsigned host, struct gmp_record record);
void lan_report(unsigned host, enum gmp_record_type type, const char *sources);
void lan_old_report(unsigned host, enum gmp_version version);
void lan_old_leave(unsigned host);
void lan_general_query(unsigned router);
void lan_specific_query(unsigned router, const char *sources, bool suppress);

enum member_interest lan_interest(char source);
struct member_iface_status lan_status(void);
struct member_group_status lan_group_status(void);

/*
 * The group, with timers in seconds: "EX 270 a=100 b?50 c!" is EXCLUDE mode, with a requested, b
 * forwarded though nobody asked for it by name, and c excluded. "IN a=270", or "" for no state.
 */
const char *lan_state(void);
/* The queries since the last call: "Q Q(G) Q(G,ab)", with an s after those that suppress. */
const char *lan_sent(void);
/* What the listener was told of the group since the last step: "*ab". */
const char *lan_notices(void);

void lan_assert_text(const char *actual, const char *expected, int line);
#define assert_state(expected) lan_assert_text(lan_state(), expected, __LINE__)
#define assert_sent(expected) lan_assert_text(lan_sent(), expected, __LINE__)
#define assert_counted(counter, expected) \
	cr_assert_eq(lan.iface.counters[COUNTER_##counter], expected)
