/* GTSM, TCP-MD5 and key files, against the running kernel. */
#include <netinet/tcp.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "bpf/os_stream_fixture.h"
#include "linux/os/socket.h"

#define TEN "0123456789"
#define LONGEST_KEY TEN TEN TEN TEN TEN TEN TEN TEN

static const char *const loopbacks[] = {"127.0.0.1", "::1"};

TestSuite(os_stream_protection, .init = streams_setup, .fini = streams_teardown);

static void use_md5_key(const char *text)
{
	static char path[32];
	int fd = memfd_create("key", 0);

	cr_assert_eq(write(fd, text, strlen(text)), (ssize_t)strlen(text));
	snprintf(path, sizeof(path), "/proc/self/fd/%d", fd);
	protection.authentication = STREAM_AUTH_TCP_MD5;
	protection.key_file = path;
}

static void set_ttl(int fd, int ttl)
{
	bool ipv4 = local.address.family == FAMILY_IPV4;

	cr_assert(socket_set_int(fd, ipv4 ? IPPROTO_IP : IPPROTO_IPV6,
				 ipv4 ? IP_TTL : IPV6_UNICAST_HOPS, ttl));
}

/* A client that shares nothing with ours. */
static int plain_socket(int ttl)
{
	int fd = socket(socket_domain(local.address.family), SOCK_STREAM | SOCK_NONBLOCK, 0);

	set_ttl(fd, ttl);
	return fd;
}

static int start_connecting(int fd, const char *key)
{
	union socket_address to;
	socklen_t size = socket_address_make(&to, &local.address, local.port, 0);
	struct tcp_md5sig signature = {.tcpm_keylen = (uint16_t)strlen(key)};

	memcpy(&signature.tcpm_addr, &to, size);
	memcpy(signature.tcpm_key, key, signature.tcpm_keylen);
	if (*key)
		cr_assert_eq(setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG, &signature, sizeof(signature)),
			     0);
	cr_assert_eq(connect(fd, &to.any, size), -1);
	return fd;
}

static int plain_connect(int ttl, const char *key)
{
	return start_connecting(plain_socket(ttl), key);
}

static struct tcp_info info_of(int fd)
{
	struct tcp_info info;
	socklen_t size = sizeof(info);

	cr_assert_eq(getsockopt(fd, IPPROTO_TCP, TCP_INFO, &info, &size), 0);
	return info;
}

static void assert_unanswered(int fd)
{
	cr_assert_eq(info_of(fd).tcpi_state, TCP_SYN_SENT);
	close(fd);
}

static void await_accepted(void)
{
	await(server.stream);
	end_close(&server, true);
}

Test(os_stream_protection, gtsm_admits_the_least_ttl_and_no_less)
{
	protection.min_ttl = 254;
	FOREACH_FAMILY(family) {
		local.address = addr_of(loopbacks[family]);
		must_listen();

		int far = plain_connect(253, "");
		int near = plain_connect(254, "");
		await_accepted();
		assert_unanswered(far);
		close(near);
		stop_listening();
	}
}

Test(os_stream_protection, gtsm_holds_for_the_segment_that_ends_the_handshake)
{
	protection.min_ttl = 255;
	FOREACH_FAMILY(family) {
		local.address = addr_of(loopbacks[family]);
		must_listen();

		/* With this option a client holds its ACK back, to send it with its first data. */
		int fd = plain_socket(255);
		cr_assert(socket_set_int(fd, IPPROTO_TCP, TCP_DEFER_ACCEPT, 1));
		start_connecting(fd, "");
		await(info_of(fd).tcpi_state == TCP_ESTABLISHED);
		set_ttl(fd, 254);
		cr_assert_eq(send(fd, "", 1, 0), 1);
		await(info_of(fd).tcpi_total_retrans || (server.stream && server.received));
		cr_assert(!server.stream || !server.received);

		set_ttl(fd, 255);
		await(server.stream && server.received);
		end_close(&server, true);
		close(fd);
		stop_listening();
	}
}

Test(os_stream_protection, md5_admits_only_the_key)
{
	FOREACH_FAMILY(family) {
		struct end client;

		local.address = addr_of(loopbacks[family]);
		use_md5_key(LONGEST_KEY "\r\n");
		must_listen();

		int keyless = plain_connect(255, "");
		int wrong = plain_connect(255, TEN);
		int right = plain_connect(255, LONGEST_KEY);
		await_accepted();
		assert_unanswered(keyless);
		assert_unanswered(wrong);
		close(right);

		use_md5_key(LONGEST_KEY);
		must_connect(&client, loopbacks[family]);
		await(client.connected);
		await_accepted();
		end_close(&client, true);
		stop_listening();
	}
}

Test(os_stream_protection, a_bad_key_file_is_named_and_not_quoted)
{
	static const char *const keys[] = {"", "\n", LONGEST_KEY "x", LONGEST_KEY "\r\nx"};

	for (size_t i = 0; i < ARRAY_SIZE(keys); i++) {
		use_md5_key(keys[i]);
		assert_listen_fails("must hold a key of 1 to 80 bytes");
		cr_assert(strstr(os.error.text, protection.key_file));
		cr_assert_null(strstr(os.error.text, TEN));
	}
	protection.key_file = "/nonexistent/key";
	assert_listen_fails("cannot read the key file /nonexistent/key: No such file");
	protection.key_file = "/";
	assert_listen_fails("not a regular file");
}

Test(os_stream_protection, an_authentication_that_cannot_apply_is_an_error)
{
	use_md5_key(TEN);
	protection.authentication = STREAM_AUTH_SCTP;
	assert_listen_fails("for another transport");
	protection.authentication = STREAM_AUTH_TCP_AO;
	protection.key_id = 256;
	assert_listen_fails("at most 255");
}
