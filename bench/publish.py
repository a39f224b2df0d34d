#!/usr/bin/env python3
"""Usage: publish.py RESULTS DOCS

Copies the tables that the benchmarks left in the folder RESULTS into the pages
in DOCS, sums them up in the README beside that folder, and draws the plots in
DOCS/plots.  A table that has no result at hand stays as it is.
"""

import re
import sys
from collections import defaultdict
from pathlib import Path

import plots
from plots import Table, Tables, look_up

# A table of a page stands under a comment that gives the result's title.
SLOT = re.compile(r"^<!-- table: (.*) -->\n((?:\|.*\n)*)", re.MULTILINE)
PRINTED = re.compile(r"^## (.*)\n\n((?:\|.*\n)+)", re.MULTILINE)

# The README's columns, each with the row of the table of sizes that it has on either kind of key.
HEADLINE_COLUMNS = {
    "no deduplication": "",
    "unique index": "unique index, {keys}",
    "qht": "qht with within",
    "qht, unlogged": "qht with time_column",
}
HEADLINE_KEYS = {"ordered": "ordered bigint", "random": "random uuid"}
# The README's rows.  Each gives a table of inserts, and which of a cell's figures to take.
HEADLINE_ROWS = {
    "a transaction for each row, µs": ("Steady one-row transactions", 0),
    "in batches, µs a row": ("Steady INSERT", 0),
    "in batches, bytes of WAL a row": ("Steady INSERT", 1),
}


def parse_table(text: str) -> Table:
    rows = [[cell.strip() for cell in line[1:-1].split("|")]
            for line in text.splitlines()]
    return rows[:1] + rows[2:]


def render_table(table: Table) -> str:
    rows = [table[0], ["---"] * len(table[0]), *table[1:]]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def find_tables(pattern: re.Pattern[str], text: str) -> Tables:
    return {title: parse_table(body)
            for title, body in pattern.findall(text) if body}


def readable(figure: str) -> str:
    """Drops the decimals that a measurement cannot support, and groups the thousands."""
    number = float(figure)
    if number >= 100 or figure.isdigit():
        return f"{number:,.0f}"
    return f"{number:.1f}" if number >= 1 else f"{number:.2g}"


def sql_tables(path: Path) -> Tables:
    """The figures and the cells that sql/report.bash wrote."""
    figures: Table = []
    cells: dict[str, dict[str, dict[str, str]]] = defaultdict(lambda: defaultdict(dict))
    for line in path.read_text(encoding="utf-8").splitlines():
        kind, *fields = (field.replace("|", "&#124;") for field in line.split("\t"))
        if kind == "figure":
            work, way, cost, unit = fields
            figures.append([work, way, readable(cost), unit])
        elif kind == "cell":
            title, row, column, value = fields
            cells[title][row][column] = " / ".join(map(readable, value.split(" / ")))

    tables: Tables = {}
    if figures:
        tables[f"SQL figures: {path.stem}"] = [["work", "way", "cost", "unit"], *figures]
    for title, rows in cells.items():
        fullest_first = sorted(rows.values(), key=len, reverse=True)
        columns = list(dict.fromkeys(column for row in fullest_first for column in row))
        tables[title] = [["", *columns]] + [[name, *(row.get(column, "") for column in columns)]
                                            for name, row in rows.items()]
    return tables


def read_results(folder: Path) -> Tables:
    tables: Tables = {}
    for path in sorted(folder.glob("*"), key=lambda path: path.stat().st_mtime):
        if path.suffix == ".md":
            tables |= find_tables(PRINTED, path.read_text(encoding="utf-8"))
        elif path.suffix == ".tsv":
            tables |= sql_tables(path)
    return tables


def headline(tables: Tables) -> Table:
    """The README's table.  Raises KeyError if one of its figures has not been measured."""
    table = [["", "keys", *HEADLINE_COLUMNS]]
    for name, (title, figure) in HEADLINE_ROWS.items():
        for order, keys in HEADLINE_KEYS.items():
            table.append([name, order, *(look_up(tables[title], way, keys, figure)
                                         for way in HEADLINE_COLUMNS)])
    for order, keys in HEADLINE_KEYS.items():
        table.append(["size, bytes a key", order,
                      *(size and look_up(tables["Size"], size.format(keys=keys), "bytes a key")
                        for size in HEADLINE_COLUMNS.values())])
    for second_of_pair in table[2::2]:
        second_of_pair[0] = ""
    return table


def fill_page(page: Path, results: Tables) -> Tables:
    """Rewrites the page's tables that have a result, and returns all that it then has."""
    def fill(slot: re.Match[str]) -> str:
        if slot[1] not in results:
            print(f"kept, for want of a result: {slot[1]}")
            return slot[0]
        return f"<!-- table: {slot[1]} -->\n{render_table(results[slot[1]])}"

    text = SLOT.sub(fill, page.read_text(encoding="utf-8"))
    page.write_text(text, encoding="utf-8")
    return find_tables(SLOT, text)


def main() -> None:
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    results = read_results(Path(sys.argv[1]))
    docs = Path(sys.argv[2])
    published: Tables = {}
    for page in sorted(docs.glob("*.md")):
        published |= fill_page(page, results)
    for title in results.keys() - published.keys():
        print(f"measured, but on no page: {title}")

    try:
        fill_page(docs / ".." / "README.md", {"Headline": headline(published)})
    except KeyError as missing:
        print(f"kept the README's table, for want of a result: {missing}")
    plots.draw_all(published | results, docs / "plots")


if __name__ == "__main__":
    main()
