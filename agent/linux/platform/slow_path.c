#include "linux/platform/slow_path.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "lib/wire/data.h"
#include "linux/os/envelope.h"
#include "linux/os/socket.h"

/* Looped copies are charged to the socket until they are delivered. */
#define SEND_BUFFER_BYTES (4 << 20)

bool slow_path_open(struct slow_path *self, struct core *core, struct error *error)
{
	int type = SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC;

	*self = (struct slow_path){core, socket(AF_INET, type, IPPROTO_RAW)};
	if (self->loop_fd < 0 ||
	    !socket_set_int(self->loop_fd, SOL_SOCKET, SO_MARK, MARK_STACK_ONLY))
		return error_set(error, "cannot open a raw socket: %s; xpimd needs CAP_NET_RAW",
				 strerror(errno));
	socket_set_send_buffer(self->loop_fd, SEND_BUFFER_BYTES);
	return true;
}

void slow_path_close(struct slow_path *self)
{
	if (self->core && self->loop_fd >= 0)
		close(self->loop_fd);
}

/* The kernel loops a multicast packet to the members on its link, and with TTL 0 does no more. */
static bool send_to_stack(const struct slow_path *self, const struct iface *out,
			  const struct sg *sg, struct reader datagram)
{
	struct iovec payload = {(void *)datagram.next, datagram.left};
	/* The members' source filters are held against this source. */
	const struct envelope envelope = {
		.ifindex = out->link.ifindex, .source = sg->source, .destination = sg->group};

	return envelope_send(self->loop_fd, &envelope, &payload, 1);
}

static bool send_one(const struct slow_path *self, const struct iface *out,
		     const struct copy_record *record, struct data_packet packet, size_t index)
{
	struct platform *platform = self->core->platform;
	uint8_t bytes[DATA_PACKET_MAX];
	struct writer datagram = writer_make(bytes, sizeof(bytes));

	/* data_forward takes one off, which only a datagram that goes on is due. */
	packet.ttl = (uint8_t)(record->ttl + (record->purpose != COPY_TO_FRAGMENT));
	data_forward(&datagram, &packet, record->segment_size, index);
	if (record->purpose == COPY_TO_FRAGMENT)
		return iface_send_fragments(out, &packet.sg.group, writer_since(&datagram, 0));
	if (record->purpose == COPY_TOO_BIG)
		return platform->send_too_big(platform, &packet.sg.source,
					      writer_since(&datagram, 0), out->link.mtu);
	return send_to_stack(self, out, &packet.sg, writer_since(&datagram, 0));
}

void slow_path_handle(struct slow_path *self, const struct copy_record *record)
{
	struct iface *out = core_iface(self->core, record->ifindex);
	struct data_packet packet;
	size_t count = 0;

	if (!out)
		return;
	if (data_decode(reader_make(record->packet, record->length), &packet) == WIRE_OK)
		count = data_count(&packet, record->segment_size);
	if (!count)
		iface_count(out, COUNTER_SEND_FAILED);
	if (record->purpose == COPY_TOO_BIG)
		count = MIN(count, 1);
	for (size_t i = 0; i < count; i++) {
		if (!send_one(self, out, record, packet, i))
			iface_count(out, COUNTER_SEND_FAILED);
	}
}
