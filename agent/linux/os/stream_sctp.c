#include "linux/os/stream_sctp.h"

#include <errno.h>
#include <string.h>

#include "linux/os/socket.h"

#include <linux/sctp.h> /* after the C library's socket types, which it needs */

/* The timeout does not back off, so that what was lost follows soon after the path's return. */
#define RTO_MS 1000
#define HEARTBEAT_MS 2000 /* the kernel adds the timeout to it */
#define RETRANSMISSIONS 600
#define SUPERVISED_RETRANSMISSIONS 6

static bool limit_retransmissions(int fd, uint16_t count)
{
	const struct sctp_assocparams limit = {.sasoc_asocmaxrxt = count};

	return setsockopt(fd, IPPROTO_SCTP, SCTP_ASSOCINFO, &limit, sizeof(limit)) == 0;
}

static bool set_timers(int fd)
{
	const struct sctp_rtoinfo timeout = {
		.srto_initial = RTO_MS, .srto_max = RTO_MS, .srto_min = RTO_MS};
	const struct sctp_paddrparams heartbeats = {.spp_hbinterval = HEARTBEAT_MS,
						    .spp_flags = SPP_HB_ENABLE};

	return setsockopt(fd, IPPROTO_SCTP, SCTP_RTOINFO, &timeout, sizeof(timeout)) == 0 &&
	       setsockopt(fd, IPPROTO_SCTP, SCTP_PEER_ADDR_PARAMS, &heartbeats,
			  sizeof(heartbeats)) == 0 &&
	       limit_retransmissions(fd, RETRANSMISSIONS);
}

bool stream_sctp_supervise(int fd)
{
	return limit_retransmissions(fd, SUPERVISED_RETRANSMISSIONS);
}

bool stream_sctp_prepare(int fd)
{
	const struct sctp_initmsg lanes = {
		.sinit_num_ostreams = STREAM_LANES,
		.sinit_max_instreams = STREAM_LANES,
	};
	const struct sctp_event changes = {.se_type = SCTP_ASSOC_CHANGE, .se_on = 1};

	return setsockopt(fd, IPPROTO_SCTP, SCTP_INITMSG, &lanes, sizeof(lanes)) == 0 &&
	       setsockopt(fd, IPPROTO_SCTP, SCTP_EVENT, &changes, sizeof(changes)) == 0 &&
	       socket_set_int(fd, IPPROTO_SCTP, SCTP_NODELAY, 1) &&
	       socket_set_int(fd, IPPROTO_SCTP, SCTP_RECVRCVINFO, 1) && set_timers(fd);
}

/* The kernel asks for no authentication at all from a peer that did not offer any. */
static bool peer_authenticates(int fd)
{
	struct sctp_assoc_value supported = {0};
	socklen_t size = sizeof(supported);

	return getsockopt(fd, IPPROTO_SCTP, SCTP_AUTH_SUPPORTED, &supported, &size) == 0 &&
	       supported.assoc_value;
}

/*
 * Once an association has ended, the kernel answers the question about its peer with our own
 * setting. So that question comes first, and the status then proves that the peer was meant.
 */
unsigned stream_sctp_admit(int fd, bool authenticated, struct error *error)
{
	bool acceptable = !authenticated || peer_authenticates(fd);
	struct sctp_status status = {0};
	socklen_t size = sizeof(status);

	if (getsockopt(fd, IPPROTO_SCTP, SCTP_STATUS, &status, &size) < 0)
		return error_set(error, "the peer ended it at once");
	if (!acceptable)
		return error_set(error, "the peer does not authenticate its SCTP chunks");
	return status.sstat_outstrms;
}

ssize_t stream_sctp_send(int fd, unsigned lane, struct reader message)
{
	const struct sctp_sndinfo info = {.snd_sid = (uint16_t)lane};
	_Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(info))] = {0};
	struct iovec data = {(void *)message.next, message.left};
	struct msghdr header = {
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	struct cmsghdr *item = CMSG_FIRSTHDR(&header);

	item->cmsg_len = CMSG_LEN(sizeof(info));
	item->cmsg_level = IPPROTO_SCTP;
	item->cmsg_type = SCTP_SNDINFO;
	memcpy(CMSG_DATA(item), &info, sizeof(info));
	return sendmsg(fd, &header, MSG_NOSIGNAL);
}

/* A peer that restarts an association has lost its state, yet the socket would carry on. */
static int errno_for_notification(const void *bytes, size_t size)
{
	struct sctp_assoc_change change = {0};

	memcpy(&change, bytes, MIN(size, sizeof(change)));
	return change.sac_type == SCTP_ASSOC_CHANGE && change.sac_state == SCTP_RESTART ? ECONNRESET
											: EAGAIN;
}

ssize_t stream_sctp_receive(int fd, void *buffer, size_t size, unsigned *lane)
{
	struct sctp_rcvinfo info = {0};
	_Alignas(struct cmsghdr) uint8_t control[CMSG_SPACE(sizeof(info))];
	struct iovec data = {buffer, size};
	struct msghdr header = {
		.msg_iov = &data,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(control),
	};
	ssize_t received = recvmsg(fd, &header, 0);

	if (received <= 0)
		return received;
	if (header.msg_flags & MSG_NOTIFICATION) {
		errno = errno_for_notification(buffer, (size_t)received);
		return -1;
	}

	const struct cmsghdr *item = CMSG_FIRSTHDR(&header);
	if (item && item->cmsg_level == IPPROTO_SCTP && item->cmsg_type == SCTP_RCVINFO)
		memcpy(&info, CMSG_DATA(item), sizeof(info));
	*lane = info.rcv_sid; /* the kernel drops what is beyond the lanes that we offered */
	return received;
}
