#include "lib/wire/mdns_name.h"

#include <string.h>

#include "lib/base/hash.h"

/* No label's length is a capital letter, so whole runs of labels can be folded. */
static uint8_t fold(uint8_t byte)
{
	return byte >= 'A' && byte <= 'Z' ? byte + ('a' - 'A') : byte;
}

/* With its length. */
static struct reader take_label(struct reader *labels)
{
	struct reader peek = *labels;

	return reader_take(labels, 1U + reader_u8(&peek));
}

static struct reader labels_of(const struct mdns_name *name)
{
	return reader_make(name->bytes, name->size - 1);
}

static bool labels_are(struct reader labels, const char *text)
{
	if (labels.left != strlen(text))
		return false;
	while (labels.left) {
		if (fold(reader_u8(&labels)) != (uint8_t)*text++)
			return false;
	}
	return true;
}

bool mdns_name_parse(const char *text, struct mdns_name *name)
{
	struct writer writer = writer_make(name->bytes, sizeof(name->bytes));

	while (*text) {
		size_t length = strcspn(text, ".");

		if (!length || length > MDNS_LABEL_MAX)
			return false;
		writer_u8(&writer, (uint8_t)length);
		writer_bytes(&writer, text, length);
		text += length + (text[length] == '.');
	}
	writer_u8(&writer, 0);
	name->size = writer.size;
	return !writer.failed;
}

uint64_t mdns_labels_hash(struct reader labels)
{
	uint64_t hash = HASH_START;

	while (labels.left)
		hash = hash_byte(hash, fold(reader_u8(&labels)));
	return hash;
}

uint64_t mdns_name_hash(const struct mdns_name *name)
{
	return mdns_labels_hash(labels_of(name));
}

bool mdns_name_is_within(const struct mdns_name *name, const char *domain)
{
	struct reader rest = labels_of(name);
	size_t size = strlen(domain);

	while (rest.left > size)
		take_label(&rest);
	return labels_are(rest, domain);
}

/* The last such pair counts: an instance may call itself anything, "_tcp" included. */
struct reader mdns_name_service(const struct mdns_name *name)
{
	struct reader rest = labels_of(name), previous = {0}, service = {0};

	while (rest.left) {
		struct reader label = take_label(&rest);

		if (previous.left && (labels_are(label, "\4_tcp") || labels_are(label, "\4_udp")))
			service = reader_make(previous.next, previous.left + label.left);
		previous = label;
	}
	return service;
}

bool mdns_name_lists_services(const struct mdns_name *name)
{
	return labels_are(labels_of(name), "\11_services\7_dns-sd\4_udp\5local");
}

bool mdns_name_is_reverse(const struct mdns_name *name)
{
	return mdns_name_is_within(name, "\7in-addr\4arpa") ||
	       mdns_name_is_within(name, "\3ip6\4arpa");
}

bool mdns_name_is_link_local(const struct mdns_name *name)
{
	static const char *const domains[] = {
		"\003254\003169\7in-addr\4arpa", "\0018\1e\1f\3ip6\4arpa", "\0019\1e\1f\3ip6\4arpa",
		"\1a\1e\1f\3ip6\4arpa",          "\1b\1e\1f\3ip6\4arpa",
	};

	for (size_t i = 0; i < ARRAY_SIZE(domains); i++) {
		if (mdns_name_is_within(name, domains[i]))
			return true;
	}
	return false;
}
