/* What the kernel's IPsec policies and SAs add up to for link-local PIM. */
#include <criterion/criterion.h>
#include <netinet/in.h>
#include <string.h>

#include <linux/xfrm.h>

#include "lib/wire/pim.h"
#include "linux/os/socket.h"
#include "linux/os/xfrm_table.h"
#include "support/values.h"

#define IFINDEX 7

static struct xfrm_table table;
static enum family family;
static _Alignas(struct nlmsghdr) char bytes[1024];

static void finish(void)
{
	xfrm_table_clear(&table);
}

TestSuite(xfrm_table, .fini = finish);

/* What is left out is as in the manual's example. */
struct entry {
	const char *sources[FAMILY_COUNT];
	uint32_t ifindex, priority, mark, reqid, spi;
	uint8_t protocol, mode, sa_direction;
	bool optional, blocks, bypasses, unauthenticated;
};

static struct xfrm_selector selector_of(const struct entry *entry)
{
	struct addr group = pim_all_routers(family);
	struct prefix sources = {addr_unspecified(family), 0};
	struct xfrm_selector selector = {.family = (uint16_t)socket_domain(family),
					 .prefixlen_d = family_bits(family),
					 .proto = entry->protocol,
					 .ifindex = (int)entry->ifindex};

	if (entry->sources[family])
		cr_assert(prefix_parse(entry->sources[family], &sources));
	memcpy(&selector.daddr, group.bytes, family_size(family));
	memcpy(&selector.saddr, sources.addr.bytes, family_size(family));
	selector.prefixlen_s = sources.length;
	return selector;
}

static struct nlmsghdr *begin(uint16_t type, const void *header, size_t size, uint32_t mark)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(memset(bytes, 0, sizeof(bytes)));

	message->nlmsg_type = type;
	memcpy(mnl_nlmsg_put_extra_header(message, size), header, size);
	mnl_attr_put(message, XFRMA_MARK, sizeof(struct xfrm_mark), &(struct xfrm_mark){mark, ~0U});
	return message;
}

static void add_policy(uint8_t direction, struct entry entry)
{
	const struct xfrm_userpolicy_info info = {.sel = selector_of(&entry),
						  .priority = entry.priority,
						  .dir = direction,
						  .action = entry.blocks};
	const struct xfrm_user_tmpl template = {.id = {.spi = entry.spi, .proto = IPPROTO_ESP},
						.reqid = entry.reqid,
						.mode = entry.mode,
						.optional = entry.optional};
	struct nlmsghdr *message = begin(XFRM_MSG_NEWPOLICY, &info, sizeof(info), entry.mark);

	if (!entry.bypasses)
		mnl_attr_put(message, XFRMA_TMPL, sizeof(template), &template);
	cr_assert(xfrm_table_add(&table, message));
}

static void add_sa(struct entry entry)
{
	const struct xfrm_selector selector = selector_of(&entry);
	const struct xfrm_usersa_info info = {.id = {selector.daddr, entry.spi, IPPROTO_ESP},
					      .saddr = selector.saddr,
					      .reqid = entry.reqid,
					      .family = selector.family,
					      .mode = entry.mode};
	const struct xfrm_algo algorithm = {.alg_name = "hmac(sha1)"};
	struct nlmsghdr *message = begin(XFRM_MSG_NEWSA, &info, sizeof(info), entry.mark);

	if (!entry.unauthenticated)
		mnl_attr_put(message, XFRMA_ALG_AUTH, sizeof(algorithm), &algorithm);
	mnl_attr_put_u8(message, 33, entry.sa_direction); /* XFRMA_SA_DIR */
	cr_assert(xfrm_news_matters(message));
	cr_assert(xfrm_table_add(&table, message));
}

static enum ipsec_state state(void)
{
	const struct prefix addresses[] = {{addr_of("192.0.2.1"), 24}, {addr_of("fe80::1"), 64}};
	const struct link link = {.ifindex = IFINDEX, .addresses = addresses, .address_count = 2};

	return xfrm_table_state(&table, &link, &addresses[family].addr);
}

