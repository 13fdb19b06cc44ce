#include "lib/wire/mdns_hello.h"

#include <string.h>

#include "lib/base/text.h"
#include "lib/wire/mdns_name.h"

#define DOMAIN "\17xpimd-reflector\5local"
#define VERSION 1
#define FIELDS_SIZE 26
#define LABEL_SIZE ((size_t)2 * FIELDS_SIZE)
#define FLAG_DESIGNATED 0x01
#define FLAG_IPV6 0x02

bool mdns_hello_owns(const struct mdns_name *name)
{
	return mdns_name_is_within(name, DOMAIN);
}

static bool read_digit(struct reader *label, uint8_t *byte)
{
	static const char digits[16] = "0123456789abcdef";
	const char *found = memchr(digits, reader_u8(label), sizeof(digits));

	if (found)
		*byte = (uint8_t)(*byte << 4 | (found - digits));
	return found;
}

static struct mdns_reflector_id read_id(struct reader *fields)
{
	struct mdns_reflector_id id = {.link_count = reader_u8(fields)};

	id.router_id = reader_u32(fields);
	id.nonce = reader_u32(fields);
	return id;
}

bool mdns_hello_decode(const struct mdns_item *item, struct mdns_hello *hello)
{
	struct reader label = reader_make(item->name.bytes, item->name.size);
	uint8_t bytes[FIELDS_SIZE] = {0};
	struct reader fields = reader_make(bytes, sizeof(bytes));

	if (item->section != MDNS_QUESTION || label.left != 1 + LABEL_SIZE + sizeof(DOMAIN) ||
	    reader_u8(&label) != LABEL_SIZE || !mdns_hello_owns(&item->name))
		return false;
	for (size_t i = 0; i < LABEL_SIZE; i++) {
		if (!read_digit(&label, &bytes[i / 2]))
			return false;
	}
	if (reader_u8(&fields) != VERSION)
		return false;

	uint8_t flags = reader_u8(&fields);
	hello->family = flags & FLAG_IPV6 ? FAMILY_IPV6 : FAMILY_IPV4;
	hello->designated = flags & FLAG_DESIGNATED;
	hello->holdtime_s = reader_u8(&fields);
	hello->root = read_id(&fields);
	hello->distance = reader_u8(&fields);
	hello->sender = read_id(&fields);
	hello->port = reader_u32(&fields);
	return true;
}

static void write_id(struct writer *fields, const struct mdns_reflector_id *id)
{
	writer_u8(fields, id->link_count);
	writer_u32(fields, id->router_id);
	writer_u32(fields, id->nonce);
}

struct reader mdns_hello_encode(struct writer room, const struct mdns_hello *hello)
{
	struct mdns_item question = {.type = MDNS_TYPE_TXT, .class = MDNS_CLASS_IN};
	struct writer name = writer_make(question.name.bytes, sizeof(question.name.bytes));
	uint8_t bytes[FIELDS_SIZE];
	struct writer fields = writer_make(bytes, sizeof(bytes));
	char label[LABEL_SIZE + 1];
	struct mdns_composer composer;

	writer_u8(&fields, VERSION);
	writer_u8(&fields, (hello->designated ? FLAG_DESIGNATED : 0) |
				   (hello->family == FAMILY_IPV6 ? FLAG_IPV6 : 0));
	writer_u8(&fields, hello->holdtime_s);
	write_id(&fields, &hello->root);
	writer_u8(&fields, hello->distance);
	write_id(&fields, &hello->sender);
	writer_u32(&fields, hello->port);

	writer_u8(&name, LABEL_SIZE);
	writer_bytes(&name, text_hex(label, sizeof(label), bytes, sizeof(bytes)), LABEL_SIZE);
	writer_bytes(&name, DOMAIN, sizeof(DOMAIN));
	question.name.size = name.size;

	mdns_compose_start(&composer, room);
	mdns_compose_add(&composer, &question, MDNS_HELLO_SIZE_MAX);
	return mdns_compose_finish(&composer, 0, 0);
}
