"""Multicast between ordinary UDP sockets, across three xpimd routers in network namespaces."""

import sys
import textwrap
from collections.abc import Sequence
from functools import partial

from tests.lab.network import Lab, prepare_process
from tests.lab.router import Router
from tests.lab.stream import ASM_GROUPS, Stream, Viewer, settle
from tests.lab.wait import wait_equal

DATAGRAMS = 1000
PATHS = ("xdp", "tc")
PICTURE = """\
sender --- r1 --- r2 --- r3 --- alice
                  |
                  bob"""


def heading(text: str) -> None:
    print(f"\n\033[1m{text}\033[0m" if sys.stdout.isatty() else f"\n{text}", flush=True)


def say(text: str) -> None:
    print(textwrap.indent(text.rstrip(), "    "), flush=True)


def table(*rows: Sequence[object]) -> None:
    widths = [max(len(str(cell)) for cell in column) for column in zip(*rows)]
    for row in rows:
        say("  ".join(str(cell).ljust(width) for cell, width in zip(row, widths)))


def show(router: Router, name: str) -> None:
    say(f"{router}# xpimctl show {name}\n{router.ctl('show', name)}")
    print()


def send_and_count(stream: Stream, viewers: Sequence[Viewer]) -> bool:
    """Prints what arrived, and returns whether everything did, once."""
    numbers = stream.send(DATAGRAMS)
    settle(numbers, *viewers)
    tallies = [(viewer, group, viewer.tally(numbers, [group]))
               for viewer in viewers for group in stream.groups]
    table(("Receiver", "Source", "Group", "Sent", "Received", "Lost", "Duplicated"),
          *((viewer.port.node, stream.source(group), group, len(numbers), tally.received,
             tally.lost, tally.duplicated) for viewer, group, tally in tallies))
    return not any(tally.lost or tally.duplicated for _, _, tally in tallies)


def count_paths(routers: Sequence[Router]) -> bool:
    """Prints what each path carried, and returns whether every router used both."""
    counts = {router: [router.counter(f"forwarded_{path}") for path in PATHS] for router in routers}
    table(("Router", "Forwarded by XDP", "Forwarded by TC"),
          *((router, *forwarded) for router, forwarded in counts.items()))
    return all(map(all, counts.values()))


def demonstrate(lab: Lab) -> bool:
    heading("Three routers, and three hosts, each in a network namespace")
    say(PICTURE)
    sender = lab.host("sender")
    r1, r2, r3 = map(lab.router, ("r1", "r2", "r3"))
    alice, bob = map(lab.host, ("alice", "bob"))
    lab.link(sender, r1, r2, r3, alice)
    lab.link(r2, bob)
    lab.use_xdp()
    lab.start()

    heading("The routers have found each other with PIM")
    show(r2, "neighbors")

    heading("alice and bob join an IPv4 and an IPv6 channel, and the routers build the trees")
    stream = Stream(sender.port)
    viewers = [Viewer(host.port, stream) for host in (alice, bob)]
    stream.wait_flowing(*viewers)
    show(r3, "groups")

    heading("The sender leaves its checksums to offload, so XDP hands its datagrams to TC")
    whole = send_and_count(stream, viewers)

    heading("Now it sends finished checksums, as they come off a wire, and XDP keeps them")
    sender.port.finish_checksums()
    for router in lab.routers:
        wait_equal(f"{router}'s path", partial(router.column, "routes", "path"), {"xdp"})
    whole &= send_and_count(stream, viewers)

    heading("The routes in the BPF maps")
    for router in lab.routers:
        show(router, "routes")

    heading("alice and bob join two groups without naming a source. There is no RP.")
    stream = Stream(sender.port, ASM_GROUPS)
    viewers = [Viewer(host.port, stream, any_source=True) for host in (alice, bob)]
    say("The sender starts, r1 floods the news with PFM, and r2 and r3 join the source.")
    print()
    stream.wait_flowing(*viewers)
    show(r1, "sources")
    show(r3, "sources")
    whole &= send_and_count(stream, viewers)

    heading("Which program carried the datagrams")
    return count_paths(lab.routers) and whole


def main() -> int:
    prepare_process()
    try:
        with Lab() as lab:
            succeeded = demonstrate(lab)
    except KeyboardInterrupt:
        heading("Interrupted. The namespaces are gone.")
        return 130
    except (OSError, RuntimeError) as error:
        print(f"\nThe demo failed: {error}", file=sys.stderr)
        return 1
    if not succeeded:
        heading("FAILED: datagrams were lost or duplicated, or a path carried none.")
        return 1
    heading("Every datagram arrived exactly once. The namespaces are gone.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
