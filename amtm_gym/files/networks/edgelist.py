"""Edge lists: one link a row, in CSV or white-space text."""

import ast
import re
import statistics
from dataclasses import replace

from amtm_gym.files.networks.attributes import may_be_lengths
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import (
    Edge,
    Fault,
    NetworkListing,
    check_size,
    clean_name,
    first_few,
    nodes_of,
    quoted,
)
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.ends import component_sizes
from amtm_gym.files.tables.numbers import is_missing, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable
from amtm_gym.files.tables.unnamed import SET_COLUMNS
from amtm_gym.files.units import rate_unit, speed_in, split_heading

_NETWORKX_LINE = re.compile(r"([^\s,{]+)[\s,]+([^\s,{]+)[\s,]+(\{.*\})\s*")

_LEAST_CAPACITY = 100  # smaller bare numbers are as likely to be routing weights
# As most European languages spell it, and not of what is used or left.
_CAPACITY_NAME = re.compile(r"(?!.*(?:cost|price|used|util|free|spare|resid)).*[ck]apa[csz]")


def parse_edge_list(pairs: PairTable, options: ReadOptions) -> NetworkListing:
    """Links between the table's two ends, with the other columns as attributes."""
    table = pairs.table
    check_size(0, len(pairs.rows))
    if not pairs.has_header:
        _take_keywords(pairs)
    titles = {column: pairs.headings[column] for column in pairs.other_columns}
    chosen = str(options.capacity_column or "")
    capacity_notes = []
    if chosen.isdecimal() and pairs.has_header and int(chosen) - 1 in titles:
        unit = split_heading(titles[int(chosen) - 1])[1]
        titles[int(chosen) - 1] = f"column {chosen}" + (f" ({unit})" if unit else "")
    elif not (chosen or pairs.is_stated) and (column := _likely_capacity(pairs)) is not None:
        capacity_notes.append(
            f"Capacities were taken from {titles[column]!r}; set capacity_column if that is wrong."
        )
        unit = split_heading(titles[column])[1] or titles[column]
        titles[column] = f"capacity ({unit})" if rate_unit(unit) else "capacity"
    edges = [
        Edge(*pairs.end_names(row), {title: row.cells[column] for column, title in titles.items()}, row.line)
        for row in pairs.rows
    ]
    network = _network(edges, options, table.notes)
    if not pairs.is_stated:
        _check_plausible(pairs, network)
    return replace(network, delimiter=table.delimiter, capacity_notes=capacity_notes)


def is_networkx_edge_list(text: str) -> bool:
    """Whether the first row of `text` is one that networkx.write_edgelist writes."""
    first = re.search(r"(?m)^[ \t]*([^#\s].*)", text)
    return bool(first and _NETWORKX_LINE.fullmatch(first[1][:5000]))


def parse_networkx_edge_list(text: str, options: ReadOptions) -> NetworkListing:
    """A whole file as networkx.write_edgelist writes it: "a b {'capacity': 10}"."""
    check_size(0, text.count("}\n"))
    edges = []
    for line, content in enumerate(text.split("\n"), 1):
        if not content.strip() or content.lstrip().startswith("#"):
            continue
        match = _NETWORKX_LINE.fullmatch(content.strip()[:5000])
        try:
            attributes = ast.literal_eval(match[3]) if match else None
        except (MemoryError, RecursionError, SyntaxError, TypeError, ValueError):
            attributes = None
        if not (match and isinstance(attributes, dict)):
            raise Fault(f"expected 'source target {{attributes}}', not {quoted(content)}", line)
        named = {str(key): value for key, value in attributes.items()}
        edges.append(Edge(clean_name(match[1]), clean_name(match[2]), named, line))
    return _network(edges, options, [])