/* clang-format off */
#define OURS .sources = {"192.0.2.1", "fe80::1"}
#define NEIGHBOR .sources = {"192.0.2.2", "fe80::2"}
#define ELSEWHERE .sources = {"198.51.100.0/24", "2001:db8::/32"}
/* clang-format on */

Test(xfrm_table, each_fault_has_its_state)
{
	static const struct {
		struct entry out, in, sa;
		enum ipsec_state expected;
	} cases[] = {
		{.expected = IPSEC_READY},
		{{OURS, .ifindex = IFINDEX}, {NEIGHBOR, .protocol = 103}, {OURS}, IPSEC_READY},
		{{.reqid = 5, .spi = 9}, {.ifindex = IFINDEX}, {.reqid = 5, .spi = 9}, IPSEC_READY},
		{{.ifindex = IFINDEX + 1}, {ELSEWHERE}, .expected = IPSEC_NO_POLICY},
		{{.protocol = IPPROTO_UDP}, {.mark = 1}, .expected = IPSEC_NO_POLICY},
		{{NEIGHBOR}, .expected = IPSEC_NO_OUTBOUND_POLICY},
		{{.optional = true}, .expected = IPSEC_NO_OUTBOUND_POLICY},
		{{.blocks = true}, .expected = IPSEC_NO_OUTBOUND_POLICY},
		{.in = {.bypasses = true}, .expected = IPSEC_NO_INBOUND_POLICY},
		{{.mode = XFRM_MODE_TUNNEL}, .expected = IPSEC_NOT_TRANSPORT},
		{.sa = {.reqid = 5}, .expected = IPSEC_NO_OUTBOUND_SA},
		{{.spi = 8}, .sa = {.spi = 9}, .expected = IPSEC_NO_OUTBOUND_SA},
		{.sa = {NEIGHBOR}, .expected = IPSEC_NO_OUTBOUND_SA},
		{.sa = {.unauthenticated = true}, .expected = IPSEC_NO_OUTBOUND_SA},
		{.sa = {.sa_direction = 1}, .expected = IPSEC_NO_OUTBOUND_SA},
		{.sa = {.sa_direction = 2}, .expected = IPSEC_NO_INBOUND_SA},
		{.in = {.reqid = 5}, .expected = IPSEC_NO_INBOUND_SA},
	};

	for (size_t i = 0; i < ARRAY_SIZE(cases) * FAMILY_COUNT; i++) {
		size_t row = i / FAMILY_COUNT;

		family = i % FAMILY_COUNT;
		add_policy(XFRM_POLICY_OUT, cases[row].out);
		add_policy(XFRM_POLICY_IN, cases[row].in);
		add_sa(cases[row].sa);
		cr_assert_eq(state(), cases[row].expected, "row %zu, %s", row, family_name(family));
		xfrm_table_clear(&table);
	}
}

Test(xfrm_table, the_lowest_priority_decides)
{
	add_sa((struct entry){0});
	add_policy(XFRM_POLICY_OUT, (struct entry){.priority = 10});
	add_policy(XFRM_POLICY_IN, (struct entry){.priority = 10});
	add_policy(XFRM_POLICY_OUT, (struct entry){.priority = 11, .bypasses = true});
	add_policy(XFRM_POLICY_OUT, (struct entry){.priority = 12, .reqid = 5});
	add_policy(XFRM_POLICY_IN, (struct entry){NEIGHBOR, .blocks = true});
	add_policy(XFRM_POLICY_MAX + XFRM_POLICY_OUT, (struct entry){.bypasses = true});
	cr_assert_eq(state(), IPSEC_READY);
	add_policy(XFRM_POLICY_OUT, (struct entry){.priority = 9, .reqid = 6});
	cr_assert_eq(state(), IPSEC_NO_OUTBOUND_SA);
	add_policy(XFRM_POLICY_IN, (struct entry){.priority = 9, .bypasses = true});
	cr_assert_eq(state(), IPSEC_NO_INBOUND_POLICY);
	add_policy(XFRM_POLICY_OUT, (struct entry){.priority = 8, .bypasses = true});
	cr_assert_eq(state(), IPSEC_NO_POLICY);
	family = FAMILY_IPV6;
	cr_assert_eq(state(), IPSEC_NO_POLICY);
}
