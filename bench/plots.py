"""The plots of the manual, drawn from the benchmarks' tables."""

from pathlib import Path
from typing import Any, Callable, NamedTuple

from matplotlib.figure import Figure

Table = list[list[str]]  # the first row is the heading
Tables = dict[str, Table]

OURS = "#0b5fa5"
THEIRS = "#a9a9a9"
LINE_COLOURS = {
    "qht_new": OURS, "QHT": "#56b4e9", "QQHTD": "#009e73", "SQF": "#000000",
    "Cuckoo": "#8c564b", "SBF": "#7f7f7f", "A2": "#e69f00", "b_DBF": "#cc79a7",
    "APBF": "#d55e00", "QHTD": "#9acd32",
}
THICK = ("qht_new", "QHT")
DASHED = ("SQF", "QQHTD")  # they would hide QHT and QHTD
WAY_COLOURS = {"qht": OURS, "unique index": THEIRS, "table of keys": "#e69f00"}


class Case(NamedTuple):
    """A group of bars.  Its time and its WAL are each a column, and a figure of that cell."""
    name: str
    title: str
    time: tuple[str, int]
    wal: tuple[str, int]


def on_both_keys(work: str, title: str) -> list[Case]:
    return [Case(f"{work},\n{order} keys", title, (keys, 0), (keys, 1))
            for order, keys in (("random", "random uuid"), ("ordered", "ordered bigint"))]


SQL_CASES = [
    Case("batches, with 30 days stored,\nrandom keys", "Thirty days",
         ("µs a row", 0), ("bytes of WAL a row", 0)),
    *on_both_keys("batches", "Steady INSERT"),
    *on_both_keys("a transaction for each row", "Steady one-row transactions"),
    *on_both_keys("bulk load", "Bulk INSERT"),
    *on_both_keys("filling from stored rows", "Filling from stored rows"),
    Case("DELETE,\nrandom keys", "Duplicates and DELETE", ("DELETE", 0), ("DELETE", 1)),
]


def look_up(table: Table, row: str, column: str, figure: int = 0) -> str:
    """A cell, or one of the figures that slashes divide it into."""
    cell = {line[0]: dict(zip(table[0], line)) for line in table[1:]}[row][column]
    return cell.split(" / ")[figure]


def new_figure(width: float, height: float) -> Any:
    return Figure(figsize=(width, height), dpi=110, layout="constrained")


def label(axes: Any, title: str, x_label: str, y_label: str = "") -> None:
    axes.set_title(title, loc="left", fontsize=11)
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)


def draw_line(axes: Any, name: str, xs: list[float], ys: list[float]) -> None:
    axes.plot(xs, ys, label=name, color=LINE_COLOURS[name], marker="o", markersize=3,
              linewidth=2.5 if name in THICK else 1.3, linestyle="--" if name in DASHED else "-")
    axes.grid(True, alpha=0.25)
    axes.legend(frameon=False, fontsize=9)


def draw_columns(axes: Any, table: Table) -> None:
    """A line for each column, against the first."""
    xs, *columns = ([float(cell) for cell in column] for column in zip(*table[1:]))
    for name, ys in zip(table[0][1:], columns):
        draw_line(axes, name, xs, ys)


def error_by_memory(tables: Tables) -> Any:
    figure = new_figure(10, 4)
    window, paper = figure.subplots(1, 2)

    draw_columns(window, tables["Missed inside the window in % by memory, at an FPR of 1e-3"])
    window.set_yscale("symlog", linthresh=0.001, linscale=0.5)
    window.yaxis.set_major_formatter("{x:g}")
    label(window, "Inside a window, at an FPR of 1e-3", "bits for each key of the window",
          "duplicates missed, %")

    draw_columns(paper, tables["Saturation by memory: FPR + FNR in %"])
    paper.legend(frameon=False, fontsize=9, loc="center left", bbox_to_anchor=(1, 0.5))
    paper.set_xscale("log", base=2)
    paper.xaxis.set_major_formatter("{x:g}")
    label(paper, "Over a whole stream, at the paper's settings", "bits for each distinct key",
          "FPR + FNR, %")
    return figure


