"""Draws docs/reference/performance.svg from the tables of its page, so that the two agree."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

PAGE = Path("docs/reference/performance.md")
COLOURS = {"XDP": "#0072b2", "TC": "#d55e00", "Trains": "#009e73", "Default": "#cc79a7"}
OTHERS = "#666666"
TRAIN_OUTPUTS = 16


def table(*columns):
    """The rows for IPv4 and 64 bytes, of the first table that has all these columns."""
    for block in PAGE.read_text().split("\n\n"):
        header, *rows = ([cell.strip() for cell in line.split("|")] for line in block.split("\n"))
        if set(columns) <= set(header):
            rows = (dict(zip(header, row)) for row in rows)
            return [{name: float(row[name].replace(",", "")) for name in columns}
                    for row in rows if (row.get("IP"), row.get("Bytes")) == ("4", "64")
                    and row.get("Sinks") != "sockets"]
    raise LookupError(f"{PAGE} has no table with {', '.join(columns)}")


def draw(axes, name, rows, cost, style="o-"):
    axes.plot([row["Outputs"] for row in rows], [cost(row) for row in rows], style, label=name,
              color=COLOURS.get(name.split()[0], OTHERS))


def main():
    matplotlib.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "xpimd"})
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    timed, counted = figure.subplots(1, 2)

    rows = table("Outputs", "XDP / floor", "TC / floor", "Bridge / XDP", "Bridge / TC")
    draw(timed, "Bridge", rows, lambda row: 1, "-")
    for path in "TC", "XDP":
        draw(timed, path, rows, lambda row: 1 / row[f"Bridge / {path}"])
        draw(timed, f"{path} floor", rows,
             lambda row: 1 / row[f"Bridge / {path}"] / row[f"{path} / floor"], ":")
    draw(timed, "Default", table("Outputs", "Bridge / default"),
         lambda row: 1 / row["Bridge / default"])
    timed.set(title="Time, over the Linux bridge's")

    rows = table("Outputs", "ipmr / XDP", "ipmr / TC")
    draw(counted, "ipmr", rows, lambda row: 1, "-")
    for path in "TC", "XDP":
        draw(counted, path, rows, lambda row: 1 / row[f"ipmr / {path}"])
    draw(counted, "Trains", [{"Outputs": TRAIN_OUTPUTS, **row} for row in table("ipmr / trains")],
         lambda row: 1 / row["ipmr / trains"], "o")
    draw(counted, "Default", table("Outputs", "ipmr / default"),
         lambda row: 1 / row["ipmr / default"])
    counted.set(title="Instructions, over ipmr's")

    for axes, ticks in (timed, [1, 4, 16, 256]), (counted, [1, 4, 16]):
        axes.set(xscale="log", xlabel="Outputs", ylim=(0, 1.6))
        axes.set_xticks(ticks, map(str, ticks))
        axes.minorticks_off()
        axes.legend(fontsize="small", ncols=3, loc="upper left")
    figure.savefig(PAGE.with_suffix(".svg"), metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main()