def _network(edges: list[Edge], options: ReadOptions, notes: list[str]) -> NetworkListing:
    spelling: dict[str, str] = {}
    keys = [node.key for node in nodes_of(edges)]
    same = {key: spelling.setdefault(key.casefold(), key) for key in keys}
    if twins := [key for key in keys if same[key] != key]:
        if options.ignore_case is None:
            message = f"{quoted(twins[0])} and {quoted(same[twins[0]])} differ only in case"
            raise Fault(f"{message}; set ignore_case to say whether they are one node")
        if options.ignore_case:
            edges = [edge._replace(source=same[edge.source], target=same[edge.target]) for edge in edges]
    return NetworkListing(nodes_of(edges), edges, None, notes=notes, is_ordered=False)


def _check_plausible(pairs: PairTable, network: NetworkListing) -> None:
    """Columns that are not the ends give many fragments, and a link at several times is no bundle."""
    sizes = component_sizes(edge[:2] for edge in network.edges if edge.source != edge.target)
    if 2 * max(sizes, default=0) < sum(sizes):
        raise Fault(
            f"read as links, the rows fall into {len(sizes):,} fragments, the largest with {max(sizes):,} of "
            f"{sum(sizes):,} nodes; if this is a table of links, {SET_COLUMNS}"
        )
    for column, name in enumerate(pairs.names):
        if name in headings.SNAPSHOT and pairs.tells_apart(column):
            raise Fault(
                f"{quoted(pairs.headings[column])} lists one link at several times, as a capacity series "
                "does; if these are parallel links, set columns to skip it"
            )


def _likely_capacity(pairs: PairTable) -> int | None:
    """The one column that looks like capacities, where no heading is a usual name for them."""
    names = [name.removeprefix("link") for name in pairs.names]
    if headings.find_column(names, headings.CAPACITY) is not None:
        return None
    known = (*headings.DISTANCE, *headings.DELAY, "label", "type", "note")
    columns = [c for c in pairs.other_columns if c > max(pairs.ends) and names[c] not in known]
    filled = {
        c: cells for c in columns if (cells := [cell for cell in pairs.column(c) if not is_missing(cell)])
    }
    likely = [column for column, cells in filled.items() if _are_rates(pairs.headings[column], cells)]
    if not likely and pairs.has_header:
        likely = [column for column in filled if _CAPACITY_NAME.match(names[column])]
    elif not likely:
        cables = len({frozenset(pairs.end_names(row)) for row in pairs.rows})
        sizes = {c: [to_number(cell) or to_number(cell, ",") or 0.0 for cell in filled[c]] for c in filled}
        large = [column for column in filled if statistics.median(sizes[column]) >= _LEAST_CAPACITY]
        likely = [column for column in large if not may_be_lengths({*sizes[column]}, cables)]
        if large and not likely:
            raise Fault(f"column {large[0] + 1} may hold capacities or lengths; {SET_COLUMNS}")
    if len(likely) > 1:
        candidates = first_few([pairs.headings[column] for column in likely])
        raise Fault(f"any of {candidates} may hold the capacities; set capacity_column, or columns")
    return likely[0] if likely else None


def _are_rates(heading: str, cells: list[str]) -> bool:
    """Whether most cells have a unit of rate, or their heading has one and is not of traffic."""
    name, unit = split_heading(heading)
    unit = unit or heading
    is_traffic = name.removeprefix("link").startswith(("traffic", "load", "demand", "us"))
    speeds = [rate_unit(split_quantity(cell)[1]) or (len(cell) > 2 and speed_in(cell)) for cell in cells]
    return 2 * sum(map(bool, speeds)) > len(cells) or bool(
        len(unit) > 2 and rate_unit(unit) and not is_traffic
    )


def _take_keywords(pairs: PairTable) -> None:
    """A column of cells such as "bw=100" has its heading in each."""
    for column in pairs.other_columns:
        keys = {cell.partition("=")[0] if "=" in cell else "" for cell in pairs.column(column)}
        if len(keys) == 1 and (key := keys.pop()):
            pairs.headings[column] = key
            for row in pairs.rows:
                row.cells[column] = row.cells[column].partition("=")[2]
