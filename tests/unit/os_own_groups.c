/* Which of the stack's reports call for a prompt reading of its memberships. */
#include "lib/wire/gmp.h"
#include "linux/os/own_groups.h"
#include "support/values.h"

#define IFINDEX 7

static const struct {
	const char *host, *joined, *other, *link_local;
} families[] = {
	{"192.0.2.1", "239.1.1.1", "239.1.1.2", "224.0.0.13"},
	{"fe80::1", "ff0e::1", "ff0e::2", "ff02::d"},
};

static bool outdates(size_t family, uint32_t ifindex, const struct gmp_message *message)
{
	struct own_group joined = {addr_of(families[family].joined), IFINDEX, false};
	struct addr host = addr_of(families[family].host);
	struct ip_header header = gmp_ip_header(&host, message);
	uint8_t bytes[2][256];
	struct writer payload = writer_make(bytes[0], sizeof(bytes[0]));
	struct writer packet = writer_make(bytes[1], sizeof(bytes[1]));

	gmp_encode(&payload, &header, message);
	ip_encode(&packet, &header, writer_since(&payload, 0));
	return own_groups_are_outdated_by(&(struct own_groups){&joined, 1}, ifindex,
					  writer_since(&packet, 0));
}

/* The record follows one that tells nothing. */
static bool record_outdates(size_t family, uint32_t ifindex, uint8_t type, const char *group)
{
	uint8_t bytes[64];
	struct writer records = writer_make(bytes, sizeof(bytes));
	struct gmp_message report = {.type = GMP_REPORT, .version = GMP_V3, .record_count = 2};

	gmp_write_record(&records,
			 &(struct gmp_record){.type = GMP_TO_IN,
					      .group = addr_of(families[family].link_local)});
	gmp_write_record(&records, &(struct gmp_record){.type = type, .group = addr_of(group)});
	report.records = writer_since(&records, 0);
	return outdates(family, ifindex, &report);
}

static bool old_outdates(size_t family, enum gmp_type type, const char *group)
{
	return outdates(
		family, IFINDEX,
		&(struct gmp_message){.type = type, .version = GMP_V2, .group = addr_of(group)});
}

Test(own_groups, only_a_new_join_or_a_leave_of_a_routable_group_is_news)
{
	for (size_t i = 0; i < ARRAY_SIZE(families); i++) {
		for (int type = GMP_IS_IN; type <= GMP_BLOCK; type++) {
			cr_assert_not(record_outdates(i, IFINDEX, type, families[i].link_local));
			cr_assert(record_outdates(i, IFINDEX, type, families[i].other));
			cr_assert(record_outdates(i, IFINDEX + 1, type, families[i].joined));
			cr_assert_eq(record_outdates(i, IFINDEX, type, families[i].joined),
				     type == GMP_TO_IN || type == GMP_BLOCK);
		}
		cr_assert_not(old_outdates(i, GMP_REPORT, families[i].joined));
		cr_assert_not(old_outdates(i, GMP_LEAVE, families[i].link_local));
		cr_assert(old_outdates(i, GMP_REPORT, families[i].other));
		cr_assert(old_outdates(i, GMP_LEAVE, families[i].joined));
	}
}
