/* The kernel's ways of saying that there is no route, against a look-up that gets no answer. */
#include <criterion/criterion.h>
#include <errno.h>
#include <sys/socket.h>

#include "bpf/os_fixture.h"
#include "linux/os/fib.h"
#include "support/values.h"

TestSuite(os_fib_lookup, .init = os_setup, .fini = os_teardown);

static struct unicast_route look_up(const char *address, uint32_t ifindex)
{
	struct addr to = addr_of(address);
	struct unicast_route route;

	fib_lookup(&os.netlink, &to, ifindex, &route);
	return route;
}

Test(os_fib_lookup, no_route_is_an_answer)
{
	static const char *const addresses[] = {
		"10.0.0.1",      "10.1.0.1",      "10.2.0.1",      "10.3.0.1",      "10.4.0.1",
		"2001:db8:0::1", "2001:db8:1::1", "2001:db8:2::1", "2001:db8:3::1", "2001:db8:4::1",
	};

	os_ip("link set lo up\n"
	      "route add unreachable 10.1.0.0/16\n"
	      "route add blackhole 10.2.0.0/16\n"
	      "route add prohibit 10.3.0.0/16\n"
	      "route add throw 10.4.0.0/16\n"
	      "route add unreachable 2001:db8:1::/48\n"
	      "route add blackhole 2001:db8:2::/48\n"
	      "route add prohibit 2001:db8:3::/48\n"
	      "route add throw 2001:db8:4::/48");
	for (size_t i = 0; i < ARRAY_SIZE(addresses); i++) {
		struct unicast_route route = look_up(addresses[i], 0);

		cr_assert(!route.failed && !route.hop_count, "%s: %d", addresses[i], errno);
		cr_assert(!look_up(addresses[i], 999).failed, "%s: %d", addresses[i], errno);
	}
}

/* Answers that nobody reads fill the socket, and the kernel drops the next one. */
Test(os_fib_lookup, a_lost_answer_is_a_failure_and_the_next_look_up_works)
{
	union netlink_request request;
	int smallest = 0;

	os_add_veth("a", 10);
	os_ip("address add 192.0.2.1/24 dev a");
	await(look_up("192.0.2.9", 0).hop_count == 1);
	cr_assert_eq(setsockopt(mnl_socket_get_fd(os.netlink.socket), SOL_SOCKET, SO_RCVBUF,
				&smallest, sizeof(smallest)),
		     0);
	netlink_request_init(&request, NLMSG_NOOP, NLM_F_ACK, 0);
	for (int i = 0; i < 100; i++)
		mnl_socket_sendto(os.netlink.socket, &request, request.header.nlmsg_len);
	cr_assert(look_up("192.0.2.9", 0).failed);
	cr_assert_eq(errno, ENOBUFS);
	await(look_up("192.0.2.9", 0).hop_count == 1);
}
