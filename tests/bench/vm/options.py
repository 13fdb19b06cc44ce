"""The command line, which the host checks and the guest obeys."""

from tests.bench.command_line import between, parser_for
from tests.bench.vm import joins, packets

PARTS = {
    "packets": packets.against_ipmr,
    "defaults": packets.defaults,
    "trunk": packets.trunk,
    "overlay": packets.overlay,
    "unicast": packets.unicast,
    "trains": packets.trains,
    "joins": joins.against_frr,
}


def parse_arguments(description=None):
    parser = parser_for("bench-vm", description, PARTS)
    parser.add_argument("--joins", type=between(1, 20_000), nargs="+", default=[2000, 20_000],
                        help="(S,G) joins through the transit router")
    return parser.parse_args()