def recall_by_age(tables: Tables) -> Any:
    figure = new_figure(7.5, 4)
    axes = figure.subplots()

    draw_columns(axes, tables["Recall in % by a key's age, at an FPR of 1e-3"])
    axes.axvspan(0, 1, color=OURS, alpha=0.07, linewidth=0)
    axes.set_xlim(left=0)
    label(axes, "Equal memory, an FPR of 1e-3; the window is shaded",
          "keys since the last sighting, in windows", "duplicates found, %")
    return figure


def bar_groups(groups: dict[tuple[str, str], dict[str, float]]) -> Any:
    """A panel for each (title, unit), with a bar for each name."""
    heights = [len(bars) + 1 for bars in groups.values()]
    figure = new_figure(8.5, 0.24 * sum(heights) + 0.7 * len(groups))
    panels = figure.subplots(len(groups), 1, squeeze=False, height_ratios=heights)[:, 0]

    for axes, ((title, unit), bars) in zip(panels, groups.items()):
        names = sorted(bars, key=bars.__getitem__, reverse=True)
        drawn = axes.barh(names, [bars[name] for name in names],
                          color=[OURS if "qht" in name.lower() else THEIRS for name in names])
        axes.bar_label(drawn, fmt="%g", padding=3, fontsize=9)
        axes.margins(x=0.1)
        label(axes, title, unit)
    return figure


def core_speed(tables: Tables) -> Any:
    prefix = "Nanoseconds a key: "
    titles = ["the paper's settings, 1 Mbit", "FPR 1e-6, 1 Mbit", "FPR 1e-6, 128 MB",
              "FPR 1e-3, capacity 50,000"]
    return bar_groups({
        (title[0].upper() + title[1:], "ns for an 8-byte key, hash included"):
            {row[0]: float(row[1]) for row in tables[prefix + title][1:] if row[1]}
        for title in titles})


def draw_case(axes: Any, place: int, table: Table, column: str, figure: int) -> None:
    """A bar for each way that the table has, as long as its ratio to the unique index."""
    costs = {row[0]: look_up(table, row[0], column, figure) for row in table[1:]
             if row[0] in WAY_COLOURS}
    numbers = {way: float(cost.replace(",", "")) for way, cost in costs.items()}
    for offset, way in enumerate(way for way in WAY_COLOURS if way in costs):
        bar = axes.barh(place + 0.27 * (offset - 1), numbers[way] / numbers["unique index"],
                        height=0.27, color=WAY_COLOURS[way], label=way)
        axes.bar_label(bar, labels=[costs[way]], padding=3, fontsize=8)


def sql_cost(tables: Tables) -> Any:
    cases = [case for case in SQL_CASES if case.title in tables]
    for case in SQL_CASES:
        if case not in cases:
            print(f"left out of sql-cost.png, for want of a result: {case.title}")
    figure = new_figure(9, 1.2 + 0.56 * len(cases))
    time, wal = figure.subplots(1, 2, sharey=True)

    for place, case in enumerate(cases):
        draw_case(time, place, tables[case.title], *case.time)
        draw_case(wal, place, tables[case.title], *case.wal)
    time.set_yticks(range(len(cases)), [case.name for case in cases], fontsize=9)
    time.set_ylim(len(cases) - 0.5, -0.5)
    for axes, title in ((time, "Time; the labels are µs a row"),
                        (wal, "WAL; the labels are bytes a row")):
        axes.axvline(1, color=THEIRS, linewidth=0.8, zorder=0)
        axes.margins(x=0.12)
        label(axes, title, "times a unique index's; shorter is better")
    bars = dict(zip(*reversed(time.get_legend_handles_labels())))
    wal.legend(bars.values(), bars.keys(), frameon=False, fontsize=9, loc="upper right")
    return figure


PLOTS: dict[str, Callable[[Tables], Any]] = {
    "error-by-memory": error_by_memory,
    "recall-by-age": recall_by_age,
    "core-speed": core_speed,
    "sql-cost": sql_cost,
}


def draw_all(tables: Tables, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    for name, draw in PLOTS.items():
        try:
            figure = draw(tables)
        except KeyError as missing:
            print(f"kept {name}.png, for want of a result: {missing}")
            continue
        figure.savefig(folder / f"{name}.png", metadata={"Software": None})
