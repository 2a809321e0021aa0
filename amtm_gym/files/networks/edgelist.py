"""Edge lists: one link a row, in CSV or white-space text."""

import ast
import re
import statistics
from dataclasses import replace
from pathlib import Path

from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Edge, NetworkListing, clean_name, file_error, nodes_of, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable
from amtm_gym.files.units import rate_unit, speed_in, split_heading

NETWORKX_LINE = re.compile(r"([^\s,{]+)[\s,]+([^\s,{]+)[\s,]+(\{.*\})\s*")

_LEAST_CAPACITY = 100  # smaller bare numbers are as likely to be routing weights


def parse_edge_list(pairs: PairTable, options: ReadOptions) -> NetworkListing:
    """Links between the table's two ends, with the other columns as attributes."""
    table = pairs.table
    titles = {column: pairs.headings[column] for column in pairs.other_columns}
    chosen = str(options.capacity_column or "")
    if chosen.isdecimal() and pairs.has_header and int(chosen) - 1 in titles:
        unit = split_heading(titles[int(chosen) - 1])[1]
        titles[int(chosen) - 1] = f"column {chosen}" + (f" ({unit})" if unit else "")
    elif not chosen and (column := _likely_capacity(pairs)) is not None:
        table.notes.append(
            f"Capacities were taken from {titles[column]!r}; set capacity_column if that is wrong."
        )
        unit = split_heading(titles[column])[1] or titles[column]
        titles[column] = f"capacity ({unit})" if rate_unit(unit) else "capacity"
    edges = [
        Edge(*pairs.end_names(row), {title: row.cells[column] for column, title in titles.items()}, row.line)
        for row in pairs.rows
    ]
    return replace(_network(table.origin, edges, options, table.notes), delimiter=table.delimiter)


def parse_networkx_edge_list(origin: str, text: str, options: ReadOptions) -> NetworkListing:
    """What networkx.write_edgelist writes: "a b {'capacity': 10}"."""
    edges = []
    for line, content in enumerate(text.split("\n"), 1):
        if not content.strip() or content.lstrip().startswith("#"):
            continue
        match = NETWORKX_LINE.fullmatch(content.strip()[:5000])
        try:
            attributes = ast.literal_eval(match[3]) if match else None
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            attributes = None
        if not (match and isinstance(attributes, dict)):
            raise file_error(origin, line, f"expected 'source target {{attributes}}', not {quoted(content)}")
        named = {str(key): value for key, value in attributes.items()}
        edges.append(Edge(clean_name(match[1]), clean_name(match[2]), named, line))
    return _network(origin, edges, options, [])


def _network(origin: str, edges: list[Edge], options: ReadOptions, notes: list[str]) -> NetworkListing:
    links = {(edge.source, edge.target) for edge in edges if edge.source != edge.target}
    paired = sum((target, source) in links for source, target in links)
    directed = paired / 2 > len(links) - paired
    if options.directed is None and directed:
        notes.append(
            f"{'All' if paired == len(links) else 'Most'} links are listed both ways, so each row is one "
            "direction; directed=false makes each row a two-way link."
        )
    elif options.directed is None:
        notes.append("Each row was read as a two-way link; directed=true makes it one direction.")
    return NetworkListing(origin, Path(origin).stem, nodes_of(edges), edges, directed, notes=notes)


def _likely_capacity(pairs: PairTable) -> int | None:
    """The one column that looks like capacities, where no heading says so."""
    names = [name.removeprefix("link") for name in pairs.names]
    if headings.find_column(names, headings.CAPACITY) is not None:
        return None
    known = (*headings.DISTANCE, *headings.DELAY, "label", "type", "note")
    with_unit, large = [], []
    for column in pairs.other_columns:
        cells = [cell for cell in pairs.column(column) if not is_missing(cell)]
        if not cells or names[column] in known or column < max(pairs.ends):
            continue
        title = pairs.headings[column]
        unit = split_heading(title)[1] or title
        speeds = sum(
            bool(rate_unit(split_quantity(cell)[1]) or (len(cell) > 2 and speed_in(cell))) for cell in cells
        )
        is_rate = len(unit) > 2 and rate_unit(unit)
        if 2 * speeds > len(cells) or (
            is_rate and not names[column].startswith(("traffic", "load", "demand", "us"))
        ):
            with_unit.append(column)
        elif not pairs.has_header or "apa" in names[column]:  # capacity in most European languages
            sizes = (to_number(cell) or to_number(cell, ",") or 0.0 for cell in cells)
            if pairs.has_header or statistics.median(sizes) >= _LEAST_CAPACITY:
                large.append(column)
    likely = with_unit or large
    return likely[0] if len(likely) == 1 else None
