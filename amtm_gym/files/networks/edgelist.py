"""Edge lists: one link a row, in CSV or white-space text."""

import ast
import re
import statistics
from dataclasses import replace
from pathlib import Path

from amtm_gym.files.networks.attributes import LABELS, Attributes, may_be_lengths
from amtm_gym.files.options import ReadOptions
from amtm_gym.files.records import Edge, NetworkListing, clean_name, file_error, first_few, nodes_of, quoted
from amtm_gym.files.tables import headings
from amtm_gym.files.tables.numbers import is_missing, split_quantity, to_number
from amtm_gym.files.tables.pairs import PairTable
from amtm_gym.files.tables.unnamed import SET_COLUMNS
from amtm_gym.files.units import rate_unit, speed_in, split_heading

NETWORKX_LINE = re.compile(r"([^\s,{]+)[\s,]+([^\s,{]+)[\s,]+(\{.*\})\s*")

_LEAST_CAPACITY = 100  # smaller bare numbers are as likely to be routing weights
# As most European languages spell it, and not of what is used or left.
_CAPACITY_NAME = re.compile(r"(?!.*(?:cost|price|used|util|free|spare|resid)).*[ck]apa[csz]")
_MEANINGFUL = (*headings.DISTANCE, *headings.DELAY, *headings.DIRECTION, *headings.UNIT, *LABELS)


def parse_edge_list(pairs: PairTable, options: ReadOptions) -> NetworkListing:
    """Links between the table's two ends, with the other columns as attributes.

    Args:
        pairs: The table, with its ends found.
        options: How to read it.

    Returns:
        The network as listed.

    Raises:
        FileFormatError: If the links fall into fragments, or a name or a column leaves the reading in doubt.
    """
    table = pairs.table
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
    network = _network(table.origin, edges, options, table.notes)
    if not pairs.is_stated:
        _check_connected(pairs, network)
        _check_timeless(pairs)
    attributes = Attributes(network, options.capacity_column)
    read = attributes.capacity + attributes.reverse + attributes.rivals + attributes.named(_MEANINGFUL)
    pairs.note_unread(column for column, title in titles.items() if title not in read)
    return replace(network, delimiter=table.delimiter, capacity_notes=capacity_notes)


def parse_networkx_edge_list(origin: str, text: str, options: ReadOptions) -> NetworkListing:
    """What networkx.write_edgelist writes: "a b {'capacity': 10}".

    Args:
        origin: What messages call the file.
        text: The whole file.
        options: How to read it.

    Returns:
        The network as listed.

    Raises:
        FileFormatError: If a line has another form, or two names differ only in case.
    """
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
    spelling: dict[str, str] = {}
    keys = [node.key for node in nodes_of(edges)]
    same = {key: spelling.setdefault(key.casefold(), key) for key in keys}
    if twins := [key for key in keys if same[key] != key]:
        if options.ignore_case is None:
            message = f"{quoted(twins[0])} and {quoted(same[twins[0]])} differ only in case"
            raise file_error(origin, None, f"{message}; set ignore_case to say whether they are one node")
        if options.ignore_case:
            edges = [edge._replace(source=same[edge.source], target=same[edge.target]) for edge in edges]
    return NetworkListing(
        origin, Path(origin).stem, nodes_of(edges), edges, None, notes=notes, is_ordered=False
    )


def _check_connected(pairs: PairTable, network: NetworkListing) -> None:
    """Columns that are not the ends of links give many small fragments."""
    import networkx as nx

    graph = nx.Graph([edge[:2] for edge in network.edges if edge.source != edge.target])
    sizes = [len(part) for part in nx.connected_components(graph)]
    if 2 * max(sizes, default=0) < sum(sizes):
        raise pairs.table.doubt(
            f"read as links, the rows fall into {len(sizes):,} fragments, the largest with {max(sizes):,} of "
            f"{sum(sizes):,} nodes; if this is a table of links, {SET_COLUMNS}"
        )


def _check_timeless(pairs: PairTable) -> None:
    """One link at several times is no set of parallel links."""
    links = [pairs.end_names(row) for row in pairs.rows]
    for column, name in enumerate(pairs.names):
        if name in headings.SNAPSHOT and len(set(zip(links, pairs.column(column), strict=True))) > len(
            set(links)
        ):
            raise pairs.table.doubt(
                f"{quoted(pairs.headings[column])} lists one link at several times, as a capacity series "
                "does; if these are parallel links, set columns to skip it"
            )


def _likely_capacity(pairs: PairTable) -> int | None:
    """The one column that looks like capacities, where no heading says so."""
    names = [name.removeprefix("link") for name in pairs.names]
    if headings.find_column(names, headings.CAPACITY) is not None:
        return None
    known = (*headings.DISTANCE, *headings.DELAY, "label", "type", "note")
    with_unit = []
    large = []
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
        elif not pairs.has_header or _CAPACITY_NAME.match(names[column]):
            sizes = (to_number(cell) or to_number(cell, ",") or 0.0 for cell in cells)
            if pairs.has_header or statistics.median(sizes) >= _LEAST_CAPACITY:
                large.append(column)
    likely = with_unit or large
    if len(likely) > 1 and not pairs.has_header:  # a network has many lengths, and few kinds of link
        likely = [column for column in likely if not _may_be_lengths(pairs, column)] or likely
    if len(likely) > 1:
        candidates = first_few([pairs.headings[column] for column in likely])
        raise pairs.table.doubt(
            f"any of {candidates} may hold the capacities; set capacity_column, or columns"
        )
    if likely and not (with_unit or pairs.has_header) and _may_be_lengths(pairs, likely[0]):
        raise pairs.table.doubt(f"column {likely[0] + 1} may hold capacities or lengths; {SET_COLUMNS}")
    return likely[0] if likely else None


def _may_be_lengths(pairs: PairTable, column: int) -> bool:
    values = {to_number(cell) or to_number(cell, ",") or 0.0 for cell in pairs.column(column)}
    return may_be_lengths(values, len({frozenset(pairs.end_names(row)) for row in pairs.rows}))


def _take_keywords(pairs: PairTable) -> None:
    """A column of cells such as "bw=100" has its heading in each."""
    for column in pairs.other_columns:
        keys = {cell.partition("=")[0] if "=" in cell else "" for cell in pairs.column(column)}
        if len(keys) == 1 and (key := keys.pop()):
            pairs.headings[column] = key
            for row in pairs.rows:
                row.cells[column] = row.cells[column].partition("=")[2]
