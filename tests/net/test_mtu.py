"""Large datagrams. src - r1 - a and r1 - b have jumbo frames, but for the link to a."""

import socket
from socket import AF_INET, AF_INET6, IPPROTO_IP, IPPROTO_IPV6

from needs import KERNEL_SUMS_TRAINS
from shapes import fork, use_path

from tests.lab.stream import (IP_MTU_DISCOVER, IP_PMTUDISC_DO, IP_PMTUDISC_DONT, SSM_GROUPS, Stream,
                              Viewer, assert_whole, pending)
from tests.lab.wait import wait_equal, wait_until

IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE = 23, 3
PACKET_TOO_BIG = 2


def build(lab, path):
    src, r1, a, b = fork(lab)
    for port in (src.port, r1.to(src), r1.to(b), b.port):
        port.node.ip(f"link set {port.name} mtu {9000 if path == 'tc' else 3000}")
    a.ip("link set to-r1 mtu 1280")
    r1.ip("link set to-a mtu 1280")
    use_path(lab, path, src)
    lab.start()
    return src, r1, a, b


def flowing(src, a, b, group):
    stream = Stream(src.port, [group])
    viewers = Viewer(a.port, stream), Viewer(b.port, stream)
    stream.wait_flowing(*viewers)
    # A viewer checks payloads by the stream's size, which is about to change.
    assert_whole(stream.send(), *viewers)
    return stream, *viewers


def test_ipv4_is_fragmented_unless_it_says_not_to(lab, path):
    src, r1, a, b = build(lab, path)
    stream, narrow, wide = flowing(src, a, b, SSM_GROUPS[0])
    sender = stream.sockets[AF_INET]
    stream.size = 2900

    sender.setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    assert_whole(stream.send(20), narrow, wide)
    send_ten = stream.send_train if path == "tc" or KERNEL_SUMS_TRAINS else stream.send
    assert_whole(send_ten(10), narrow, wide)
    assert r1.counter("output_fragmented", "to-a") == 30

    sender.setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DO)
    assert_whole(numbers := stream.send(20), wide)
    assert narrow.tally(numbers).received == 0
    assert r1.counter("output_mtu", "to-a") == 20

    sender.setsockopt(IPPROTO_IP, IP_MTU_DISCOVER, IP_PMTUDISC_DONT)
    stream.size = 20_000  # the sender's fragments are cut again
    assert_whole(stream.send(5), narrow, wide)


def test_ipv6_gets_a_few_packet_too_bigs(lab):
    src, r1, a, b = build(lab, "tc")
    stream, narrow, wide = flowing(src, a, b, SSM_GROUPS[1])
    errors = src.open_socket(AF_INET6, socket.SOCK_RAW, socket.IPPROTO_ICMPV6)
    assert_whole(stream.send_train(20), narrow, wide)
    stream.size = 8900
    stream.sockets[AF_INET6].setsockopt(IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE)

    assert_whole(numbers := stream.send(200), wide)
    assert narrow.tally(numbers).received == 0
    wait_equal("the drops", lambda: r1.counter("output_mtu", "to-a"), 200)
    assert 0 < r1.counter("too_big_reported", "to-a") < 100
    error, *_ = wait_until("an error", lambda: [message for message in pending(errors)
                                                if message[0] == PACKET_TOO_BIG])
    assert (len(error), int.from_bytes(error[4:8], "big")) == (1240, 1280)
    assert error[32:48] == socket.inet_pton(AF_INET6, SSM_GROUPS[1])
