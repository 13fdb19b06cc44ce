#include "linux/os/stream_auth.h"

#include <errno.h>
#include <fcntl.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "linux/os/socket.h"

#include <linux/sctp.h> /* after the C library's socket types, which it needs */

#define LONGEST_KEY 80  /* the kernel's limit for TCP-MD5 and TCP-AO */
#define AO_MAC_BYTES 12 /* of both algorithms of RFC 5926 */

/* TCP_AO_ADD_KEY and its argument, from Linux 6.7. Debian 12's headers are older. */
#define AO_ADD_KEY 38
struct ao_request {
	struct sockaddr_storage peer;
	char algorithm[64];
	int32_t vrf_ifindex;
	uint32_t flags;
	uint16_t reserved;
	uint8_t prefix_length;
	uint8_t send_id;
	uint8_t receive_id;
	uint8_t mac_size;
	uint8_t key_flags;
	uint8_t key_size;
	uint8_t key[LONGEST_KEY];
} __attribute__((aligned(8)));
_Static_assert(sizeof(struct ao_request) == 288, "the size of the kernel's struct tcp_ao_add");

struct key {
	uint8_t bytes[LONGEST_KEY + 3]; /* a line ending, and a byte that shows it is too long */
	size_t size;
};

static bool read_open_key(int fd, const char *path, struct key *key, struct error *error)
{
	struct stat status;

	if (fstat(fd, &status) < 0 || !S_ISREG(status.st_mode))
		return error_set(error, "the key file %s is not a regular file", path);

	ssize_t size = read(fd, key->bytes, sizeof(key->bytes));
	if (size < 0)
		return error_set(error, "cannot read the key file %s: %s", path, strerror(errno));
	key->size = (size_t)size;
	if (key->size && key->bytes[key->size - 1] == '\n') {
		key->size--;
		if (key->size && key->bytes[key->size - 1] == '\r')
			key->size--;
	}
	return (key->size >= 1 && key->size <= LONGEST_KEY) ||
	       error_set(error, "the key file %s must hold a key of 1 to %d bytes", path,
			 LONGEST_KEY);
}

static bool read_key(const char *path, struct key *key, struct error *error)
{
	/* Opening a FIFO would otherwise block the loop. */
	int fd = open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	if (fd < 0)
		return error_set(error, "cannot read the key file %s: %s", path, strerror(errno));

	bool done = read_open_key(fd, path, key, error);
	close(fd);
	return done;
}

static bool set_and_wipe(int fd, int level, int option, void *request, size_t size)
{
	bool done = setsockopt(fd, level, option, request, (socklen_t)size) == 0;

	explicit_bzero(request, size);
	return done;
}

static bool apply_md5(int fd, enum family family, const struct key *key, struct error *error)
{
	struct tcp_md5sig request = {
		.tcpm_addr.ss_family = (sa_family_t)socket_domain(family),
		.tcpm_flags = TCP_MD5SIG_FLAG_PREFIX, /* of length 0 */
		.tcpm_keylen = (uint16_t)key->size,
	};

	memcpy(request.tcpm_key, key->bytes, key->size);
	if (set_and_wipe(fd, IPPROTO_TCP, TCP_MD5SIG_EXT, &request, sizeof(request)))
		return true;
	if (errno == ENOPROTOOPT)
		return error_set(error, "this kernel has no TCP-MD5; use one that was built with "
					"CONFIG_TCP_MD5SIG, or another authentication");
	return error_set(error, "the kernel refuses the TCP-MD5 key: %s", strerror(errno));
}

static bool apply_ao(int fd, enum family family, const struct stream_protection *protection,
		     const struct key *key, struct error *error)
{
	if (protection->key_id > UINT8_MAX)
		return error_set(error, "a TCP-AO key ID is at most %d", UINT8_MAX);

	struct ao_request request = {
		.peer.ss_family = (sa_family_t)socket_domain(family),
		.send_id = (uint8_t)protection->key_id,
		.receive_id = (uint8_t)protection->key_id,
		.mac_size = AO_MAC_BYTES,
		.key_size = (uint8_t)key->size,
	};

	snprintf(request.algorithm, sizeof(request.algorithm), "%s", protection->algorithm);
	memcpy(request.key, key->bytes, key->size);
	if (set_and_wipe(fd, IPPROTO_TCP, AO_ADD_KEY, &request, sizeof(request)))
		return true;
	if (errno == ENOPROTOOPT)
		return error_set(error, "this kernel has no TCP-AO; use Linux 6.7 or later built "
					"with CONFIG_TCP_AO, or another authentication");
	if (errno == ENOENT)
		return error_set(error,
				 "this kernel has no algorithm %s for TCP-AO; choose another",
				 protection->algorithm);
	return error_set(error, "the kernel refuses the TCP-AO key: %s", strerror(errno));
}

