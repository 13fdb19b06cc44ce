#include "linux/os/stream_socket.h"

#include <errno.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/tcp.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "linux/os/stream_auth.h"
#include "linux/os/stream_sctp.h"
#include "linux/os/vrf.h"

#include <linux/filter.h> /* after the C library's socket types, which it needs */
#include <linux/sockios.h>

#define SENT_TTL 255 /* RFC 6559 §4.1 */
/*
 * Each way; the kernel doubles it. It holds the largest message, and is small so that what a slow
 * peer has yet to hear waits in the core, where a newer state replaces an older.
 */
#define BUFFER_BYTES (128 * 1024)

#define PROBE_IDLE_S 5
#define PROBE_GAP_S 1
#define PROBES 4
#define SILENCE_MS ((PROBE_IDLE_S + PROBES * PROBE_GAP_S) * 1000)

#ifndef TCP_RTO_MAX_MS
#define TCP_RTO_MAX_MS 44 /* Linux 6.15 */
#endif
#define RTO_MAX_MS 2000
#define PATIENCE_MS (15 * 60 * 1000) /* about what the kernel's own back-off adds up to */

static int make_socket(const struct stream_local *local, struct error *error)
{
	bool sctp = local->transport == TRANSPORT_SCTP;

	/* Before Linux 6.2 SCTP ignores VRFs, and would take another VRF's associations. */
	if (sctp && vrf_name()) {
		error_set(error, "SCTP cannot be used in a VRF; use `transport: tcp`");
		return -1;
	}

	int fd = socket(socket_domain(local->address.family),
			SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC,
			sctp ? IPPROTO_SCTP : IPPROTO_TCP);

	if (fd >= 0)
		return fd;
	if (sctp && (errno == EPROTONOSUPPORT || errno == ESOCKTNOSUPPORT))
		error_set(error, "this kernel has no SCTP; load it with `modprobe sctp`, or use "
				 "`transport: tcp`");
	else
		error_set(error, "cannot open a socket: %s", strerror(errno));
	return -1;
}

static bool set_ipv4_class(int fd)
{
	return socket_set_int(fd, IPPROTO_IP, IP_TOS, IPTOS_CLASS_CS6);
}

static bool set_network_options(int fd, const struct stream_local *local)
{
	if (!(local->scope_ifindex
		      ? socket_set_int(fd, SOL_SOCKET, SO_BINDTOIFINDEX, (int)local->scope_ifindex)
		      : vrf_bind(fd)))
		return false;
	if (local->address.family == FAMILY_IPV4)
		return socket_set_int(fd, IPPROTO_IP, IP_TTL, SENT_TTL) && set_ipv4_class(fd);
	return socket_set_int(fd, IPPROTO_IPV6, IPV6_V6ONLY, 1) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_UNICAST_HOPS, SENT_TTL) &&
	       socket_set_int(fd, IPPROTO_IPV6, IPV6_TCLASS, IPTOS_CLASS_CS6);
}

/*
 * GTSM. SCTP ignores IP_MINTTL, and TCP does not apply it to the segment that ends a handshake,
 * which may carry data. Both run a socket's filter on each packet.
 */
static bool filter_by_ttl(int fd, uint8_t min_ttl)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, IP_BYTE(0)),
		BPF_STMT(BPF_ALU | BPF_RSH | BPF_K, 4),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, IPVERSION, 0, 2),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, IP_BYTE(offsetof(struct ip, ip_ttl))),
		BPF_STMT(BPF_JMP | BPF_JA, 1),
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, IP_BYTE(offsetof(struct ip6_hdr, ip6_hlim))),
		BPF_JUMP(BPF_JMP | BPF_JGE | BPF_K, min_ttl, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	const struct sock_fprog filter = {ARRAY_SIZE(code), code};

	return !min_ttl ||
	       setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0;
}

/*
 * For a stream that neither end supervises, where the kernel allows it. The kernel counts
 * retransmissions, so with short gaps it has to be told how long to go on.
 */
static bool limit_back_off(int fd)
{
	return !socket_set_int(fd, IPPROTO_TCP, TCP_RTO_MAX_MS, RTO_MAX_MS) ||
	       socket_set_int(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, PATIENCE_MS);
}

/*
 * A lone Join has no later segment to reveal its loss (RFC 6559 §9), so its first retransmissions
 * come at even intervals instead of doubling ones. The least TTL is set beside the filter so that
 * the kernel counts what it drops, as TCPMinTTLDrop.
 */
