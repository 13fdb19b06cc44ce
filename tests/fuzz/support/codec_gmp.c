#include "fuzz/support/codecs.h"
#include "lib/wire/gmp.h"

/* Writes them without their auxiliary data. */
static void copy_records(struct writer *out, const struct gmp_message *report, enum family family)
{
	struct reader records = report->records;
	struct gmp_record a, b;
	size_t count = 0;

	for (; gmp_read_record(&records, family, &a); count++) {
		size_t start = out->size;

		gmp_write_record(out, &a);

		struct reader again = writer_since(out, start);
		require(gmp_read_record(&again, family, &b) && !again.left && a.type == b.type);
		require(addr_equal(&a.group, &b.group) && same_bytes(a.sources, b.sources));
	}
	require(count == report->record_count);
}

enum wire_error check_gmp(const struct ip_header *header, struct reader bytes)
{
	enum family family = header->source.family;
	struct gmp_message a, b;
	enum wire_error error = gmp_decode(header, bytes, &a);
	SCRATCH(records);
	SCRATCH(out);

	if (error)
		return error;
	require(a.sources.left % family_size(family) == 0);
	require(gmp_version_of(family, gmp_version_number(family, a.version)) == a.version);
	copy_records(&records, &a, family);
	a.records = written(&records);

	struct ip_header own = gmp_ip_header(&header->source, &a);
	require(addr_is_multicast(&own.destination));
	gmp_encode(&out, &own, &a);
	require(gmp_decode(&own, written(&out), &b) == WIRE_OK);
	require(a.type == b.type && a.version == b.version && addr_equal(&a.group, &b.group));
	/* The encoder never asks for an answer in no time. */
	require(a.max_response_ms == b.max_response_ms ||
		(!a.max_response_ms && b.max_response_ms <= 100));
	require(a.suppress == b.suppress && a.robustness == b.robustness);
	require(a.query_interval_ms == b.query_interval_ms && same_bytes(a.sources, b.sources));
	require(a.record_count == b.record_count && same_bytes(a.records, b.records));
	return WIRE_OK;
}