/*
 * Every chunk that RFC 4895 §3.2 lets us ask for and that we could act on. With the two cookie
 * chunks among them, a peer without the key never gets as far as an association.
 */
static bool require_sctp_chunks(int fd)
{
	enum {
		DATA = 0,
		SACK = 3,
		HEARTBEAT,
		HEARTBEAT_ACK,
		ABORT,
		SHUTDOWN,
		SHUTDOWN_ACK,
		ERROR,
		COOKIE_ECHO,
		COOKIE_ACK,
		FORWARD_TSN = 192,
	};
	static const uint8_t types[] = {DATA,        SACK,       HEARTBEAT,    HEARTBEAT_ACK,
					ABORT,       SHUTDOWN,   SHUTDOWN_ACK, ERROR,
					COOKIE_ECHO, COOKIE_ACK, FORWARD_TSN};

	for (size_t i = 0; i < ARRAY_SIZE(types); i++) {
		const struct sctp_authchunk chunk = {types[i]};

		if (setsockopt(fd, IPPROTO_SCTP, SCTP_AUTH_CHUNK, &chunk, sizeof(chunk)) < 0)
			return false;
	}
	return true;
}

/* A socket starts with an empty key, number 0, which anyone could use: it is replaced or deleted.
 */
static bool set_sctp_key(int fd, uint16_t id, const struct key *key)
{
	const struct sctp_authkeyid ours = {.scact_keynumber = id};
	const struct sctp_authkeyid empty = {.scact_keynumber = 0};
	union {
		struct sctp_authkey header;
		uint8_t bytes[sizeof(struct sctp_authkey) + LONGEST_KEY];
	} request = {.header = {.sca_keynumber = id, .sca_keylength = (uint16_t)key->size}};

	memcpy(request.bytes + sizeof(request.header), key->bytes, key->size);
	return set_and_wipe(fd, IPPROTO_SCTP, SCTP_AUTH_KEY, &request,
			    sizeof(request.header) + key->size) &&
	       setsockopt(fd, IPPROTO_SCTP, SCTP_AUTH_ACTIVE_KEY, &ours, sizeof(ours)) == 0 &&
	       (id == 0 ||
		setsockopt(fd, IPPROTO_SCTP, SCTP_AUTH_DELETE_KEY, &empty, sizeof(empty)) == 0);
}

static bool apply_sctp(int fd, uint32_t id, const struct key *key, struct error *error)
{
	if (id > UINT16_MAX)
		return error_set(error, "an SCTP key ID is at most %d", UINT16_MAX);
	if (require_sctp_chunks(fd) && set_sctp_key(fd, (uint16_t)id, key))
		return true;
	if (errno == EACCES)
		return error_set(error,
				 "SCTP authentication is off in this kernel; turn it on with "
				 "`sysctl net.sctp.auth_enable=1`");
	return error_set(error, "the kernel refuses the SCTP key: %s", strerror(errno));
}

static bool apply_key(int fd, enum family family, const struct stream_protection *protection,
		      const struct key *key, struct error *error)
{
	if (protection->authentication == STREAM_AUTH_TCP_MD5)
		return apply_md5(fd, family, key, error);
	if (protection->authentication == STREAM_AUTH_TCP_AO)
		return apply_ao(fd, family, protection, key, error);
	return apply_sctp(fd, protection->key_id, key, error);
}

bool stream_auth_apply(int fd, const struct stream_local *local,
		       const struct stream_protection *protection, struct error *error)
{
	struct key key = {0};

	if (protection->authentication == STREAM_AUTH_NONE)
		return true;
	if ((protection->authentication == STREAM_AUTH_SCTP) !=
	    (local->transport == TRANSPORT_SCTP))
		return error_set(error, "the authentication is for another transport");

	bool done = read_key(protection->key_file, &key, error) &&
		    apply_key(fd, local->address.family, protection, &key, error);
	explicit_bzero(&key, sizeof(key));
	return done;
}

/* FNV-1a. */
bool stream_auth_digest(const char *key_file, uint64_t *digest, struct error *error)
{
	struct key key = {0};
	bool done = read_key(key_file, &key, error);

	*digest = UINT64_C(0xcbf29ce484222325);
	for (size_t i = 0; done && i < key.size; i++)
		*digest = (*digest ^ key.bytes[i]) * UINT64_C(0x100000001b3);
	explicit_bzero(&key, sizeof(key));
	return done;
}