static bool set_tcp_options(int fd, enum family family, uint8_t min_ttl)
{
	return socket_set_int(fd, IPPROTO_TCP, TCP_NODELAY, 1) &&
	       socket_set_int(fd, IPPROTO_TCP, TCP_THIN_LINEAR_TIMEOUTS, 1) && limit_back_off(fd) &&
	       (family == FAMILY_IPV4
			? socket_set_int(fd, IPPROTO_IP, IP_MINTTL, min_ttl)
			: socket_set_int(fd, IPPROTO_IPV6, IPV6_MINHOPCOUNT, min_ttl));
}

static bool set_options(int fd, const struct stream_local *local, uint8_t min_ttl,
			struct error *error)
{
	socket_set_send_buffer(fd, BUFFER_BYTES);
	socket_set_receive_buffer(fd, BUFFER_BYTES);
	return (set_network_options(fd, local) && filter_by_ttl(fd, min_ttl) &&
		(local->transport == TRANSPORT_TCP
			 ? set_tcp_options(fd, local->address.family, min_ttl)
			 : stream_sctp_prepare(fd))) ||
	       error_set(error, "cannot set up a socket: %s", strerror(errno));
}

bool stream_socket_explain_bind(const struct stream_local *local, uint16_t port,
				struct error *error)
{
	if (errno == EADDRNOTAVAIL)
		return error_set(error,
				 "%s is not a usable address of this host; add it, or change "
				 "`connection-id`",
				 ADDR_TEXT(&local->address));
	if (errno == EADDRINUSE && port)
		return error_set(
			error,
			"another program holds port %u on %s; `ss -lpn --tcp --sctp` names it",
			port, ADDR_TEXT(&local->address));
	return error_set(error, "cannot use %s: %s", ADDR_TEXT(&local->address), strerror(errno));
}

static bool bind_to(int fd, const struct stream_local *local, uint16_t port, struct error *error)
{
	union socket_address address;
	socklen_t size = socket_address_make(&address, &local->address, port, local->scope_ifindex);

	/* A restart must not wait for the last run's connections to leave TIME-WAIT. */
	return (socket_set_int(fd, SOL_SOCKET, SO_REUSEADDR, port != 0) &&
		(!port || local->transport != TRANSPORT_TCP || vrf_begin_claim(fd)) &&
		bind(fd, &address.any, size) == 0) ||
	       stream_socket_explain_bind(local, port, error);
}

int stream_socket_open(const struct stream_local *local, uint16_t port,
		       const struct stream_protection *protection, struct error *error)
{
	int fd = make_socket(local, error);

	if (fd < 0)
		return -1;
	if (set_options(fd, local, protection->min_ttl, error) &&
	    stream_auth_apply(fd, local, protection, error) && bind_to(fd, local, port, error))
		return fd;
	close(fd);
	return -1;
}

bool stream_socket_inherit(int fd, enum transport transport, uint8_t min_ttl)
{
	return transport == TRANSPORT_TCP || (filter_by_ttl(fd, min_ttl) && set_ipv4_class(fd));
}

/* A user timeout would override the count of probes, and would also end a peer that is only slow to
 * read. */
bool stream_socket_supervise(int fd, enum transport transport)
{
	if (transport == TRANSPORT_SCTP)
		return stream_sctp_supervise(fd);
	return socket_set_int(fd, IPPROTO_TCP, TCP_USER_TIMEOUT, 0) &&
	       socket_set_int(fd, IPPROTO_TCP, TCP_KEEPIDLE, PROBE_IDLE_S) &&
	       socket_set_int(fd, IPPROTO_TCP, TCP_KEEPINTVL, PROBE_GAP_S) &&
	       socket_set_int(fd, IPPROTO_TCP, TCP_KEEPCNT, PROBES) &&
	       socket_set_int(fd, SOL_SOCKET, SO_KEEPALIVE, 1);
}

/* The answer to one probe of a closed window may be on its way, however old the last one is. */
enum stream_progress stream_socket_tcp_progress(int fd)
{
	struct tcp_info info = {0};
	socklen_t size = sizeof(info);
	int waiting = 0;

	if (ioctl(fd, SIOCOUTQ, &waiting) < 0 || !waiting ||
	    getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size) < 0)
		return STREAM_ALL_ACKNOWLEDGED;
	return (info.tcpi_retransmits || info.tcpi_probes > 1) &&
			       info.tcpi_last_ack_recv >= SILENCE_MS
		       ? STREAM_STUCK
		       : STREAM_UNDER_WAY;
}

void stream_socket_abort(int fd)
{
	const struct linger at_once = {.l_onoff = 1, .l_linger = 0};

	setsockopt(fd, SOL_SOCKET, SO_LINGER, &at_once, sizeof(at_once));
}
